"""Reading committed records from given offsets."""

import asyncio
import heapq
import itertools
import random
import time
from collections import Counter
from collections.abc import Mapping
from operator import attrgetter

from aiokafka.protocol.fetch import FetchRequest

from broker.transport.kafka.client.batches import Run, unpack
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.codes import Code
from broker.transport.kafka.client.offsets import EARLIEST, READ_COMMITTED, offsets_at, read_failure
from broker.transport.log import Page, Partition, Unavailable

# Compressed input may take this many times its fetched size before the rest is left for later.
_EXPANSION = 4
# A page's fetch: a few kilobytes for each record wanted, within these bounds.
_RECORD_BYTES = 4 << 10
_PAGE_BYTES = (64 << 10, 4 << 20)
# A wait holds a connection to each leader. Readers beyond this number poll instead.
_WAITERS = 64
_POLL_SECONDS = 0.25
# With several leaders, a record on one is not returned until the others have answered.
_SHARED_WAIT_SECONDS = 0.1
_WAIT_SECONDS = 5


async def fetch(
    cluster: Cluster, offsets: Mapping[Partition, int], max_bytes: int, wait: float
) -> dict[Partition, Run | int | Unavailable]:
    """One request to each leader. A partition yields records, an error code or a bad batch."""
    # A broker fills its answer in the order asked, so no partition may always come last.
    order = random.sample(list(offsets), len(offsets))
    answers = await cluster.ask_leaders(
        {partition: (offsets[partition], max_bytes) for partition in order},
        lambda topics: FetchRequest(int(wait * 1000), 1, max_bytes, READ_COMMITTED, topics),
        wait,
    )
    results: dict[Partition, Run | int | Unavailable] = {}
    budget = max_bytes * _EXPANSION
    for partition in order:
        code, *rest = answers[partition]
        if code:
            results[partition] = code
            continue
        try:
            run = unpack(rest[-1] or b"", partition, offsets[partition], rest[3] or (), budget)
        except Unavailable as error:
            results[partition] = error
        else:
            results[partition] = run
            budget -= run.size
    return results


class Pages:
    """Reads for anyone, keeping nothing between calls."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._waiters = 0

    async def read(self, topic: str, offsets: Mapping[int, int], limit: int, wait: float) -> Page:
        starts = {Partition(topic, number): offset for number, offset in offsets.items()}
        max_bytes = min(max(limit * _RECORD_BYTES, _PAGE_BYTES[0]), _PAGE_BYTES[1])
        deadline = time.monotonic() + wait
        runs = await self._read(starts, max_bytes, 0)
        while not any(run.records for run in runs.values()):
            ends = {partition: run.end for partition, run in runs.items()}
            left = deadline - time.monotonic()
            if ends != starts:
                starts, runs = ends, await self._read(ends, max_bytes, 0)
            elif left > 0:
                runs = await self._wait(ends, max_bytes, left)
            else:
                break
        merged = heapq.merge(*(run.records for run in runs.values()), key=attrgetter("timestamp"))
        records = list(itertools.islice(merged, limit))
        taken = Counter(record.partition for record in records)
        following = {}
        for (_, number), run in runs.items():
            rest = taken[number] < len(run.records)
            following[number] = run.records[taken[number]].offset if rest else run.end
        return Page(records, following)

    async def run(self, partition: Partition, start: int) -> Run:
        """As much of one partition as a page can hold."""
        return (await self._read({partition: start}, _PAGE_BYTES[1], 0))[partition]

    async def _wait(
        self, offsets: Mapping[Partition, int], max_bytes: int, seconds: float
    ) -> dict[Partition, Run]:
        if self._waiters >= _WAITERS or not offsets:
            await asyncio.sleep(min(seconds, _POLL_SECONDS))
            return await self._read(offsets, max_bytes, 0)
        alone = len(set(map(self._cluster.leader, offsets))) == 1
        self._waiters += 1
        try:
            longest = _WAIT_SECONDS if alone else _SHARED_WAIT_SECONDS
            return await self._read(offsets, max_bytes, min(seconds, longest))
        finally:
            self._waiters -= 1

    async def _read(
        self, offsets: Mapping[Partition, int], max_bytes: int, wait: float
    ) -> dict[Partition, Run]:
        cluster, patience = self._cluster, self._cluster.patience()
        runs: dict[Partition, Run] = {}
        starts = dict(offsets)
        while left := {each: starts[each] for each in starts if each not in runs}:
            codes = await cluster.locate(topic for topic, _ in left)
            failure = None
            for partition, result in (await fetch(cluster, left, max_bytes, wait)).items():
                if isinstance(result, Unavailable):
                    raise result
                if isinstance(result, Run):
                    runs[partition] = result
                    continue
                code = codes.get(partition.topic, result)
                if code == Code.OFFSET_OUT_OF_RANGE:
                    first = (await offsets_at(cluster, [partition], EARLIEST))[partition]
                    if first > starts[partition]:
                        starts[partition] = first
                        continue
                elif codes.get(partition.topic) != Code.UNKNOWN_TOPIC_OR_PARTITION and (
                    not 0 < cluster.width(partition.topic) <= partition.partition
                ):
                    failure = read_failure(partition, code)
                    continue
                # There is no such place yet, and the broker has said so without waiting.
                await asyncio.sleep(min(wait, _POLL_SECONDS) / len(left))
                runs[partition] = Run([], starts[partition], 0)
            if failure:
                await patience.wait(failure)
        return runs
