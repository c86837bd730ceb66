"""Counts records by reading them.

Offsets alone do not tell: transaction markers and aborted records take offsets too, and compaction
leaves gaps. Each call reads a bounded amount, and takes the offsets beyond that for records.
"""

import heapq
import time
from collections.abc import Mapping
from typing import NamedTuple

from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.reader import read_chunks
from broker.transport.log import Extent, Partition

_FETCH_BYTES = 1 << 20
_COUNT_BYTES = 4 << 20
_TAIL_BYTES = 64 << 20
# What reading an offset is taken to cost, even if it holds no record.
_OFFSET_BYTES = 80
# A count is carried on from the last one with the same start, for a time: compaction may lower it.
_REMEMBERED = 10_000
_REMEMBERED_SECONDS = 600


class _Counted(NamedTuple):
    end: int
    records: int
    cost: int
    since: float


class Counting:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._counted: dict[tuple[Partition, bytes, int], _Counted] = {}

    async def count(self, topic: str, extents: Mapping[int, Extent]) -> int:
        total, now = 0, time.monotonic()
        for number, (start, end) in extents.items():
            if start >= end:
                continue
            partition = Partition(topic, number)
            key = (partition, self._cluster.topic_id(topic), start)
            known = self._counted.pop(key, None)
            if not known or known.end > end or now - known.since > _REMEMBERED_SECONDS:
                known = _Counted(start, 0, 0, now)
            budget = _COUNT_BYTES // len(extents) - known.cost
            found, reached, cost = await self._scan(partition, known.end, end, budget)
            known = _Counted(reached, known.records + len(found), known.cost + cost, known.since)
            self._counted[key] = known
            if len(self._counted) > _REMEMBERED:
                del self._counted[next(iter(self._counted))]
            total += known.records + end - reached
        return total

    async def tail(self, topic: str, extents: Mapping[int, Extent], count: int) -> dict[int, int]:
        """The newest `count` records are chosen by their timestamps, among all the partitions."""
        newest_first, unread = [], {}
        for number, (first, end) in extents.items():
            places: list[tuple[int, int, int]] = []
            budget, span = _TAIL_BYTES // len(extents), count + 1
            while len(places) < count and end > first and budget > 0:
                start = max(first, end - span)
                found, reached, cost = await self._scan(
                    Partition(topic, number), start, end, budget
                )
                if reached < end:
                    break
                places += ((timestamp, number, offset) for timestamp, offset in reversed(found))
                end, span, budget = start, 2 * span, budget - cost
            newest_first.append(places)
            if end > first and len(places) < count:
                unread[number] = Extent(first, end)
        chosen = list(heapq.merge(*newest_first, reverse=True))[:count]
        starts = {number: extent.end for number, extent in extents.items()}
        starts.update((number, offset) for _, number, offset in chosen)
        if missing := count - len(chosen):
            for number, (first, end) in unread.items():
                starts[number] = max(first, end + -missing // len(unread))
        return starts

    async def _scan(
        self, partition: Partition, start: int, end: int, budget: int
    ) -> tuple[list[tuple[int, int]], int, int]:
        """The timestamp and offset of each record, the offset reached, and what that cost."""
        found: list[tuple[int, int]] = []
        cost = 0
        while start < end and cost < budget:
            chunks = await read_chunks(self._cluster, {partition: start}, _FETCH_BYTES)
            if (chunk := chunks.get(partition)) is None or chunk.end == start:
                break
            found += ((each.timestamp, each.offset) for each in chunk.records if each.offset < end)
            cost += max(chunk.size, (chunk.end - chunk.start) * _OFFSET_BYTES)
            start = min(chunk.end, end)
        return found, start, cost
