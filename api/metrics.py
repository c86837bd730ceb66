"""Prometheus metrics of one replica. None is labelled by subscription.

With several workers each writes its values to a file in PROMETHEUS_MULTIPROC_DIR, and whichever is
scraped adds them up.
"""

import asyncio
import os
from collections.abc import Iterable
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from api.delivery_metrics import lag_metrics
from api.readers import Readers
from broker.service import Observation, Service
from broker.transport.log import LogError

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

_ROUTED = {
    "messages": "Messages routed.",
    "deliveries": "Records written to subscribers' topics.",
    "dead_letters": "Records written to the dead-letter topic.",
    "tombstones": "Kafka tombstones skipped.",
}
_MATCHER_COUNTS = {
    "lookups": "Steps that the machine took.",
    "misses": "Steps that were not in its cache, and had to be worked out.",
    "flushes": "Times that the machine's cache was full, and dropped.",
    "recoded": "Messages read as UTF-8 though they declared another encoding.",
    "timeouts": "Times that a filter ran out of time on a message.",
}
_SIZES = {
    "states": "States of the machine in the cache.",
    "cache_bytes": "Bytes in the machine's cache.",
    "readers": "Reads, long polls and streams under way.",
    "reader_bytes": "Bytes of large pages that readers have yet to take.",
}
# Only the dearest owners have a series.
_OWNERS = 1000
_CONDITIONS = ("throttled", "parked")
_LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)


class _Scrape(Collector):
    def __init__(self, families: Iterable[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._routed = {
            name: Counter(f"xpush_{name}", meaning, ["input"], registry=registry)
            for name, meaning in _ROUTED.items()
        }
        self._latency = Histogram(
            "xpush_latency_seconds",
            "From a message's timestamp to the commit of its deliveries, sampled in each batch.",
            buckets=_LATENCY_BUCKETS,
            registry=registry,
        )
        self._counts = {
            name: Counter(f"xpush_{name}", meaning, registry=registry)
            for name, meaning in _MATCHER_COUNTS.items()
        }
        self._counted = dict.fromkeys(_MATCHER_COUNTS, 0)
        self._gauges = {
            name: Gauge(f"xpush_{name}", meaning, registry=registry, multiprocess_mode="livesum")
            for name, meaning in _SIZES.items()
        }
        self._gauges["hit_ratio"] = Gauge(
            "xpush_hit_ratio",
            "The share of the machine's steps that were in its cache, for each worker.",
            registry=registry,
            multiprocess_mode="liveall",
        )
        self._readers: Readers | None = None
        self._conditions = Gauge(
            "xpush_log_condition",
            "1 while the log slows routing in this way.",
            ["condition"],
            registry=registry,
            multiprocess_mode="livemax",
        )
        self._damaged = Counter(
            "xpush_damaged_records", "Records found damaged, and passed over.", registry=registry
        )
        self._damaged_counted = 0

    def follow(self, readers: Readers) -> None:
        self._readers = readers

    def observe(self, observation: Observation) -> None:
        for name, counter in self._routed.items():
            counter.labels(observation.topic).inc(getattr(observation, name))
        for latency in observation.latencies:
            self._latency.observe(latency)

    async def watch(self, service: Service) -> None:
        """Keeps this worker's share fresh for the scrapes that other workers answer."""
        for counter in self._routed.values():
            for topic in service.topics.inputs:
                counter.labels(topic)
        while True:
            self._sample(service)
            await asyncio.sleep(1)

    async def exposition(self, service: Service) -> bytes:
        self._sample(service)
        shared = os.environ.get(SHARED_FOLDER)
        own = MultiProcessCollector(None, shared) if shared else self._registry  # type: ignore[no-untyped-call]
        return generate_latest(_Scrape([*own.collect(), *await _of_the_group(service)]))

    def _sample(self, service: Service) -> None:
        matcher = service.engine()
        sizes = dict(matcher)
        if self._readers is not None:
            sizes |= {"readers": self._readers.count, "reader_bytes": self._readers.held}
        for name, gauge in self._gauges.items():
            gauge.set(sizes.get(name, 0))
        conditions = service.conditions()
        for name in {*_CONDITIONS, *conditions}:
            self._conditions.labels(name).set(name in conditions)
        damaged = sum(each.end - each.start for each in service.damage())
        self._damaged.inc(max(0, damaged - self._damaged_counted))
        self._damaged_counted = damaged
        for name, counter in self._counts.items():
            count = matcher.get(name, 0)
            counter.inc(max(0, count - self._counted[name]))
            self._counted[name] = count


async def _of_the_group(service: Service) -> list[Metric]:
    """What every worker sees alike, and so is not added up."""
    ready = service.trouble() is None
    families: list[Metric] = [GaugeMetricFamily("xpush_ready", "1 if able to route.", ready)]
    with suppress(LogError):
        statistics = await service.statistics()
        lag = GaugeMetricFamily("xpush_lag", "Messages not yet routed.", labels=["input"])
        for topic, behind in statistics.lag.items():
            lag.add_metric([topic], behind)
        count = GaugeMetricFamily("xpush_subscriptions", "Subscriptions.", statistics.subscriptions)
        troubled = GaugeMetricFamily(
            "xpush_troubled_subscriptions", "Subscriptions that are not active.", labels=["status"]
        )
        troubled.add_metric(["failing"], statistics.failing)
        troubled.add_metric(["suspended"], statistics.suspended)
        families += [lag, count, troubled, *_of_owners(service), *await lag_metrics(service)]
    return families


def _of_owners(service: Service) -> list[Metric]:
    counters = service.routing.counters
    owners = counters.owners()
    seconds = CounterMetricFamily(
        "xpush_owner_cpu_seconds", "Processor time; the admin's owner is empty.", labels=["owner"]
    )
    for each in owners[:_OWNERS]:
        seconds.add_metric([each.owner or ""], each.routing_seconds + each.other_seconds)
    throttled = sum(counters.is_throttled(each.owner) for each in owners)
    return [
        seconds,
        GaugeMetricFamily("xpush_throttled_owners", "Owners past their budget.", throttled),
    ]
