"""Fetch, route, commit.

Why a delivery is neither lost nor repeated:

1. Deliveries, dead letters and positions are one transaction, for all of a replica's partitions.
2. The positions carry the group's generation, so a replica that the group has dropped cannot
   commit, however long it was frozen and whatever it believes.
3. A new owner reads a position only when no transaction can still move it.
4. After any failure all uncommitted work is dropped, and routing starts again from the positions.

Under load one step is routed while the one before is being committed. Otherwise a step's
transaction is opened while it is routed.
"""

import asyncio
import contextlib
import logging
import time
from dataclasses import dataclass, field
from functools import partial

from broker.routing.records import PlainRecord, Routed, dead_letter
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.batches import Chunk
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.membership import Generation, Membership
from broker.transport.kafka.client.records import value_bytes
from broker.transport.kafka.client.tasks import cancel, unless
from broker.transport.kafka.damage import DamagePolicy, describe
from broker.transport.kafka.feed import Feed
from broker.transport.kafka.pacing import Pacing
from broker.transport.kafka.parking import Parking
from broker.transport.kafka.positions import Checkpoint, from_commit
from broker.transport.kafka.takeover import take_over
from broker.transport.kafka.writer import StartOver, Writer
from broker.transport.log import Batch, LogError, Partition, Processor
from broker.transport.topics import Topics

logger = logging.getLogger(__package__)

_RETRY_SECONDS = 0.5
_SLOW_SECONDS = 5
_QUICK_SECONDS = 0.1

Checkpoints = dict[Partition, Checkpoint]


@dataclass(slots=True)
class _Step:
    """What one transaction commits. `size` is that of the deliveries' values."""

    results: list[tuple[Batch, Routed]] = field(default_factory=list)
    checkpoints: Checkpoints = field(default_factory=dict)
    messages: int = 0
    size: int = 0


class RoutingLoop:
    def __init__(
        self, cluster: Cluster, topics: Topics, membership: Membership, damage: DamagePolicy
    ) -> None:
        self._cluster = cluster = cluster.channel()
        self._admin = Admin(cluster, topics)
        self._topics = topics
        self._membership = membership
        self._damage = damage
        self._pacing = Pacing()
        self.parking = Parking(cluster, self._admin, topics)
        self._draining = asyncio.Event()
        self._generation: Generation | None = None
        self._feed: Feed | None = None
        self._failure: str | None = None
        # The step being written. If the write fails, it may still have committed.
        self._unsettled: _Step | None = None
        self._writing: tuple[Writer, float] | None = None
        # Whether the last step was routed quickly enough to be worth a transaction opened early.
        self._quick = False

    def drain(self) -> None:
        self._draining.set()
        if self._generation:
            self._generation.over.set()

    def trouble(self) -> str | None:
        if self._writing:
            writer, since = self._writing
            if time.monotonic() - max(since, writer.active_at) > _SLOW_SECONDS:
                return self._failure or f"Kafka has not taken a batch in {_SLOW_SECONDS} s"
        reading = None if self._feed is None else self._feed.trouble()
        return self._failure or self._membership.trouble() or reading

    async def run(self, processor: Processor) -> None:
        try:
            while not self._draining.is_set():
                try:
                    generation = await unless(self._draining, self._membership.join())
                except LogError as error:
                    await self._recover(error, self._draining)
                    continue
                if generation and not self._draining.is_set():
                    await self._serve(generation, processor)
        finally:
            await self._membership.leave()

    async def _serve(self, generation: Generation, processor: Processor) -> None:
        names = " ".join(f"{topic}:{number}" for topic, number in generation.partitions)
        logger.info("routing %s", names or "nothing: no input partition is left for this replica")
        self._generation, self._unsettled, over = generation, None, generation.over
        heartbeats = asyncio.create_task(self._membership.keep_alive(generation))
        heartbeats.add_done_callback(lambda _: over.set())
        try:
            if not generation.partitions:
                await self.parking.load({})
                self._succeed()
                await over.wait()
            while not over.is_set():
                try:
                    if started := await unless(over, self._start(generation, processor)):
                        await self._route(over, processor, *started)
                except StartOver as reason:
                    logger.warning("%s", reason)
                except LogError as error:
                    await self._recover(error, over)
            if heartbeats.done():
                heartbeats.result()
        finally:
            await cancel([heartbeats])

    async def _start(
        self, generation: Generation, processor: Processor
    ) -> tuple[Writer, Checkpoints] | None:
        await self._membership.heartbeat(generation)  # Or a dropped replica would fence another.
        if generation.over.is_set():
            return None
        member, partitions = generation.member, generation.partitions
        producers, commits = await take_over(self._cluster, member.group, partitions)
        checkpoints, parked = dict.fromkeys(partitions, Checkpoint()), {}
        for partition, commit in commits.items():
            checkpoints[partition], where = from_commit(commit)
            if where:
                parked[partition] = where
        await self.parking.load(parked)
        if (step := self._unsettled) and all(
            checkpoints[each].offset == at.offset for each, at in step.checkpoints.items()
        ):
            self._settle(step, processor)
        self._unsettled = None
        return Writer(self._cluster, self._admin, member, producers, self.parking), checkpoints

    async def _route(
        self, over: asyncio.Event, processor: Processor, writer: Writer, checkpoints: Checkpoints
    ) -> None:
        """Until `over` or a failure. `checkpoints` run ahead of what is committed."""
        news, pacing = asyncio.Event(), self._pacing
        feed = self._feed = Feed(self._cluster, self._damage, checkpoints, news)
        helpers = [feed.run(), self.parking.watch(news), over.wait()]
        tasks = [asyncio.create_task(each) for each in helpers]
        for task in tasks:
            task.add_done_callback(lambda _: news.set())
        writing: asyncio.Task[None] | None = None
        try:
            while not over.is_set():
                for task in filter(asyncio.Task.done, tasks):
                    task.result()
                if writing and not (feed.full or pacing.overlaps(feed.records, feed.size)):
                    await writing
                    writing = None
                elif feed or self.parking.releasable():
                    step = await self._step(feed, checkpoints, processor, writer, writing)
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
            await cancel(tasks)
            if writing:
                await writing
            await writer.close()

    async def _step(
        self,
        feed: Feed,
        checkpoints: Checkpoints,
        processor: Processor,
        writer: Writer,
        writing: asyncio.Task[None] | None,
    ) -> _Step:
        """Route what the feed has, and move the checkpoints past it."""
        chunks = feed.take(self._pacing.messages, self._pacing.input_bytes)
        step = _Step(checkpoints={each: checkpoints[each] for each in self.parking.releasable()})
        for partition, chunk in chunks.items():
            step.checkpoints[partition] = _after(chunk, checkpoints[partition].note)
        settled = partial(asyncio.shield, writing) if writing else None
        batches = [
            Batch(partition, chunk.records, checkpoints[partition].note, settled)
            for partition, chunk in chunks.items()
            if chunk.records
        ]
        seconds = 0.0
        if batches:
            if self._quick and not writing:
                writer.begin(step.checkpoints)
            began = time.monotonic()
            step.results += zip(batches, await processor.route(batches), strict=True)
            seconds = time.monotonic() - began
            self._quick = seconds < _QUICK_SECONDS
        for batch, routed in step.results:
            chunk = chunks[batch.partition]
            if routed.unrouted:
                chunk, rest = chunk.split(len(chunk.records) - routed.unrouted)
                feed.put_back(batch.partition, rest)
                chunks[batch.partition] = chunk
            unmoved = checkpoints[batch.partition]._replace(offset=chunk.start)
            after = _after(chunk, routed.note) if chunk.records else unmoved
            step.checkpoints[batch.partition] = after
        for partition, chunk in chunks.items():
            if chunk.bad:
                step.results.append(self._unreadable(partition, chunk, checkpoints[partition].note))
        checkpoints.update(step.checkpoints)
        lists = [each for _, routed in step.results for each in routed.deliveries.values()]
        step.messages = sum(len(chunk.records) for chunk in chunks.values())
        step.size = sum(map(value_bytes, lists))
        read = sum(chunk.size for chunk in chunks.values())
        self._pacing.routed(step.messages, sum(map(len, lists)), read, step.size, seconds)
        return step

    def _unreadable(self, partition: Partition, chunk: Chunk, note: str) -> tuple[Batch, Routed]:
        """A batch that cannot be read becomes one dead letter, with its bytes as Kafka has them."""
        assert chunk.bad
        now = int(time.time() * 1000)
        record = PlainRecord(*partition, chunk.start, now, None, chunk.bad.data, ())
        routed = Routed(self._topics.dead_letters, note=note)
        routed.add_dead_letters([dead_letter(record, describe(partition, chunk))])
        return Batch(partition, [record], note), routed

    async def _write(self, writer: Writer, step: _Step, processor: Processor) -> None:
        results = {batch.partition: routed for batch, routed in step.results}
        pacing, began = self._pacing, time.monotonic()
        self._unsettled, self._writing = step, (writer, began)
        try:
            await writer.commit(
                results,
                step.checkpoints,
                divisible=step.messages > 1,
                release_bytes=pacing.output_bytes,
            )
        except LogError:
            pacing.failed(step.messages)
            raise
        finally:
            self._writing = None
        pacing.committed(step.size + self.parking.released_bytes, time.monotonic() - began)
        self._settle(step, processor)
        self._succeed()

    def _settle(self, step: _Step, processor: Processor) -> None:
        self._unsettled = None
        for batch, routed in step.results:
            processor.committed(batch, routed)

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


def _after(chunk: Chunk, note: str) -> Checkpoint:
    return Checkpoint(chunk.end, note, chunk.epoch)
