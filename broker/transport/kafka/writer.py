"""The two ways of writing: routed batches with their positions, and plain appends."""

import asyncio
import itertools
import random
import zlib
from collections.abc import Mapping, Sequence
from functools import partial

from broker.routing.records import Routed
from broker.transport.kafka.client import offsets
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.cluster import Cluster, together
from broker.transport.kafka.client.offsets import Committer
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.outbox import Outbox
from broker.transport.log import LogError, Message, Partition, Position, Unavailable

# Appends in progress at once. Each has a producer to itself, so that they fail apart.
_APPENDERS = 8
_BATCH_HEADER_BYTES = 61


class Writer:
    """Commits deliveries and positions: as one with a transactional id, else in that order.

    After a LogError it is not used again.
    """

    def __init__(self, cluster: Cluster, admin: Admin, committer: Committer, name: str) -> None:
        self._cluster = cluster
        self._admin = admin
        self._committer = committer
        self._exactly_once = cluster.config.exactly_once
        self._producer = Producer(cluster, name if self._exactly_once else None)

    async def start(self) -> None:
        await self._producer.start()

    async def commit(
        self, results: Mapping[Partition, Routed], positions: Mapping[Partition, Position]
    ) -> None:
        if not self._exactly_once:
            await self._deliver(results)
            await offsets.commit(self._cluster, self._committer, _noted(positions, results))
            return
        producer = self._producer
        try:
            await producer.begin(self._committer.group)
            await together([producer.move(self._committer, positions), self._deliver(results)])
            if (noted := _noted(positions, results)) != positions:
                await producer.move(self._committer, noted)
        except LogError:
            await producer.abort()
            raise
        await producer.commit()

    async def _deliver(self, results: Mapping[Partition, Routed]) -> None:
        outbox = Outbox(self._cluster, self._admin, self._producer)
        parcels = [
            (routed, topic, outbox.add(topic, deliveries, _spread(source)))
            for source, routed in results.items()
            for topic, deliveries in routed.deliveries.items()
            if topic != routed.dead_letter_topic
        ]
        await outbox.write()
        for routed, topic, indexes in parcels:
            if refused := outbox.refused.get(topic):
                own = {at: str(refused[each]) for at, each in enumerate(indexes) if each in refused}
                routed.refuse(topic, own)
        if lettered := {source: each for source, each in results.items() if each.dead_letters}:
            await self._write_dead_letters(lettered)

    async def _write_dead_letters(self, results: Mapping[Partition, Routed]) -> None:
        """They have nowhere else to go, so if their topic refuses them routing waits."""
        topic = next(iter(results.values())).dead_letter_topic
        if await self._admin.unusable([topic]):
            await self._admin.create([topic])
        shorten = partial(self._shorten, topic, list(results.values()))
        outbox = Outbox(self._cluster, self._admin, self._producer, strict=True, shorten=shorten)
        for source, routed in results.items():
            outbox.add(topic, routed.dead_letters, _spread(source))
        await outbox.write()

    async def _shorten(self, topic: str, results: Sequence[Routed], rejected: int) -> None:
        settings = await self._admin.settings(topic, "max.message.bytes")
        limit = int(settings.get("max.message.bytes", 0))
        # A batch's header counts towards the limit, so a record a little under it can fail.
        if not 0 < limit < rejected + _BATCH_HEADER_BYTES:
            limit = rejected * 3 // 4
        for routed in results:
            routed.shorten_dead_letters(limit)


class Appender:
    """Appends outside transactions: idempotent, in order, acknowledged by all replicas."""

    def __init__(self, cluster: Cluster, admin: Admin) -> None:
        self._cluster = cluster
        self._admin = admin
        self._idle: list[Producer] = []
        self._turns = asyncio.Semaphore(_APPENDERS)
        self._spreads = itertools.count(random.randrange(1 << 16))

    async def append(
        self, topic: str, messages: Sequence[Message], *, keyed: bool = True
    ) -> list[tuple[int, int]]:
        try:
            async with asyncio.timeout(self._cluster.config.timeout):
                await self._turns.acquire()
        except TimeoutError:
            raise Unavailable("Kafka is too slow to take more messages") from None
        try:
            if self._idle:
                producer = self._idle.pop()
            else:
                producer = Producer(self._cluster)
                await producer.start()
            outbox = Outbox(self._cluster, self._admin, producer, strict=True)
            outbox.add(topic, messages, next(self._spreads))
            await outbox.write(keyed=keyed)
            self._idle.append(producer)
            return outbox.places()
        finally:
            self._turns.release()


def _noted(
    positions: Mapping[Partition, Position], results: Mapping[Partition, Routed]
) -> dict[Partition, Position]:
    """A refusal can change a note."""
    notes = {each: Position(positions[each].offset, results[each].note) for each in results}
    return {**positions, **notes}


def _spread(source: Partition) -> int:
    """The same on every replica, so that one partition's deliveries with no key stay in order."""
    return zlib.crc32(source.topic.encode()) + source.partition
