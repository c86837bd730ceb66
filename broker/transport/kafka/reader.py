"""Reads any topic from given offsets, for callers that keep their own place."""

import asyncio
import contextlib
import heapq
import time
from collections import Counter
from collections.abc import Mapping
from operator import attrgetter

from broker.transport.kafka.client.batches import Chunk
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.codes import Code
from broker.transport.kafka.client.fetching import fetch
from broker.transport.kafka.client.offsets import (
    EARLIEST,
    LATEST,
    offsets_at,
    read_failure,
    try_offsets_at,
)
from broker.transport.kafka.client.tasks import cancel
from broker.transport.kafka.damage import DamagePolicy, describe
from broker.transport.log import PAGE_BYTES, Damage, LogError, Page, Partition, Unavailable

# A page's fetch: a few kilobytes for each record wanted, but no less than this.
_RECORD_BYTES = 4 << 10
_LEAST_PAGE_BYTES = 64 << 10
# A long poll holds a connection. Readers beyond this number, and those of partitions on several
# brokers, share one request that asks for the ends of all their partitions.
_LONG_POLLS = 64
_LONG_POLL_SECONDS = 5
_POLL_SECONDS = 0.05
_POLLED_A_SECOND = 4000
_MISSING_SECONDS = 0.25


async def read_chunks(
    cluster: Cluster, offsets: Mapping[Partition, int], max_bytes: int, wait: float = 0
) -> dict[Partition, Chunk]:
    """One chunk of each partition. It starts later than asked if retention has dropped that offset.

    A partition that does not exist, or ends before its offset, is left out.
    """
    backoff, chunks, starts = cluster.backoff(), {}, dict(offsets)
    while starts:
        codes = await cluster.locate(topic for topic, _ in starts)
        failure = None
        for partition, result in (await fetch(cluster, starts, max_bytes, wait)).items():
            start, topic = starts.pop(partition), partition.topic
            if isinstance(result, Chunk):
                chunks[partition] = result
            elif (code := codes.get(topic, result)) == Code.OFFSET_OUT_OF_RANGE:
                first = (await offsets_at(cluster, [partition], EARLIEST))[partition]
                if first > start:
                    starts[partition] = first
            elif codes.get(topic) != Code.UNKNOWN_TOPIC_OR_PARTITION and (
                not 0 < cluster.partition_count(topic) <= partition.partition
            ):
                starts[partition], failure = start, read_failure(partition, code)
        if failure:
            await backoff.wait(failure)
    return chunks


async def read_intact(
    cluster: Cluster, partition: Partition, start: int, max_bytes: int = PAGE_BYTES
) -> Chunk:
    """A chunk of one of the broker's own topics, in which nothing may be passed over."""
    chunks = await read_chunks(cluster, {partition: start}, max_bytes)
    if (chunk := chunks.get(partition)) is None:
        raise Unavailable(f"the topic {partition.topic} has been deleted or cut short")
    if chunk.bad:
        raise Unavailable(describe(partition, chunk))
    return chunk


class Reader:
    def __init__(self, cluster: Cluster, damage: DamagePolicy) -> None:
        self._cluster = cluster
        self._damage = damage
        self._long_polls = 0
        self._waiters: dict[asyncio.Event, Mapping[Partition, int]] = {}
        self._poller: asyncio.Task[None] | None = None

    async def close(self) -> None:
        await cancel([self._poller] if self._poller else [])

    async def read(
        self, topic: str, offsets: Mapping[int, int], limit: int, wait: float, max_bytes: int
    ) -> Page:
        starts = {Partition(topic, number): offset for number, offset in offsets.items()}
        size = min(max(limit * _RECORD_BYTES, _LEAST_PAGE_BYTES), max_bytes)
        deadline, gap = time.monotonic() + wait, False
        chunks = await read_chunks(self._cluster, starts, size)
        while True:
            gap |= any(chunk.start > starts[each] for each, chunk in chunks.items())
            if any(chunk.records or chunk.bad for chunk in chunks.values()):
                break
            ends = starts | {partition: chunk.end for partition, chunk in chunks.items()}
            left = deadline - time.monotonic()
            if ends != starts:
                starts, chunks = ends, await read_chunks(self._cluster, ends, size)
            elif left <= 0 or gap:
                break
            elif not chunks:
                await asyncio.sleep(min(left, _MISSING_SECONDS))  # A caller may ask again at once.
                break
            else:
                chunks = await self._wait({each: ends[each] for each in chunks}, size, left)
        return self._page(starts, chunks, limit, max_bytes)._replace(gap=gap)

    def _page(
        self,
        starts: Mapping[Partition, int],
        chunks: Mapping[Partition, Chunk],
        limit: int,
        max_bytes: int,
    ) -> Page:
        records = []
        lists = (chunk.records for chunk in chunks.values())
        for record in heapq.merge(*lists, key=attrgetter("timestamp")):
            records.append(record)
            max_bytes -= len(record.value or b"") + len(record.key or b"")
            if len(records) >= limit or max_bytes <= 0:
                break
        taken = Counter(record.partition for record in records)
        following = {number: offset for (_, number), offset in starts.items()}
        damaged: list[Damage] = []
        for partition, chunk in chunks.items():
            if chunk.bad:
                try:
                    damaged.append(self._damage.skip(partition, chunk))
                except Unavailable:
                    if not records:
                        raise
                    continue
            rest = chunk.records[taken[partition.partition] :]
            following[partition.partition] = rest[0].offset if rest else chunk.end
        return Page(records, following, damaged=damaged)

    async def _wait(
        self, offsets: Mapping[Partition, int], max_bytes: int, seconds: float
    ) -> dict[Partition, Chunk]:
        cluster = self._cluster
        if self._long_polls < _LONG_POLLS and len(set(map(cluster.leader, offsets))) == 1:
            self._long_polls += 1
            try:
                wait = min(seconds, _LONG_POLL_SECONDS)
                return await read_chunks(cluster, offsets, max_bytes, wait)
            finally:
                self._long_polls -= 1
        self._waiters[grown := asyncio.Event()] = offsets
        if not self._poller or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await grown.wait()
        finally:
            del self._waiters[grown]
        return await read_chunks(cluster, offsets, max_bytes)

    async def _poll(self) -> None:
        """Wakes each waiter whose partitions have grown, or cannot be asked about."""
        while waiters := dict(self._waiters):
            partitions = {each for offsets in waiters.values() for each in offsets}
            await asyncio.sleep(_POLL_SECONDS + len(partitions) / _POLLED_A_SECOND)
            ends: dict[Partition, int] = {}
            with contextlib.suppress(LogError):
                ends, _ = await try_offsets_at(self._cluster, partitions, LATEST)
            for grown, offsets in waiters.items():
                if any(each not in ends or ends[each] > at for each, at in offsets.items()):
                    grown.set()
