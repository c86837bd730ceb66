"""Gets messages into their topics, in order, and finds out which of them a topic refuses.

The messages for one partition form a lane. A round sends one batch from each of some lanes. A
topic's size limit is not asked for, which would need a further permission: a batch that is too
large is halved, and a message is refused only once one no larger has been rejected on its own.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field

from broker.routing.delivery import Delivery
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.batches import pack
from broker.transport.kafka.client.cluster import Cluster, Row
from broker.transport.kafka.client.codes import PASSING, Code, Rejected, meaning
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.client.records import partition_of, write_records
from broker.transport.log import LogError, Message, Partition, TooLarge, TopicRefused

Outgoing = Message | Delivery

# Just under the max.message.bytes that a cluster has by default.
_BATCH_BYTES = 1_000_000
# Bounds the memory of a wide fan-out, whose deliveries share one message's bytes until sent. A
# request is also copied several times on its way out, which is cheap while it fits the CPU's cache.
_ROUND_BYTES = 2 << 20
# A broker answers a request over 100 MiB only by closing the connection.
_SENDABLE_BYTES = 80 << 20

_TOO_LARGE = {Code.MESSAGE_TOO_LARGE, Code.RECORD_LIST_TOO_LARGE}
_INVALID = {Code.INVALID_RECORD, Code.CORRUPT_MESSAGE, Code.INVALID_TIMESTAMP}
_BARRED = {Code.TOPIC_AUTHORIZATION_FAILED, Code.INVALID_TOPIC}


@dataclass(slots=True)
class _Lane:
    partition: Partition
    messages: Sequence[Outgoing]
    waiting: Sequence[int]  # Indexes into `messages`.
    limit: int = _BATCH_BYTES
    # The first `count` of `waiting`, kept until answered: a repeat must be the same batch.
    batch: bytes = b""
    count: int = 0
    in_doubt: bool = False
    written: list[tuple[Sequence[int], int]] = field(default_factory=list)


class Outbox:
    """One write. `refused` holds, by topic and index, why a message was not taken.

    If `strict`, the first refusal is raised instead. `shorten` is called with the size of a
    message that is too large, and may cut it and those after it.
    """

    def __init__(
        self,
        cluster: Cluster,
        admin: Admin,
        producer: Producer,
        *,
        strict: bool = False,
        shorten: Callable[[int], Awaitable[None]] | None = None,
    ) -> None:
        self._cluster = cluster
        self._admin = admin
        self._producer = producer
        self._strict = strict
        self._shorten = shorten
        self._messages = defaultdict[str, list[Outgoing]](list)
        self._parcels = defaultdict[str, list[tuple[range, int]]](list)
        self._lanes: list[_Lane] = []
        self.refused = defaultdict[str, dict[int, LogError]](dict)

    def add(self, topic: str, messages: Sequence[Outgoing], spread: int) -> range:
        """Returns their indexes. Those with no key all go to the partition that `spread` picks."""
        all_messages = self._messages[topic]
        indexes = range(len(all_messages), len(all_messages) + len(messages))
        all_messages += messages
        self._parcels[topic].append((indexes, spread))
        return indexes

    async def write(self, *, keyed: bool = True) -> None:
        """Unless `keyed`, every message goes to its topic's first partition."""
        unusable = await self._admin.unusable(self._messages)
        for topic in self._messages:
            self._lanes += self._split(topic, self._cluster.width(topic) if keyed else 1)
        patience = self._cluster.patience()
        lanes = self._lanes
        while True:
            for lane in lanes:
                if code := unusable.get(lane.partition.topic):
                    self._bar(lane, code)
            if not (lanes := [lane for lane in lanes if lane.waiting]):
                return
            failure, moved = await self._round(lanes)
            if moved:
                patience = self._cluster.patience()
            unusable = {}
            if failure:
                await patience.wait(failure)
                unusable = await self._admin.unusable(
                    lane.partition.topic for lane in lanes if lane.waiting
                )

    def places(self) -> list[tuple[int, int]]:
        """The partition and offset of each message written to a single topic, in their order."""
        found = {
            index: (lane.partition.partition, offset)
            for lane in self._lanes
            for indexes, first in lane.written
            for offset, index in enumerate(indexes, first)
        }
        return [found[index] for index in sorted(found)]

    def _split(self, topic: str, width: int) -> list[_Lane]:
        messages = self._messages[topic]
        if width <= 1:
            return [_Lane(Partition(topic, 0), messages, range(len(messages)))]
        shares = defaultdict[int, list[int]](list)
        for indexes, spread in self._parcels[topic]:
            for index in indexes:
                key = messages[index].key
                shares[spread % width if key is None else partition_of(key, width)].append(index)
        return [_Lane(Partition(topic, each), messages, shares[each]) for each in shares]

    async def _round(self, lanes: Sequence[_Lane]) -> tuple[Rejected | None, bool]:
        """Returns a failure that may pass, if there was one, and whether anything was settled."""
        by_partition = {lane.partition: lane for lane in lanes}
        answers = await self._producer.enlist(by_partition) or await self._send(lanes)
        failure, moved = None, False
        for partition, answer in answers.items():
            code = answer[0]
            if code in PASSING or code == Code.UNKNOWN_TOPIC_OR_PARTITION:
                by_partition[partition].in_doubt |= code in PASSING
                failure = Rejected(f"write to the topic {partition.topic}", code)
            else:
                await self._settle(by_partition[partition], answer)
                moved = True
        return failure, moved

    async def _send(self, lanes: Sequence[_Lane]) -> Mapping[Partition, Row]:
        batches, size = {}, 0
        for lane in lanes:
            if not lane.batch:
                await self._fill(lane)
            if len(lane.batch) > _SENDABLE_BYTES:
                return {lane.partition: (Code.MESSAGE_TOO_LARGE,)}
            batches[lane.partition] = (lane.batch, lane.count)
            if (size := size + len(lane.batch)) > _ROUND_BYTES:
                break
        return await self._producer.send(batches)

    async def _fill(self, lane: _Lane) -> None:
        records, lane.count = write_records(lane.messages, lane.waiting, lane.limit)
        compression = self._cluster.config.compression
        parts = (records, lane.count, self._producer.stamp(lane.partition), compression)
        lane.batch = (
            pack(*parts) if compression == "none" else await asyncio.to_thread(pack, *parts)
        )

    async def _settle(self, lane: _Lane, answer: Row) -> None:
        code = answer[0]
        if not code:
            lane.written.append((lane.waiting[: lane.count], answer[1]))
            lane.waiting = lane.waiting[lane.count :]
            lane.batch, lane.in_doubt = b"", False
        elif code in _BARRED:
            self._bar(lane, code)
        elif code in _TOO_LARGE and not lane.in_doubt:
            await self._too_large(lane)
        elif code in _INVALID and not lane.in_doubt:
            self._invalid(lane, code)
        else:
            raise Rejected(f"write to the topic {lane.partition.topic}", code)

    def _bar(self, lane: _Lane, code: int) -> None:
        action = f"write to the topic {lane.partition.topic}"
        if lane.in_doubt and code != Code.UNKNOWN_TOPIC_OR_PARTITION:
            # An earlier copy may be in the topic, and would be a dead letter as well.
            raise Rejected(action, code)
        self._refuse(lane, lane.waiting, TopicRefused(f"cannot {action}: {meaning(code)}"))

    async def _too_large(self, lane: _Lane) -> None:
        def size(index: int) -> int:
            return len(write_records(lane.messages, (index,), 0)[0])

        if lane.count > 1:
            lane.limit = min(lane.limit, len(lane.batch)) // 2
            lane.batch = b""
            return
        least = size(lane.waiting[0])
        if self._shorten:
            await self._shorten(least)
            if size(lane.waiting[0]) < least:
                lane.batch = b""
                return
        large = lane.waiting[:1]
        if self._cluster.config.compression == "none" and not self._strict:
            large = [index for index in lane.waiting if size(index) >= least]
        reason = f"the record is larger than the topic {lane.partition.topic} takes"
        self._refuse(lane, large, TooLarge(f"{reason} (its max.message.bytes)"))

    def _invalid(self, lane: _Lane, code: int) -> None:
        action = f"write to the topic {lane.partition.topic}"
        sent = lane.waiting[: lane.count]
        if code != Code.INVALID_TIMESTAMP and any(lane.messages[i].key is None for i in sent):
            keyless = [index for index in lane.waiting if lane.messages[index].key is None]
            reason = "it rejects a record with no key, as a compacted topic does"
            self._refuse(lane, keyless, TopicRefused(f"cannot {action}: {reason}"))
        else:
            self._refuse(lane, sent, TopicRefused(f"cannot {action}: {meaning(code)}"))

    def _refuse(self, lane: _Lane, indexes: Sequence[int], reason: LogError) -> None:
        if self._strict and indexes:
            raise reason
        refused = dict.fromkeys(indexes, reason)
        self.refused[lane.partition.topic].update(refused)
        lane.waiting = [index for index in lane.waiting if index not in refused]
        lane.batch = b""
