"""A compacted topic as a journal: its first partition, written without transactions.

Compaction removes a record, and after the topic's delete.retention.ms also the tombstone that
retracted it. A reader that had the record and misses the tombstone would keep it for ever. Without
transactions offsets are consecutive, so a reader that keeps up sees no gap in them. One that does
see a gap is told to start again. Only the first pass expects gaps, and it must be quicker than the
retention.
"""

import logging
import time
from collections.abc import AsyncIterator, Sequence

from broker.transport.kafka.appender import Appender
from broker.transport.kafka.client.admin import Admin, Layout
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.codes import Code
from broker.transport.kafka.client.offsets import LATEST, offsets_at
from broker.transport.kafka.reader import read_intact
from broker.transport.log import JournalGap, Message, Partition, TopicRefused, Unavailable

logger = logging.getLogger(__package__)

# Entries handled in one turn of the event loop, which also has heartbeats to send.
_CHUNK = 20_000
# So few stay in the processor's cache while they are applied and freed.
_READ_AT_ONCE = 1000
_LEAST_RETENTION_SECONDS = 600
_LAYOUT = Layout(
    partitions=1,
    required={"cleanup.policy": "compact"},
    preferred={
        "max.message.bytes": str(2 << 20),
        "delete.retention.ms": str(86_400_000),
        # Small, young segments, since only closed ones are compacted and a start reads the rest.
        "segment.bytes": str(64 << 20),
        "segment.ms": str(3600_000),
    },
)
_ABSENT = {Code.UNKNOWN_TOPIC_OR_PARTITION, Code.TOPIC_AUTHORIZATION_FAILED}


class KafkaJournal:
    """A journal that is not opened is created by its first append, and reads as empty until then.

    Without `detects_gaps` it never raises JournalGap, for a reader that needs no tombstone.
    """

    def __init__(
        self, cluster: Cluster, admin: Admin, topic: str, *, detects_gaps: bool = True
    ) -> None:
        self._cluster = cluster.channel()
        self._admin = admin
        self._appender = Appender(self._cluster, admin)
        self._topic = topic
        self._detects_gaps = detects_gaps
        self._opened = False
        self._retention = float(_LEAST_RETENTION_SECONDS)
        # The end of the topic when the first pass began, and the time then. The wall clock runs on
        # while a machine is suspended.
        self._first_pass: tuple[int, float] | None = None
        # Once found, a gap is reported until a pass from 0 has been completed.
        self._gap: str | None = None

    async def open(self) -> None:
        """Create the topic if it is missing, and refuse one that could lose records."""
        cluster, topic = self._cluster, self._topic
        await self._admin.create([topic], _LAYOUT)
        names = ("cleanup.policy", "retention.ms", "retention.bytes", "delete.retention.ms")
        settings = await self._admin.settings(topic, *names)
        bounded = any(settings.get(name) != "-1" for name in ("retention.ms", "retention.bytes"))
        if "delete" in settings.get("cleanup.policy", "") and bounded:
            raise TopicRefused(
                f"the topic {topic} would lose its records: set its cleanup.policy to compact"
            )
        if self._detects_gaps and "compact" in settings.get("cleanup.policy", ""):
            self._retention = int(settings.get("delete.retention.ms", 86_400_000)) / 1000
            if self._retention < _LEAST_RETENTION_SECONDS:
                raise TopicRefused(
                    f"the topic {topic} forgets deletions too soon: set its delete.retention.ms "
                    f"to at least {_LEAST_RETENTION_SECONDS * 1000}"
                )
        if len(cluster.state(Partition(topic, 0)).replicas) == 1 and cluster.size > 1:
            message = "the topic %s has one replica on a cluster of %d brokers: give it more, %s"
            logger.warning(message, topic, cluster.size, "or it is lost with that one broker")
        self._opened = True

    async def append(self, entries: Sequence[tuple[str, bytes | None]]) -> None:
        if not self._opened:
            await self.open()
        for at in range(0, len(entries), _CHUNK):
            messages = [Message(value, key.encode()) for key, value in entries[at : at + _CHUNK]]
            await self._appender.append(self._topic, messages, partition=0)

    async def read(self, start: int) -> AsyncIterator[Sequence[tuple[int, str, bytes | None]]]:
        cluster, topic, began = self._cluster, self._topic, time.time()
        if not (self._opened or start) and (await cluster.locate([topic])).get(topic) in _ABSENT:
            return
        partition, resumed = Partition(topic, 0), start > 0
        if resumed and self._gap:
            raise JournalGap(self._gap)
        end = (await offsets_at(cluster, [partition], LATEST))[partition]
        if end < start:
            raise Unavailable(
                f"the topic {topic} has been replaced or cut short: restart the broker"
            )
        if not resumed:
            self._first_pass = (end, began)
        backoff = cluster.backoff()
        while start < end:
            chunk = await read_intact(cluster, partition, start)
            if chunk.end == start:
                await backoff.wait(Unavailable(f"cannot read the topic {topic} to its end"))
            missing = max(chunk.compacted, chunk.start - 1)
            if missing >= start and self._may_hide_tombstone(missing):
                self._gap = f"the topic {topic} was compacted past this replica's place in it"
                # A reader that began at 0 is not told to do so again within the same call.
                raise JournalGap(self._gap) if resumed else Unavailable(self._gap)
            start, records = chunk.end, chunk.records
            while records:
                entries = [
                    (record.offset, record.key.decode(errors="replace"), record.value)
                    for record in records[:_READ_AT_ONCE]
                    if record.key is not None
                ]
                del records[:_READ_AT_ONCE]
                if entries:
                    yield entries
        self._gap = None

    def _may_hide_tombstone(self, missing: int) -> bool:
        if not self._detects_gaps:
            return False
        end, began = self._first_pass or (0, 0)
        return missing >= end or time.time() - began > self._retention / 2
