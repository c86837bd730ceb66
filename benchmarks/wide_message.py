"""What one large message costs `xpush serve` in memory and disk when it matches many topics.

    make bench-wide-message ARGS='[embedded] [kafka] [--kafka HOST:PORT]'

On Kafka it writes 2 GB. It reads a process's peak memory from /proc, so it needs Linux.
"""

import argparse
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import httpx

from benchmarks.end_to_end import kafka
from benchmarks.measuring import figure, print_table
from tests.api.processes import ServerProcess
from tests.kafka.fixtures import unique

PARTS = ("embedded", "kafka")


def deliver(name: str, mebibytes: int, topics: int, *arguments: str) -> list[str]:
    """The message, the seconds from publishing it to its last delivery, and the peak in MB."""
    message = b"<m>%s</m>" % (b"<i>012345678</i>" * (mebibytes << 16))
    subscriptions = [{"xpath": "/m", "topic": f"{name}.{number}"} for number in range(topics)]
    with (
        ServerProcess("--input", f"{name}.in", *arguments) as server,
        httpx.Client(base_url=f"{server.url}/v1", trust_env=False, timeout=600) as http,
    ):
        http.post("subscriptions/bulk", json=subscriptions).raise_for_status()
        start = time.monotonic()
        http.post("messages", content=message).raise_for_status()
        while not (made := http.get("statistics").json().get("deliveries")):
            time.sleep(0.2)
        seconds = time.monotonic() - start
        if made != topics:
            sys.exit(f"{made:,} deliveries, where {topics:,} were due: is the disk slow?")
        [peak] = re.findall(
            r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text()
        )
    return [f"{mebibytes} MiB to {topics:,} topics", figure(seconds), figure(int(peak) * 1.024e-3)]


def on_the_embedded_log(mebibytes: int, topics: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        cells = deliver("wide", mebibytes, topics, "--data", folder)
        size = sum(each.stat().st_size for each in Path(folder).rglob("*"))
    return ["Embedded", *cells, figure(size / 1e6)]


def on_kafka(servers: str | None, mebibytes: int, topics: int) -> list[str]:
    name = unique("bench")
    with kafka(servers) as clients:
        try:
            cells = deliver(
                *(name, mebibytes, topics),
                *("--kafka", clients.servers, "--group", name),
                *("--subscriptions-topic", f"{name}.subscriptions"),
                *("--dead-letter-topic", f"{name}.dead-letters"),
            )
        finally:
            clients.delete(*(each for each in clients.topics() if name in each))
    return ["Kafka", *cells, ""]


def rows(parts: set[str], servers: str | None) -> Iterator[list[str]]:
    if "embedded" in parts:
        yield on_the_embedded_log(2, 600)
        yield on_the_embedded_log(4, 1000)
    if "kafka" in parts:
        yield on_kafka(servers, 4, 500)


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; both")
    parser.add_argument("--kafka", metavar="HOST:PORT")
    options = parser.parse_args()
    if (parts := set(options.parts or PARTS)) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    header = ("Log", "Message", "Seconds", "Peak memory, MB", "Folder, MB")
    print_table(header, rows(parts, options.kafka))


if __name__ == "__main__":
    main()
