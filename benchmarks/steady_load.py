"""Sends messages to Kafka on a fixed schedule, and times their arrival in other topics.

A message's key is the time at which it was due, so a late sender hides nothing. The sender shares
the processor with what it measures, so it appends whole lists, to each partition in turn, through
the broker's own client. librdkafka takes a call from Python for each message, which costs nearly as
much as routing it does.
"""

import asyncio
import contextlib
import itertools
import math
import statistics
import time
from collections.abc import Callable, Iterator, Sequence

from confluent_kafka import Consumer, TopicPartition

from benchmarks.used_memory import RECORD_BYTES, used_memory
from broker.transport.kafka.appender import Appender
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.config import KafkaConfig
from broker.transport.log import Message
from broker.transport.topics import Topics
from tests.kafka.fixtures import unique

# Reading every delivery would load the machine as much as routing does.
WATCHED_A_SECOND = 1000
WARM_UP_SECONDS = 3
# A message waits this long for others to join it, and appends are at least so far apart.
LINGER_SECONDS, GAP_SECONDS = 0.002, 0.005
LAST_ARRIVAL_SECONDS = 2


class SteadyLoad:
    """`rate` is in messages a second. The first seconds are sent as well, and not timed."""

    def __init__(
        self, servers: str, source: str, values: Sequence[bytes], rate: float, seconds: float
    ) -> None:
        self._servers, self._source, self._values = servers, source, values
        self._rate, self._timed_seconds = rate, seconds
        self._seconds = WARM_UP_SECONDS + seconds

    def delays(self, targets: Sequence[str]) -> tuple[float, float]:
        """The p50 and p99, in ms, from a message's turn to a read_committed consumer."""
        watched = targets[: math.ceil(len(targets) * WATCHED_A_SECOND / self._rate)]
        settings = {"group.id": unique(), "enable.auto.commit": False, "fetch.wait.max.ms": 100}
        with (
            used_memory(2 * self._rate * self._seconds * RECORD_BYTES) as progress,
            contextlib.closing(
                Consumer({"bootstrap.servers": self._servers, **settings})
            ) as reader,
        ):
            reader.assign([TopicPartition(each, 0, -1) for each in watched])
            found = asyncio.run(self._run(reader, progress))
        # A loop that falls behind must not be judged by its first records alone.
        if len(found) < 0.8 * self._timed_seconds * self._rate * len(watched) / len(targets):
            return math.inf, math.inf
        cuts = statistics.quantiles(found, n=100)
        return cuts[49], cuts[98]

    async def _run(self, reader: Consumer, progress: Callable[[float], None]) -> list[float]:
        start = time.monotonic()
        receiving = asyncio.to_thread(lambda: list(self._receive(reader, start)))
        found, _ = await asyncio.gather(receiving, self._send(start, progress))
        return found

    async def _send(self, start: float, progress: Callable[[float], None]) -> None:
        cluster = Cluster(KafkaConfig(servers=tuple(self._servers.split(","))))
        appender = Appender(cluster, Admin(cluster, Topics()))
        values, rate, sent = itertools.cycle(self._values), self._rate, 0
        total, turns, now = int(self._seconds * rate), itertools.count(), -math.inf
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(cluster.close)
            while sent < total:
                turn = max(sent / rate + LINGER_SECONDS, now + GAP_SECONDS)
                await asyncio.sleep(start + turn - time.monotonic())
                now = time.monotonic() - start
                due = min(int(now * rate) + 1, total)
                messages = [Message(next(values), b"%f" % (n / rate)) for n in range(sent, due)]
                await appender.append(self._source, messages, partition=next(turns))
                progress((sent := due) / total)

    def _receive(self, reader: Consumer, start: float) -> Iterator[float]:
        while time.monotonic() - start < self._seconds + LAST_ARRIVAL_SECONDS:
            if (record := reader.poll(0.1)) is None:
                continue
            if (due := float(record.key() or 0)) > WARM_UP_SECONDS:
                yield 1000 * (time.monotonic() - start - due)
