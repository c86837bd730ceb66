"""What readers that stall cost the server, and a publisher beside them. Linux only.

python -m benchmarks.readers [--readers 500] [--record-bytes 30000] [--form stream]
"""

import argparse
import re
import socket
import statistics
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import httpx

from tests.api.processes import ServerProcess

TOPIC_BYTES = 30_000_000


def memory(pid: int, field: str) -> str:
    status = Path(f"/proc/{pid}/status").read_text()
    return f"{int(re.findall(rf'{field}:.*?([0-9]+)', status)[0]) >> 10} MiB"


def publish_times(client: httpx.Client, seconds: float) -> str:
    times, end = [], time.monotonic() + seconds
    while (start := time.monotonic()) < end:
        client.post("/v1/messages", content=b"<small/>").raise_for_status()
        times.append(1000 * (time.monotonic() - start))
        time.sleep(0.02)
    return f"median {statistics.median(times):.1f} ms, slowest {max(times):.0f} ms"


def status_of(reader: socket.socket) -> str:
    try:
        return reader.recv(12, socket.MSG_DONTWAIT)[9:].decode() or "closed"
    except OSError:
        return "no reply"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readers", type=int, default=500)
    parser.add_argument("--record-bytes", type=int, default=30_000)
    parser.add_argument("--form", default="stream", help="or messages?limit=100000")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        server = stack.enter_context(ServerProcess())
        client = stack.enter_context(httpx.Client(base_url=server.url, trust_env=False, timeout=60))
        client.post("/v1/subscriptions", json={"xpath": "/m", "topic": "all"}).raise_for_status()
        record = b"<m>%s</m>" % (b"x" * arguments.record_bytes)
        batch = b"<batch>%s</batch>" % (record * (TOPIC_BYTES // len(record)))
        client.post("/v1/messages?split=/batch/m", content=batch).raise_for_status()
        pid = server.process.pid
        print(f"alone: {publish_times(client, 2)}, {memory(pid, 'VmRSS')}")
        request = f"GET /v1/topics/all/{arguments.form} HTTP/1.1\r\nHost: localhost\r\n\r\n"
        address = client.base_url.host, client.base_url.port
        readers = [
            stack.enter_context(socket.create_connection(address)) for _ in range(arguments.readers)
        ]
        for reader in readers:
            reader.sendall(request.encode())
        print(f"beside the readers: {publish_times(client, 7)}, at most {memory(pid, 'VmHWM')}")
        print("their statuses:", dict(Counter(map(status_of, readers))))


if __name__ == "__main__":
    main()
