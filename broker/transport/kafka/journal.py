"""A compacted topic as a journal: its first partition, written without transactions."""

from collections.abc import AsyncIterator, Sequence

from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.fetching import Pages
from broker.transport.kafka.client.offsets import LATEST, offsets_at
from broker.transport.kafka.writer import Appender
from broker.transport.log import Message, Partition, Unavailable

# Entries handled in one turn of the event loop, which also has heartbeats to send.
_CHUNK = 20_000


class KafkaJournal:
    def __init__(self, cluster: Cluster, appender: Appender, pages: Pages, topic: str) -> None:
        self._cluster = cluster
        self._appender = appender
        self._pages = pages
        self._topic = topic

    async def append(self, entries: Sequence[tuple[str, bytes | None]]) -> None:
        for at in range(0, len(entries), _CHUNK):
            messages = [Message(value, key.encode()) for key, value in entries[at : at + _CHUNK]]
            await self._appender.append(self._topic, messages, keyed=False)

    async def read(self, start: int) -> AsyncIterator[Sequence[tuple[int, str, bytes | None]]]:
        partition = Partition(self._topic, 0)
        end = (await offsets_at(self._cluster, [partition], LATEST))[partition]
        if end < start:
            raise Unavailable(
                f"the topic {self._topic} has been replaced or cut short: restart the broker"
            )
        patience = self._cluster.patience()
        while start < end:
            records, following, _ = await self._pages.run(partition, start)
            if following == start:
                await patience.wait(Unavailable(f"cannot read the topic {self._topic} to its end"))
            start = following
            if entries := [
                (record.offset, record.key.decode(errors="replace"), record.value)
                for record in records
                if record.key is not None
            ]:
                yield entries
