"""Fetches a replica's partitions ahead of routing, into a buffer of bounded size."""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import Mapping

from broker.transport.kafka.client.batches import Run
from broker.transport.kafka.client.cluster import Cluster, cancel
from broker.transport.kafka.client.codes import PASSING, Code, Rejected
from broker.transport.kafka.client.fetching import fetch
from broker.transport.kafka.client.offsets import EARLIEST, offsets_at
from broker.transport.log import Partition, Unavailable

logger = logging.getLogger(__package__)

# No fetch is begun while the buffer holds this much: that is the back-pressure.
_BUFFER_BYTES = 24 << 20
_FETCH_BYTES = 2 << 20
_WAIT_SECONDS = 0.5
# While routing is busy, small fetches are spaced out rather than repeated as fast as they return.
_GATHER_SECONDS = 0.005
# A partition that cannot be read rests, and the others go on.
_REST_SECONDS = 0.25
# An election of a leader is over sooner than this, and is not worth failing readiness for.
_QUIET_SECONDS = 3


class Feed:
    """`arrived` is set when there is something to take; `run` ends only by raising."""

    def __init__(
        self, cluster: Cluster, offsets: Mapping[Partition, int], arrived: asyncio.Event
    ) -> None:
        self._cluster = cluster
        self._offsets = dict(offsets)
        self._arrived = arrived
        self._runs: deque[tuple[Partition, Run]] = deque()
        self._size = 0
        self._room = asyncio.Event()
        self._rests: dict[Partition, float] = {}
        self._failures: dict[Partition, tuple[float, str]] = {}
        self.records = 0
        self.answered = False

    def __bool__(self) -> bool:
        return bool(self._runs)

    @property
    def full(self) -> bool:
        return self._size >= _BUFFER_BYTES

    def trouble(self) -> str | None:
        now = time.monotonic()
        return next((why for shown, why in self._failures.values() if shown <= now), None)

    def take(self, count: int) -> dict[Partition, Run]:
        """Up to `count` records, oldest fetch first. A run may be empty and still move its end."""
        taken: dict[Partition, Run] = {}
        while self._runs and count > 0:
            partition, run = self._runs.popleft()
            if len(run.records) > count:
                size = run.size * count // len(run.records)
                rest = Run(run.records[count:], run.end, run.size - size)
                self._runs.appendleft((partition, rest))
                run = Run(run.records[:count], rest.records[0].offset, size)
            count -= len(run.records)
            self.records -= len(run.records)
            self._size -= run.size
            if earlier := taken.get(partition):
                earlier.records.extend(run.records)
                run = Run(earlier.records, run.end, earlier.size + run.size)
            taken[partition] = run
        self._room.set()
        return taken

    async def run(self) -> None:
        flights: dict[int, asyncio.Task[None]] = {}
        try:
            while True:
                while self.full:
                    self._room.clear()
                    await self._room.wait()
                for node, offsets in (await self._shares()).items():
                    if node not in flights:
                        flights[node] = asyncio.create_task(self._fetch(offsets))
                if not flights:
                    await asyncio.sleep(_REST_SECONDS)
                    continue
                await asyncio.wait(
                    flights.values(), timeout=_WAIT_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
                for node in [node for node in flights if flights[node].done()]:
                    flights.pop(node).result()
        finally:
            await cancel(flights.values())

    async def _shares(self) -> dict[int, dict[Partition, int]]:
        now = time.monotonic()
        awake = [each for each in self._offsets if self._rests.get(each, now) <= now]
        codes = await self._cluster.locate(topic for topic, _ in awake)
        shares = defaultdict[int, dict[Partition, int]](dict)
        for partition in awake:
            if code := codes.get(partition.topic):
                await self._fail(partition, code)
            else:
                shares[self._cluster.leader(partition)][partition] = self._offsets[partition]
        return shares

    async def _fetch(self, offsets: Mapping[Partition, int]) -> None:
        size = 0
        results = await fetch(self._cluster, offsets, _FETCH_BYTES, _WAIT_SECONDS)
        for partition, result in results.items():
            if self._offsets[partition] != offsets[partition]:
                continue  # Its leader changed, and the other one answered first.
            if not isinstance(result, Run):
                await self._fail(partition, result)
                continue
            self._failures.pop(partition, None)
            if result.end > offsets[partition]:
                self._offsets[partition] = result.end
                self._runs.append((partition, result))
                self._size += result.size
                self.records += len(result.records)
                size += result.size
        self.answered = True
        self._arrived.set()
        if 0 < size < min(self._size, _FETCH_BYTES // 8):
            await asyncio.sleep(_GATHER_SECONDS)

    async def _fail(self, partition: Partition, failure: int | Unavailable) -> None:
        if failure == Code.OFFSET_OUT_OF_RANGE:
            return await self._restart(partition)
        now = time.monotonic()
        shown = now + (_QUIET_SECONDS if failure in PASSING else 0)
        if isinstance(failure, int):
            failure = Rejected(f"read {partition.topic}:{partition.partition}", failure)
            if failure.code == Code.UNKNOWN_TOPIC_OR_PARTITION:
                raise failure  # If it comes back it is another topic, with other positions.
        if partition in self._failures:
            shown = self._failures[partition][0]
        self._failures[partition] = (shown, str(failure))
        self._rests[partition] = now + _REST_SECONDS
        return None

    async def _restart(self, partition: Partition) -> None:
        lost = self._offsets[partition]
        first = (await offsets_at(self._cluster, [partition], EARLIEST))[partition]
        if self._offsets[partition] == lost:
            self._offsets[partition] = first
            logger.warning(
                "%s:%d no longer has offset %d; going on from %d", *partition, lost, first
            )
