"""`xpush serve --kafka` with one worker, from input topic to subscribers' topics.

    make bench-end-to-end ARGS='[rate] [rules] [fan-out] [latency] [start-up] [--kafka HOST:PORT]'

`rules` routes by rules of common values, and the other parts by watches on accounts; `start-up`
loads each kind. Without --kafka it starts a broker of its own. Rates are read from the group's
committed offsets, in the same way for the broker and for the copy loop, which take turns.
Deliveries are counted.
"""

import argparse
import contextlib
import itertools
import math
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from subprocess import PIPE
from typing import Any

import httpx

from benchmarks.measuring import figure, print_table
from benchmarks.messages import NAMESPACES, Workload
from benchmarks.rules import RuleWorkload
from benchmarks.steady_load import SteadyLoad
from benchmarks.used_memory import RECORD_BYTES, used_memory
from tests.api.processes import ServerProcess
from tests.kafka.clients import Clients, until
from tests.kafka.cluster import Cluster
from tests.kafka.fixtures import unique

PARTS = ("rate", "rules", "fan-out", "latency", "start-up")
PARTITIONS = 4
# So many matches fall on 50 of 100 topics.
WIDE_MATCHES = 69
BULK = 50_000
# Kafka's JIT compiler needs each loop to itself for a while, with many small requests.
JIT_LOAD, JIT_SECONDS = 10_000, 10


class Rig(contextlib.ExitStack):
    """A workload's subscriptions, stored, and its topics."""

    def __init__(self, clients: Clients, workload: Workload | RuleWorkload) -> None:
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

    def route(self, count: int, fan_out: float) -> float:
        group = unique()
        # Or this run would add up the counts that the earlier ones left.
        self.clients.delete(f"{self.name}.subscriptions.tallies")
        with used_memory(count * fan_out * RECORD_BYTES) as progress, self.server(group):
            return self._rate(group, count, progress)

    def copy(self, count: int, width: int, copies: float = 1) -> float:
        with (
            used_memory(count * copies * RECORD_BYTES) as progress,
            self.copying(group := unique(), width, str(copies)),
        ):
            return self._rate(group, count, progress)

    @contextlib.contextmanager
    def copying(self, group: str, width: int, copies: str) -> Iterator[list[str]]:
        """Runs the copy loop, and gives its targets."""
        targets = [f"{self.name}.copy{number}" for number in range(width)]
        if targets[-1] not in self.clients.topics():
            self.clients.create(*set(targets) - self.clients.topics().keys())
        command = [sys.executable, "-m", "benchmarks.copy_loop", self.clients.servers, group]
        with subprocess.Popen([*command, self.source, copies, *targets], stdout=PIPE) as loop:
            try:
                if copies == "plain" and loop.stdout:
                    loop.stdout.readline()
                yield targets
            finally:
                loop.kill()

    def due(self, count: int) -> int:
        """The deliveries that routing so many messages must write."""
        workload: Any = self.workload
        return int(workload.deliveries(workload.payments(count)))

    def check(self, due: int) -> None:
        found = sum(1 for _ in self.clients.scan(*self.targets))
        if found != due:
            sys.exit(f"{found:,} deliveries, where {due:,} were due")

    def _rate(self, group: str, count: int, progress: Callable[[float], None]) -> float:
        """Messages a second, between the commit that passes a tenth and the last."""
        start = None
        with self.clients.watching(group, self.source) as positions:
            while (done := sum(positions().values())) < count:
                if start is None and done >= count / 10:
                    start = (time.monotonic(), done)
                progress(done / count)
                time.sleep(0.04)
            if start is None:
                sys.exit("too few messages to time")
            return (count - start[1]) / (time.monotonic() - start[0])

    def _delete_topics(self) -> None:
        self.clients.delete(*(each for each in self.clients.topics() if self.name in each))


def rate(rig: Rig, count: int, runs: int) -> float:
    rig.fill(count)
    due = rig.due(count)
    fan_out = due / count
    # The first round is for Kafka's JIT compiler: each loop sends other kinds of request.
    _, *rounds = [
        (rig.copy(count, 1), rig.route(count, fan_out), rig.copy(count, len(rig.targets), fan_out))
        for _ in range(1 + runs)
    ]
    rates = list(zip(*rounds, strict=True))
    one, routed, hundred = map(statistics.median, rates)
    rig.check(due * (1 + runs))
    names = (
        "Copy to one topic",
        f"xpush, {fan_out:.2f} deliveries a message",
        f"Copy as many records to {len(rig.targets)} topics",
    )
    rows = (
        (name, figure(median), f"{figure(min(own))} to {figure(max(own))}", figure(routed / median))
        for name, median, own in zip(names, (one, routed, hundred), rates, strict=True)
    )
    print_table(("Loop", "Messages a second", "Range", "xpush over it"), rows)
    return routed


def fan_out(rig: Rig, count: int) -> None:
    rig.fill(count)
    width = (due := rig.due(count)) / count
    routed = rig.route(count, width)
    rig.check(due)
    print(
        f"Fan-out of {width:.1f}: {routed:,.0f} messages, {routed * width:,.0f} deliveries a second"
    )


def latency(rig: Rig, loads: Sequence[float], seconds: float) -> None:
    values = [each.xml() for each in rig.workload.payments(100_000, 10**9)]

    def row(load: float, seconds: float) -> list[str]:
        steady = SteadyLoad(rig.clients.servers, rig.source, values, load, seconds)
        with rig.server(unique(), "--start", "end"):
            routed = steady.delays(rig.targets)
        with rig.copying(unique(), len(rig.targets), "plain") as targets:
            plain = steady.delays(targets)
        cells = [figure(each) if each < math.inf else "falls behind" for each in (*routed, *plain)]
        return [figure(load), *cells]

    row(JIT_LOAD, JIT_SECONDS)
    print_table(
        ("Messages a second", "p50, ms", "p99, ms", "Plain p50", "Plain p99"),
        (row(each, seconds) for each in loads),
    )


def start_up(rig: Rig) -> None:
    start = time.monotonic()
    server = rig.server(unique())
    with contextlib.closing(server), httpx.Client(trust_env=False, timeout=600) as http:
        url = until(lambda: server.events("listening"))[0]["url"]
        until(lambda: http.get(f"{url}/readyz").is_success, 600)
        seconds = time.monotonic() - start
        status = subprocess.check_output(["ps", "-o", "rss=", "-p", str(server.process.pid)])
    count = rig.workload.subscriptions
    kind = "rules" if isinstance(rig.workload, RuleWorkload) else "watches"
    print(
        f"Start-up with {count:,} {kind}: ready in {seconds:.1f} s, {int(status) / 1024:,.0f} MiB"
    )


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
    parser.add_argument("--load", type=float, nargs="+", help="messages a second, for latency")
    # Long enough for a worker to write its counts, and to add them up.
    parser.add_argument("--seconds", type=float, default=30, help="of each load")
    options = parser.parse_args()
    parts = set(options.parts or PARTS)
    if parts - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    with kafka(options.kafka) as clients:
        if parts - {"fan-out", "rules"}:
            with Rig(clients, Workload(options.subscriptions)) as rig:
                if "start-up" in parts:
                    start_up(rig)
                loads = options.load
                if "rate" in parts or ("latency" in parts and not loads):
                    most = rate(rig, options.messages, options.runs)
                    loads = loads or (most / 2, most / 10, 100)
                if "latency" in parts:
                    latency(rig, loads, options.seconds)
        if parts & {"rules", "start-up"}:
            with Rig(clients, RuleWorkload(options.subscriptions)) as rig:
                if "start-up" in parts:
                    start_up(rig)
                if "rules" in parts:
                    rate(rig, options.messages // 4, options.runs)
        if "fan-out" in parts:
            with Rig(clients, Workload(options.subscriptions, WIDE_MATCHES)) as rig:
                fan_out(rig, options.messages // 10)


if __name__ == "__main__":
    main()
