"""`xpush serve --kafka` with one worker, from input topic to subscribers' topics.

    make bench-end-to-end ARGS='[rate] [fan-out] [latency] [start-up] [--kafka HOST:PORT]'

Without --kafka it starts a broker of its own. Rates are read from the group's committed offsets,
in the same way for the broker and for the copy loop, which take turns. Deliveries are counted.
"""

import argparse
import contextlib
import itertools
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator

import httpx
from confluent_kafka import Consumer, TopicPartition

from benchmarks.measuring import figure, print_table
from benchmarks.messages import NAMESPACES, Workload
from tests.api.processes import ServerProcess
from tests.kafka.clients import Clients, until
from tests.kafka.cluster import Cluster
from tests.kafka.fixtures import unique

PARTS = ("rate", "fan-out", "latency", "start-up")
PARTITIONS = 4
# So many matches fall on 50 of 100 topics.
WIDE_MATCHES = 69
BULK = 50_000
# Reading every target would load the machine as much as routing does.
WATCHED_TOPICS = 5


class Rig(contextlib.ExitStack):
    """A workload's subscriptions, stored, and its topics."""

    def __init__(self, clients: Clients, workload: Workload) -> None:
        super().__init__()
        self.clients, self.workload, self.name = clients, workload, unique("bench")
        self.source = f"{self.name}.in"
        self.targets = [f"{self.name}.{number}" for number in range(workload.topics)]
        self.callback(self._delete_topics)
        clients.create(self.source, partitions=PARTITIONS)
        fields = (
            {
                "id": w.id,
                "xpath": w.xpath(),
                "topic": self.targets[w.topic],
                "namespaces": NAMESPACES,
            }
            for w in workload.watches()
        )
        with self.server(unique()) as server, httpx.Client(trust_env=False, timeout=600) as http:
            while some := list(itertools.islice(fields, BULK)):
                http.post(f"{server.url}/v1/subscriptions/bulk", json=some).raise_for_status()

    def server(self, group: str, *arguments: str) -> ServerProcess:
        return ServerProcess(
            *("--kafka", self.clients.servers, "--input", self.source, "--group", group),
            *("--subscriptions-topic", f"{self.name}.subscriptions"),
            *("--dead-letter-topic", f"{self.name}.dead-letters", *arguments),
        )

    def fill(self, count: int) -> None:
        producer = self.clients.producer(linger_ms=50)
        for payment in self.workload.payments(count):
            while len(producer) > 50_000:
                producer.poll(0.01)
            producer.produce(self.source, payment.xml(), b"%d" % payment.debtor)
        producer.flush()

    def route(self, count: int) -> float:
        group = unique()
        # Or this run would add up the counts that the earlier ones left.
        self.clients.delete(f"{self.name}.subscriptions.tallies")
        with self.server(group):
            return self._rate(group, count)

    def copy(self, count: int, width: int) -> float:
        group = unique()
        targets = [f"{self.name}.copy{number}" for number in range(width)]
        if targets[-1] not in self.clients.topics():
            self.clients.create(*set(targets) - self.clients.topics().keys())
        arguments = [self.clients.servers, group, self.source, *targets]
        with subprocess.Popen([sys.executable, "-m", "benchmarks.copy_loop", *arguments]) as loop:
            try:
                return self._rate(group, count)
            finally:
                loop.kill()

    def check(self, count: int, runs: int) -> float:
        """Returns the deliveries a message, if the topics hold exactly what they should."""
        due = self.workload.deliveries(self.workload.payments(count))
        found = sum(1 for _ in self.clients.scan(*self.targets))
        if found != due * runs:
            sys.exit(f"{found:,} deliveries, where {due * runs:,} were due")
        return due / count

    def _rate(self, group: str, count: int) -> float:
        """Messages a second, between the commit that passes a tenth and the last."""
        start = None
        with self.clients.watching(group, self.source) as positions:
            while (done := sum(positions().values())) < count:
                if start is None and done >= count / 10:
                    start = (time.monotonic(), done)
                time.sleep(0.04)
            if start is None:
                sys.exit("too few messages to time")
            return (count - start[1]) / (time.monotonic() - start[0])

    def _delete_topics(self) -> None:
        self.clients.delete(*(each for each in self.clients.topics() if self.name in each))


def rate(rig: Rig, count: int, runs: int) -> float:
    rig.fill(count)
    rig.copy(count, 1)  # Kafka's JIT compiler needs a run to itself.
    rounds = [(rig.copy(count, 1), rig.route(count), rig.copy(count, 100)) for _ in range(runs)]
    rates = list(zip(*rounds, strict=True))
    one, routed, hundred = map(statistics.median, rates)
    fan_out = rig.check(count, runs)
    names = (
        "Copy to one topic",
        f"xpush, {fan_out:.2f} deliveries a message",
        "Copy to 100 topics",
    )
    rows = (
        (name, figure(median), f"{figure(min(own))} to {figure(max(own))}", figure(routed / median))
        for name, median, own in zip(names, (one, routed, hundred), rates, strict=True)
    )
    print_table(("Loop", "Messages a second", "Range", "xpush over it"), rows)
    return routed


def fan_out(rig: Rig, count: int) -> None:
    rig.fill(count)
    routed = rig.route(count)
    width = rig.check(count, 1)
    print(
        f"Fan-out of {width:.1f}: {routed:,.0f} messages, {routed * width:,.0f} deliveries a second"
    )


def latency(rig: Rig, load: float, seconds: float) -> None:
    """From handing a message to a producer to its arrival at a read_committed consumer."""
    messages = itertools.cycle([each.xml() for each in rig.workload.payments(100_000, 10**9)])
    producer, delays = rig.clients.producer(), []
    own = {"group.id": unique(), "enable.auto.commit": False, "fetch.wait.max.ms": 10}
    consumer = Consumer({"bootstrap.servers": rig.clients.servers, **own})
    with rig.server(unique(), "--start", "end"), contextlib.closing(consumer):
        consumer.assign([TopicPartition(each, 0, -1) for each in rig.targets[:WATCHED_TOPICS]])
        start, sent, warm_up = time.monotonic(), 0, 3
        while (now := time.monotonic() - start) < warm_up + seconds + 2:
            # The key is the time at which a message was due, so a late sender hides nothing.
            while sent < min(now, warm_up + seconds) * load:
                producer.produce(rig.source, next(messages), b"%f" % (sent / load))
                sent += 1
            producer.poll(0)
            for record in consumer.consume(1000, 0.002):
                if (due := float(record.key())) > warm_up:
                    delays.append(1000 * (time.monotonic() - start - due))
    cuts = statistics.quantiles(delays, n=100)
    print(f"Latency at {load:,.0f} a second: p50 {cuts[49]:.0f} ms, p99 {cuts[98]:.0f} ms")


def start_up(rig: Rig) -> None:
    start = time.monotonic()
    server = rig.server(unique())
    with contextlib.closing(server), httpx.Client(trust_env=False, timeout=600) as http:
        url = until(lambda: server.events("listening"))[0]["url"]
        until(lambda: http.get(f"{url}/readyz").is_success, 600)
        seconds = time.monotonic() - start
        status = subprocess.check_output(["ps", "-o", "rss=", "-p", str(server.process.pid)])
    count = rig.workload.subscriptions
    print(f"Start-up with {count:,}: ready in {seconds:.1f} s, {int(status) / 1024:,.0f} MiB")


@contextlib.contextmanager
def kafka(servers: str | None) -> Iterator[Clients]:
    if servers:
        yield Clients(servers)
        return
    with Cluster(heap="2g", quick_start=False) as cluster:
        yield Clients(cluster.servers)


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all")
    parser.add_argument("--kafka", metavar="HOST:PORT")
    parser.add_argument("--subscriptions", type=int, default=100_000)
    parser.add_argument("--messages", type=int, default=400_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--load", type=float, help="for latency; half the rate measured")
    options = parser.parse_args()
    parts = set(options.parts or PARTS)
    if parts - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    with kafka(options.kafka) as clients:
        if parts - {"fan-out"}:
            with Rig(clients, Workload(options.subscriptions)) as rig:
                if "start-up" in parts:
                    start_up(rig)
                load = options.load
                if "rate" in parts or ("latency" in parts and not load):
                    most = rate(rig, options.messages, options.runs)
                    load = load or most / 2
                if "latency" in parts:
                    for each in (load, load / 5, 100):
                        latency(rig, each, 10)
        if "fan-out" in parts:
            with Rig(clients, Workload(options.subscriptions, WIDE_MATCHES)) as rig:
                fan_out(rig, options.messages // 10)


if __name__ == "__main__":
    main()
