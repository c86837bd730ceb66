"""Writes routed batches together with their positions."""

import asyncio
import itertools
import math
import time
import zlib
from collections.abc import Mapping, Sequence
from functools import partial

from broker.routing.headers import LISTED_BYTES
from broker.routing.records import Routed
from broker.transport.kafka.client import offsets, protocol
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.batches import HEADER_BYTES
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.offsets import Commit, GroupMember
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.client.tasks import cancel
from broker.transport.kafka.outbox import Outbox, PartitionsDown
from broker.transport.kafka.parking import Parking
from broker.transport.kafka.positions import Checkpoint, to_commit
from broker.transport.log import LogError, Partition, Unavailable

# The share of a transaction's timeout in which deliveries are written. The rest is for its end.
_WRITING_SHARE = 0.75
# What is kept of a dead letter when time is short. A replay reads the rest from the input.
_LATE_LETTER_BYTES = LISTED_BYTES + (4 << 10)
_LATE = "its deliveries took longer than a transaction may (XPUSH_KAFKA_TRANSACTION_TIMEOUT)"

Results = Sequence[tuple[Partition, Routed]]


class StartOver(Unavailable):
    """The write was given up, and one made at once will do better."""


class Writer:
    """Commits deliveries and positions: as one transaction, or without those in that order.

    The producers are used in turn. After a LogError the writer is not used again.
    """

    def __init__(
        self,
        cluster: Cluster,
        admin: Admin,
        member: GroupMember,
        producers: Sequence[Producer],
        parking: Parking | None = None,
    ) -> None:
        self._cluster = cluster
        self._admin = admin
        self._member = member
        self._producers = itertools.cycle(producers)
        self._producer = next(self._producers)
        self._parking = parking
        self._exactly_once = cluster.config.exactly_once
        self._beginning: asyncio.Task[None] | None = None
        self._began_at = 0.0
        self._sent: dict[Partition, Commit] = {}
        self._late = False

    @property
    def active_at(self) -> float:
        """When Kafka last took a batch or, if later, when a quota lets it take the next."""
        throttled_until = self._cluster.pool.throttled_until(protocol.PRODUCE)
        return max(self._producer.acknowledged_at, throttled_until)

    def begin(self, checkpoints: Mapping[Partition, Checkpoint]) -> None:
        """Open the next transaction with the positions expected, while its batches are routed.

        `commit` must then be given positions for these partitions, or `close` be called.
        """
        if self._exactly_once and self.active_at <= time.monotonic():
            self._began_at = time.monotonic()
            self._beginning = asyncio.create_task(self._send_positions(checkpoints))

    async def close(self) -> None:
        if self._beginning:
            await cancel([self._beginning])
            self._beginning = None
            await self._producer.abort()

    async def commit(
        self,
        results: Mapping[Partition, Routed],
        checkpoints: Mapping[Partition, Checkpoint],
        *,
        divisible: bool = False,
        release_bytes: int = 0,
    ) -> None:
        """What is not written in time becomes dead letters, unless the batches are `divisible`.

        About `release_bytes` of these partitions' parked deliveries are written too.
        """
        producer, parts = self._producer, list(results.items())
        released: Results = []
        try:
            if self._parking:
                released = list((await self._parking.release(checkpoints, release_bytes)).items())
            deadline = await self._open(checkpoints)
            await self._deliver(released, parts, deadline, divisible)
            await self._write_dead_letters([*released, *parts], deadline, divisible)
            # A refusal can change a note.
            notes = {each: checkpoints[each]._replace(note=routed.note) for each, routed in parts}
            await self._send_positions({**checkpoints, **notes})
        except LogError:
            if self._exactly_once:
                await producer.abort()
            raise
        if self._exactly_once:
            await producer.commit()
        self._sent.clear()
        self._producer = next(self._producers)

    async def _open(self, checkpoints: Mapping[Partition, Checkpoint]) -> float:
        """Returns the time by which the deliveries must be written."""
        producer, beginning, self._beginning = self._producer, self._beginning, None
        self._late = False
        if beginning:
            await beginning
            if time.monotonic() - self._began_at > producer.timeout / 10:  # Routing was slow.
                await producer.end(commit=False)
                self._sent.clear()
        if not self._sent:
            if (delay := self.active_at - time.monotonic()) > 0:
                await asyncio.sleep(delay)
            self._began_at = time.monotonic()
            if self._exactly_once:
                await self._send_positions(checkpoints)
        return self._began_at + producer.timeout * _WRITING_SHARE

    async def _send_positions(self, checkpoints: Mapping[Partition, Checkpoint]) -> None:
        """Those that this transaction does not have yet."""
        commits = {}
        for partition, checkpoint in checkpoints.items():
            parked = self._parking.range_of(partition) if self._parking else None
            commit = to_commit(checkpoint, parked)
            if commit != self._sent.get(partition):
                commits[partition] = commit
        if commits and self._exactly_once:
            await self._producer.send_offsets(self._member, commits)
        elif commits:
            await offsets.commit(self._cluster, self._member, commits)
        self._sent |= commits

    async def _deliver(
        self, released: Results, new: Results, deadline: float, divisible: bool
    ) -> None:
        parking, config = self._parking, self._cluster.config
        patience = config.park_after if parking else None
        outbox = Outbox(self._cluster, self._admin, self._producer, patience=patience)
        parcels = []
        for index, (source, routed) in enumerate([*released, *new]):
            held = parking.held(source) if parking and index >= len(released) else {}
            hint = _hint(source)
            for topic, deliveries in routed.deliveries.items():
                if topic != routed.dead_letter_topic:
                    parcel = outbox.add(topic, deliveries, hint, held.get(topic, ()))
                    parcels.append((source, topic, parcel, routed))
        try:
            if not await outbox.write(deadline=deadline):
                self._run_late(divisible)
                outbox.refuse_the_rest(Unavailable(_LATE))
        except PartitionsDown as error:
            if not parking:
                raise
            parking.mark_down(error.partitions)
            names = ", ".join("{}:{}".format(*each) for each in error.partitions[:10])
            raise StartOver(f"{error}; parking the deliveries for {names}") from None
        if parking and not await parking.store(self._producer, [p[:3] for p in parcels], deadline):
            self._run_late(divisible)
        for _, topic, parcel, routed in parcels:
            if parcel.refused:
                routed.refuse(topic, {index: str(why) for index, why in parcel.refused.items()})

    async def _write_dead_letters(self, parts: Results, deadline: float, divisible: bool) -> None:
        """They have nowhere else to go, so if their topic refuses them routing waits."""
        if not (parts := [(source, routed) for source, routed in parts if routed.dead_letters]):
            return
        results = [routed for _, routed in parts]
        topic = results[0].dead_letter_topic
        if await self._admin.unusable([topic]):
            await self._admin.create([topic])
        shorten = partial(self._shorten, topic, results)
        outbox = Outbox(self._cluster, self._admin, self._producer, strict=True, shorten=shorten)
        for source, routed in parts:
            outbox.add(topic, routed.dead_letters, _hint(source))
        if not await outbox.write(deadline=-math.inf if self._late else deadline):
            self._run_late(divisible)
            for routed in results:
                routed.shorten_dead_letters(_LATE_LETTER_BYTES)
            await outbox.write(hurry=True)

    def _run_late(self, divisible: bool) -> None:
        if divisible:
            raise StartOver("a batch took too long for one transaction; making them smaller")
        self._late = True

    async def _shorten(self, topic: str, results: Sequence[Routed], rejected: int) -> None:
        settings = await self._admin.settings(topic, "max.message.bytes")
        limit = int(settings.get("max.message.bytes", 0))
        # A batch's header counts towards the limit, so a record a little under it can fail.
        if not 0 < limit < rejected + HEADER_BYTES:
            limit = rejected * 3 // 4
        for routed in results:
            routed.shorten_dead_letters(limit)


def _hint(source: Partition) -> int:
    """The same on every replica, so that one partition's deliveries with no key stay in order."""
    return zlib.crc32(source.topic.encode()) + source.partition
