"""`make kafka`: one broker in the foreground, until it is interrupted."""

import contextlib
import os
import signal
import socket
import sys

from tests.kafka.cluster import Cluster
from tests.kafka.jars import missing_tool


def main():
    if tool := missing_tool():
        sys.exit(f"Kafka needs {tool}")
    port = os.environ.get("KAFKA_PORT") or "9092"
    try:
        socket.create_server(("127.0.0.1", int(port))).close()
    except (OSError, ValueError, OverflowError) as error:
        sys.exit(f"Kafka cannot listen on port {port}; set KAFKA_PORT to another ({error})")
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        Cluster(port=int(port), heap="1g", quick_start=False) as cluster,
    ):
        print(f"Kafka is ready on {cluster.servers}, with its data in {cluster.folder}", flush=True)
        sys.exit(f"Kafka ended with status {cluster.processes[0].wait()}")


main()
