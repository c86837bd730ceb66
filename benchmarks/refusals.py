"""What a server holds after it has refused large bodies.

    make bench-refusals

It reads the server's memory from /proc, and so needs Linux.
"""

import gzip
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx

from benchmarks.measuring import print_table

ILL_FORMED = b"<a>" + b"<b>1</b>" * (12 << 17) + b"</c>"


class Load(NamedTuple):
    name: str
    body: bytes
    count: int
    at_once: int = 1
    split: str = ""


def loads() -> list[Load]:
    # Each unpacks to 280 MB, all of which the split would have to hold.
    one_text = gzip.compress(b"<r><a>" + b"x" * (280 << 20))
    undecided = gzip.compress(b"<r>" + b"<a>%b</a>" % (b"x" * 1017) * (280 << 10))
    return [
        Load("40 ill-formed bodies of 12 MiB, one after another", ILL_FORMED, 40),
        Load("The same, all at once", ILL_FORMED, 40, at_once=40),
        Load("7 splits of a gzip with one huge element", one_text, 7, split="/r/a"),
        Load("7 splits of a gzip whose elements all wait", undecided, 7, split="/r[z]/a"),
    ]


@contextmanager
def serving() -> Iterator[tuple[httpx.Client, int]]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with (
        tempfile.TemporaryDirectory() as folder,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=600) as client,
    ):
        command = [sys.executable, "-m", "api", "serve", "--port", str(port), "--data", folder]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
            try:
                while not is_ready(client):
                    if server.poll() is not None:
                        sys.exit("the server did not start")
                    time.sleep(0.1)
                yield client, server.pid
            finally:
                server.terminate()


def is_ready(client: httpx.Client) -> bool:
    with suppress(httpx.ConnectError):
        return client.get("/readyz").is_success
    return False


def megabytes(pid: int, field: str) -> int:
    [kilobytes] = re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(kilobytes) * 1024 // 10**6


def row(load: Load) -> list[str]:
    with serving() as (client, pid):

        def refused(_: int) -> int:
            response = client.post("/v1/messages", content=load.body, params={"split": load.split})
            if response.status_code not in (400, 413, 503):
                sys.exit(f"the body was not refused: {response.text}")
            time.sleep(0.25)
            return megabytes(pid, "VmRSS")

        before = megabytes(pid, "VmRSS")
        with ThreadPoolExecutor(load.at_once) as threads:
            after_each = list(threads.map(refused, range(load.count)))
        figures = before, megabytes(pid, "VmHWM"), max(after_each), megabytes(pid, "VmRSS")
    return [load.name, *map(str, figures)]


if __name__ == "__main__":
    print_table(
        ["Refused", "MB before", "At the peak", "0.25 s after a reply, at most", "At the end"],
        map(row, loads()),
    )
