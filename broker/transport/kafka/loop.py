"""Fetch, route, commit.

Why a delivery is neither lost nor repeated:

1. Deliveries, dead letters and positions are one transaction, for all of a replica's partitions.
2. The positions carry the group's generation, so a replica that the group has dropped cannot
   commit, however long it was frozen and whatever it believes.
3. A new owner reads a position only when no transaction can still move it.
4. After any failure everything in hand is dropped, and routing starts again from the positions.

For speed of recovery, each partition also has a transactional id. A replica writes under that of
its first partition and takes over all of them, which aborts at once what an old owner left open.

Under a backlog one batch is routed while the one before is being committed.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from broker.routing.records import Routed
from broker.transport.kafka.client import offsets
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.batches import Run
from broker.transport.kafka.client.cluster import Cluster, cancel, together
from broker.transport.kafka.client.membership import Membership, Term
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.feed import Feed
from broker.transport.kafka.writer import Writer
from broker.transport.log import Batch, LogError, Partition, Position, Processor

logger = logging.getLogger(__package__)

T = TypeVar("T")

# A transaction costs a marker in each partition that it touches, so large ones are cheaper. The
# size starts small and doubles, since nothing is known yet of how far a message fans out.
_FIRST_MESSAGES = 256
_MOST_MESSAGES = 16_384
_MOST_DELIVERIES = 100_000
_RETRY_SECONDS = 0.5
_SLOW_SECONDS = 5


@dataclass(slots=True)
class _Step:
    batches: list[Batch]
    results: list[Routed]
    positions: dict[Partition, Position]


class RoutingLoop:
    def __init__(self, cluster: Cluster, admin: Admin, membership: Membership) -> None:
        self._cluster = cluster
        self._admin = admin
        self._membership = membership
        self._draining = asyncio.Event()
        self._term: Term | None = None
        self._feed: Feed | None = None
        self._failure: str | None = None
        self._messages = _FIRST_MESSAGES
        # The step being written and since when. If the write fails, it may still have committed.
        self._unsettled: _Step | None = None
        self._writing_since: float | None = None

    def drain(self) -> None:
        self._draining.set()
        if self._term:
            self._term.over.set()

    def trouble(self) -> str | None:
        if self._writing_since and time.monotonic() - self._writing_since > _SLOW_SECONDS:
            return self._failure or f"Kafka has not taken a batch in {_SLOW_SECONDS} s"
        reading = None if self._feed is None else self._feed.trouble()
        return self._failure or self._membership.trouble() or reading

    async def run(self, processor: Processor) -> None:
        try:
            while not self._draining.is_set():
                try:
                    term = await _unless(self._draining, self._membership.join())
                except LogError as error:
                    await self._recover(error, self._draining)
                    continue
                if term and not self._draining.is_set():
                    await self._serve(term, processor)
        finally:
            await self._membership.leave()

    async def _serve(self, term: Term, processor: Processor) -> None:
        names = " ".join(f"{topic}:{number}" for topic, number in term.partitions)
        logger.info("routing %s", names or "nothing: no input partition is left for this replica")
        self._term, self._unsettled = term, None
        keeper = asyncio.create_task(self._membership.keep(term))
        keeper.add_done_callback(lambda _: term.over.set())
        try:
            if not term.partitions:
                self._succeed()
                await term.over.wait()
            while not term.over.is_set():
                try:
                    if started := await _unless(term.over, self._take_over(term, processor)):
                        await self._route(term, processor, *started)
                except LogError as error:
                    await self._recover(error, term.over)
            if keeper.done():
                keeper.result()
        finally:
            await cancel([keeper])

    async def _take_over(
        self, term: Term, processor: Processor
    ) -> tuple[Writer, dict[Partition, Position]] | None:
        cluster, group = self._cluster, term.committer.group
        await self._membership.confirm(term)  # Or a dropped replica would fence its successor.
        if term.over.is_set():
            return None
        own, *others = (f"{group}:{topic}:{number}" for topic, number in term.partitions)
        writer = Writer(cluster, self._admin, term.committer, own)
        await writer.start()
        if cluster.config.exactly_once:
            await together(Producer(cluster, name).start() for name in others)
        positions = await offsets.committed(cluster, group, term.partitions)
        new = [partition for partition in term.partitions if partition not in positions]
        for partition, first in (await offsets.offsets_at(cluster, new, offsets.EARLIEST)).items():
            positions[partition] = Position(first)
        if self._unsettled and self._unsettled.positions.items() <= positions.items():
            self._settle(self._unsettled, processor)
        self._unsettled = None
        return writer, positions

    async def _route(
        self, term: Term, processor: Processor, writer: Writer, positions: dict[Partition, Position]
    ) -> None:
        """Until the term is over or something fails. `positions` run ahead of what is committed."""
        news = asyncio.Event()
        starts = {partition: position.offset for partition, position in positions.items()}
        feed = self._feed = Feed(self._cluster, starts, news)
        feeding, ending = asyncio.create_task(feed.run()), asyncio.create_task(term.over.wait())
        for task in (feeding, ending):
            task.add_done_callback(lambda _: news.set())
        writing: asyncio.Task[None] | None = None
        try:
            while not term.over.is_set():
                if feeding.done():
                    feeding.result()
                if writing and not feed.full and feed.records < self._messages:
                    # No backlog: what arrives during this commit can still join the next.
                    await writing
                    writing = None
                elif feed:
                    step = await _step(feed.take(self._messages), positions, processor, writing)
                    self._resize(step)
                    if writing:
                        await writing
                    writing = asyncio.create_task(self._write(writer, step, processor))
                else:
                    if feed.answered:
                        self._succeed()
                    news.clear()
                    await news.wait()
        except asyncio.CancelledError:
            if writing:
                writing.cancel()
            raise
        finally:
            self._feed = None
            await cancel([feeding, ending])
            if writing:
                await writing

    async def _write(self, writer: Writer, step: _Step, processor: Processor) -> None:
        results = {b.partition: r for b, r in zip(step.batches, step.results, strict=True)}
        self._unsettled, self._writing_since = step, time.monotonic()
        try:
            await writer.commit(results, step.positions)
        except LogError:
            # In case it was too much for the time allowed.
            self._messages = max(1, min(self._messages, _FIRST_MESSAGES) // 2)
            raise
        finally:
            self._writing_since = None
        self._settle(step, processor)
        self._succeed()

    def _settle(self, step: _Step, processor: Processor) -> None:
        self._unsettled = None
        for batch, routed in zip(step.batches, step.results, strict=True):
            processor.committed(batch, routed)

    def _resize(self, step: _Step) -> None:
        messages = sum(len(batch.records) for batch in step.batches)
        deliveries = sum(len(each) for r in step.results for each in r.deliveries.values())
        if messages:
            fitting = messages * _MOST_DELIVERIES // max(deliveries, 1)
            wanted = max(self._messages, 2 * messages)
            self._messages = max(1, min(wanted, fitting, _MOST_MESSAGES))

    def _succeed(self) -> None:
        if self._failure:
            logger.info("routing again")
        self._failure = None

    async def _recover(self, error: LogError, interruption: asyncio.Event) -> None:
        if str(error) != self._failure:
            logger.warning("routing is held up: %s", error)
        self._failure = str(error)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_RETRY_SECONDS):
                await interruption.wait()


async def _step(
    runs: Mapping[Partition, Run],
    positions: dict[Partition, Position],
    processor: Processor,
    writing: asyncio.Task[None] | None,
) -> _Step:
    settled = partial(asyncio.shield, writing) if writing else None
    batches = [
        Batch(partition, run.records, positions[partition].note, settled)
        for partition, run in runs.items()
        if run.records
    ]
    results = await processor.route(batches) if batches else []
    notes = {batch.partition: routed.note for batch, routed in zip(batches, results, strict=True)}
    moved = {
        partition: Position(run.end, notes.get(partition, positions[partition].note))
        for partition, run in runs.items()
    }
    positions.update(moved)
    return _Step(batches, results, moved)


async def _unless(event: asyncio.Event, work: Awaitable[T]) -> T | None:
    """The work's result, or None if the event comes first."""
    working, waiting = asyncio.ensure_future(work), asyncio.create_task(event.wait())
    try:
        await asyncio.wait([working, waiting], return_when=asyncio.FIRST_COMPLETED)
        return working.result() if working.done() else None
    finally:
        await cancel([working, waiting])
