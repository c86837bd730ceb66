"""Appends outside transactions: idempotent, in order, and acknowledged by all replicas."""

import asyncio
import itertools
import random
from collections.abc import Sequence

from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.outbox import Outbox
from broker.transport.log import Message, Unavailable

# Appends in progress at once. Each has a producer to itself, so that they fail apart.
_PRODUCERS = 8


class Appender:
    def __init__(self, cluster: Cluster, admin: Admin) -> None:
        self._cluster = cluster
        self._admin = admin
        self._idle: list[Producer] = []
        self._slots = asyncio.Semaphore(_PRODUCERS)
        self._hints = itertools.count(random.randrange(1 << 16))

    async def append(
        self, topic: str, messages: Sequence[Message], *, partition: int | None = None
    ) -> list[tuple[int, int]]:
        """Returns each message's partition and offset."""
        try:
            async with asyncio.timeout(self._cluster.config.timeout):
                await self._slots.acquire()
        except TimeoutError:
            reason = self._cluster.throttling.condition()
            raise Unavailable(reason or "Kafka is too slow to take more messages") from None
        try:
            if self._idle:
                producer = self._idle.pop()
            else:
                producer = Producer(self._cluster)
                await producer.start()
            outbox = Outbox(self._cluster, self._admin, producer, strict=True)
            hint = next(self._hints) if partition is None else partition
            parcel = outbox.add(topic, messages, hint)
            await outbox.write(keyed=partition is None)
            self._idle.append(producer)
            return parcel.places()
        finally:
            self._slots.release()
