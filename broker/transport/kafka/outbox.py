"""Gets messages into their topics, in order, and finds out which of them a topic refuses.

The messages for one partition form a queue. A round sends one batch from each of some queues, so
memory holds only a round's worth of encoded bytes, however wide the fan-out. A topic's size limit
is not asked for, which would need a further permission: a batch that is too large is halved, and a
message is refused only once one no larger has been rejected on its own.
"""

import asyncio
import math
import time
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from broker.routing.delivery import Delivery
from broker.transport.kafka.client import protocol
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.batches import HEADER_BYTES, pack
from broker.transport.kafka.client.cluster import Cluster, Failure
from broker.transport.kafka.client.codes import Code, Rejected, meaning
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.client.records import partition_of, write_records
from broker.transport.kafka.client.tasks import Backoff
from broker.transport.log import LogError, Message, Partition, TooLarge, TopicRefused

Outgoing = Message | Delivery

# Just under the max.message.bytes that a cluster has by default.
_BATCH_BYTES = 1_000_000
# For all leaders together.
_ROUND_BYTES = 16 << 20
# At most what a request takes beside its batches, and what a batch takes beside its topic's name.
_REQUEST_OVERHEAD, _BATCH_OVERHEAD = 1024, HEADER_BYTES + 16
# A batch of some size is taken to be too large once it has closed this many connections, alone.
_CLOSINGS, _SUSPECT_BYTES = 3, 64 << 10

_TOO_LARGE = {Code.MESSAGE_TOO_LARGE, Code.RECORD_LIST_TOO_LARGE}
_INVALID = {Code.INVALID_RECORD, Code.INVALID_TIMESTAMP}
_DENIED = {Code.TOPIC_AUTHORIZATION_FAILED, Code.INVALID_TOPIC}
# These concern the producer and not the partition. After any other error a batch is sent again.
_FATAL = {
    Code.CLUSTER_AUTHORIZATION_FAILED,
    Code.INVALID_PRODUCER_EPOCH,
    Code.INVALID_PRODUCER_ID_MAPPING,
    Code.INVALID_TXN_STATE,
    Code.OUT_OF_ORDER_SEQUENCE_NUMBER,
    Code.PRODUCER_FENCED,
    Code.TRANSACTION_ABORTABLE,
    Code.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    Code.UNKNOWN_PRODUCER_ID,
    Code.UNSUPPORTED_VERSION,
}
_SURELY_UNWRITTEN = {
    Code.CONCURRENT_TRANSACTIONS,
    Code.CORRUPT_MESSAGE,
    Code.LEADER_NOT_AVAILABLE,
    Code.UNKNOWN_TOPIC_OR_PARTITION,
}


class PartitionsDown(Rejected):
    """These partitions have taken nothing for as long as was allowed."""

    def __init__(self, partitions: Sequence[Partition], code: int) -> None:
        super().__init__(f"write to the topic {partitions[0].topic}", code)
        self.partitions = partitions


@dataclass(slots=True)
class Parcel:
    """Messages for one topic, and what became of each, by its index among them."""

    messages: Sequence[Outgoing]
    hint: int
    held: Collection[int]
    refused: dict[int, LogError] = field(default_factory=dict)
    # Those that were not written because their partition is `held`, by partition.
    withheld: dict[int, Sequence[int]] = field(default_factory=dict)
    # For each batch: the indexes, their partition, and the offset of the first.
    written: list[tuple[Sequence[int], int, int]] = field(default_factory=list)

    def places(self) -> list[tuple[int, int]]:
        """The partition and offset of each message that was written, in their order."""
        found = {
            index: (partition, offset)
            for indexes, partition, first in self.written
            for offset, index in enumerate(indexes, first)
        }
        return [found[index] for index in sorted(found)]


@dataclass(slots=True, eq=False)
class _Queue:
    partition: Partition
    # The waiting messages, and for each run of them its parcel and their indexes in it.
    messages: list[Outgoing] = field(default_factory=list)
    runs: list[tuple[Parcel, Sequence[int]]] = field(default_factory=list)
    limit: int = _BATCH_BYTES
    # Of the last batch that was sent. If it is `in_doubt`, a repeat must hold the same messages.
    count: int = 0
    size: int = 0
    in_doubt: bool = False
    closings: int = 0
    error: int = 0
    failing_since: float = math.inf

    def pop(self, count: int) -> list[tuple[Parcel, Sequence[int]]]:
        del self.messages[:count]
        popped = []
        while count:
            parcel, indexes = self.runs.pop(0)
            if len(indexes) > count:
                self.runs.insert(0, (parcel, indexes[count:]))
                indexes = indexes[:count]
            popped.append((parcel, indexes))
            count -= len(indexes)
        return popped

    def push(self, parcel: Parcel, indexes: Sequence[int]) -> None:
        whole = len(indexes) == len(parcel.messages)
        self.messages += parcel.messages if whole else [parcel.messages[at] for at in indexes]
        self.runs.append((parcel, indexes))


class Outbox:
    """One write. If `strict`, a refusal is raised, rather than noted in the message's parcel.

    `shorten` is called with the size of a message that is too large, and may cut it and those
    after it. A partition may fail for `patience` seconds.
    """

    def __init__(
        self,
        cluster: Cluster,
        admin: Admin,
        producer: Producer,
        *,
        strict: bool = False,
        shorten: Callable[[int], Awaitable[None]] | None = None,
        patience: float | None = None,
    ) -> None:
        self._cluster = cluster
        self._admin = admin
        self._producer = producer
        self._strict = strict
        self._shorten = shorten
        self._patience = patience or cluster.config.timeout
        self._unplaced = defaultdict[str, list[Parcel]](list)
        self._queues: dict[Partition, _Queue] = {}

    def add(
        self, topic: str, messages: Sequence[Outgoing], hint: int, held: Collection[int] = ()
    ) -> Parcel:
        """Those with no key all go to the partition that `hint` picks, modulo their number."""
        self._unplaced[topic].append(parcel := Parcel(messages, hint, held))
        return parcel

    async def write(
        self, *, keyed: bool = True, deadline: float = math.inf, hurry: bool = False
    ) -> bool:
        """Returns False if it stopped with messages left, so as not to pass the `deadline`.

        Unless `keyed`, the hint places every message. In a `hurry`, no quota is waited for.
        """
        unusable = await self._admin.unusable(self._unplaced) if self._unplaced else {}
        for topic, parcels in self._unplaced.items():
            for parcel in parcels:
                self._place(topic, parcel, keyed=keyed, usable=topic not in unusable)
        self._unplaced.clear()
        pool, backoff = self._cluster.pool, Backoff(0)
        while True:
            for queue in self._queues.values() if unusable else ():
                if code := unusable.get(queue.partition.topic):
                    self._deny(queue, code)
            self._queues = {each: queue for each, queue in self._queues.items() if queue.messages}
            if not (queues := list(self._queues.values())):
                return True
            self._check_patience(queues)
            if hurry:
                pool.forget_throttles()
            start = max(time.monotonic(), pool.throttled_until(protocol.PRODUCE))
            if start > deadline:
                if not (doubtful := [queue for queue in queues if queue.in_doubt]):
                    return False
                queues = doubtful
            await self._round(queues, start)
            unusable = {}
            if failing := [queue for queue in queues if queue.error and queue.messages]:
                await backoff.pause()
                unusable = await self._admin.unusable(queue.partition.topic for queue in failing)

    def refuse_the_rest(self, reason: LogError) -> None:
        for queue in self._queues.values():
            self._refuse(queue, lambda _: True, reason)

    def _place(self, topic: str, parcel: Parcel, *, keyed: bool, usable: bool) -> None:
        count, messages = max(1, self._cluster.partition_count(topic)), parcel.messages
        shares: Mapping[int, Sequence[int]] = {parcel.hint % count: range(len(messages))}
        if keyed and count > 1:
            shares = by_key = defaultdict[int, list[int]](list)
            keyless = parcel.hint % count
            for index, message in enumerate(messages):
                key = message.key
                by_key[keyless if key is None else partition_of(key, count)].append(index)
        for number, indexes in shares.items():
            if usable and number in parcel.held:
                parcel.withheld[number] = indexes
            elif indexes:
                partition = Partition(topic, number)
                if partition not in self._queues:
                    self._queues[partition] = _Queue(partition)
                self._queues[partition].push(parcel, indexes)

    def _check_patience(self, queues: Sequence[_Queue]) -> None:
        oldest, leader = time.monotonic() - self._patience, self._cluster.leader
        if late := [queue for queue in queues if queue.failing_since <= oldest]:
            # A silent broker's other partitions may not have had their turn yet.
            silent = {leader(q.partition) for q in late if q.error == Code.NETWORK_EXCEPTION}
            others = [q for q in queues if q not in late and leader(q.partition) in silent]
            raise PartitionsDown([queue.partition for queue in late + others], late[0].error)

    async def _round(self, queues: Sequence[_Queue], start: float) -> None:
        """`start` is when the round's requests go out, after any wait for a quota."""
        cluster, led = self._cluster, {}
        answers: dict[Partition, Any] = {}
        for queue in queues:
            if cluster.leader(queue.partition) >= 0:
                led[queue.partition] = queue
            else:  # Once in a transaction, it would keep that from ever being completed.
                answers[queue.partition] = Failure(Code.LEADER_NOT_AVAILABLE)
                cluster.invalidate(queue.partition.topic)
        if led:
            answers |= await self._producer.add_partitions(led) or await self._send(led.values())
        for partition, answer in answers.items():
            queue, code = self._queues[partition], answer.error
            queue.error = Code.NONE
            if not code:
                offset = answer.offset
                for parcel, indexes in queue.pop(queue.count):
                    parcel.written.append((indexes, partition.partition, offset))
                    offset += len(indexes)
                queue.in_doubt, queue.closings = False, 0
            elif code in _FATAL or (queue.in_doubt and code in _TOO_LARGE | _INVALID):
                raise Rejected(f"write to the topic {partition.topic}", code)
            elif code in _DENIED:
                self._deny(queue, code)
            elif code in _TOO_LARGE:
                await self._too_large(queue)
            elif code in _INVALID:
                self._invalid(queue, code)
            else:
                queue.error = code
                queue.in_doubt |= code not in _SURELY_UNWRITTEN
            queue.failing_since = min(queue.failing_since, start) if queue.error else math.inf

    async def _send(self, queues: Collection[_Queue]) -> Mapping[Partition, Any]:
        cluster, sizes = self._cluster, self._cluster.request_size
        room = sizes.limit - _REQUEST_OVERHEAD
        batches: dict[Partition, tuple[bytes, int]] = {}
        requests, counts = Counter[int](), Counter[int]()
        full: set[int] = set()
        total = 0
        # Those that have failed go last, so that they cannot keep the others from their turn.
        for queue in sorted(queues, key=lambda queue: bool(queue.error)):
            if (leader := cluster.leader(queue.partition)) in full:
                continue
            overhead = _BATCH_OVERHEAD + len(queue.partition.topic)
            batch = await self._encode(queue, room - requests[leader] - overhead)
            if len(batch) >= sizes.unsendable:
                return {queue.partition: Failure(Code.MESSAGE_TOO_LARGE)}
            size = len(batch) - HEADER_BYTES + overhead
            if requests[leader] and requests[leader] + size > room:
                full.add(leader)
                continue
            batches[queue.partition] = (batch, queue.count)
            requests[leader] += size
            counts[leader] += 1
            if (total := total + size) > _ROUND_BYTES:
                break
        leaders = {partition: cluster.leader(partition) for partition in batches}
        answers = await self._producer.send(batches)
        for partition, leader in leaders.items():
            if answers[partition].error == Code.CONNECTION_CLOSED:
                sizes.closed_on(requests[leader])
                if counts[leader] == 1:
                    self._closed_alone(self._queues[partition])
        return answers

    async def _encode(self, queue: _Queue, room: int) -> bytes:
        count, limit = len(queue.messages), min(queue.limit, room)
        if queue.in_doubt:
            count, limit = queue.count, 1 << 40
        records, queue.count = write_records(queue.messages, range(count), limit)
        compression = self._cluster.config.compression
        parts = (records, queue.count, self._producer.state(queue.partition), compression)
        batch = pack(*parts) if compression == "none" else await asyncio.to_thread(pack, *parts)
        queue.size = len(batch)
        return batch

    def _closed_alone(self, queue: _Queue) -> None:
        """The batch may have been written, so only another producer can send it in parts."""
        queue.closings += 1
        if queue.closings >= _CLOSINGS and queue.size > _SUSPECT_BYTES:
            if queue.count == 1:
                self._cluster.request_size.never_takes(queue.size)
            raise Rejected(f"write to the topic {queue.partition.topic}", Code.CONNECTION_CLOSED)

    def _deny(self, queue: _Queue, code: int) -> None:
        action = f"write to the topic {queue.partition.topic}"
        if queue.in_doubt and code != Code.UNKNOWN_TOPIC_OR_PARTITION:
            # An earlier copy may be in the topic, and would be a dead letter as well.
            raise Rejected(action, code)
        self._refuse(queue, lambda _: True, TopicRefused(f"cannot {action}: {meaning(code)}"))

    async def _too_large(self, queue: _Queue) -> None:
        def size(index: int) -> int:
            return len(write_records(queue.messages, (index,), 0)[0])

        if queue.count > 1:
            queue.limit = min(queue.limit, queue.size) // 2
            return
        least = size(0)
        if self._shorten:
            await self._shorten(least)
            if size(0) < least:
                return
        comparable = self._cluster.config.compression == "none" and not self._strict
        limit = "its max.message.bytes"
        if queue.size >= self._cluster.request_size.unsendable:
            limit = "the cluster's limit on a request"
        reason = f"the record is larger than the topic {queue.partition.topic} takes ({limit})"
        self._refuse(
            queue, lambda at: not at or (comparable and size(at) >= least), TooLarge(reason)
        )

    def _invalid(self, queue: _Queue, code: int) -> None:
        action, sent = f"write to the topic {queue.partition.topic}", queue.messages[: queue.count]
        if code != Code.INVALID_TIMESTAMP and any(message.key is None for message in sent):
            reason = f"cannot {action}: it rejects a record with no key, as a compacted topic does"
            self._refuse(queue, lambda at: queue.messages[at].key is None, TopicRefused(reason))
        else:
            reason = f"cannot {action}: {meaning(code)}"
            self._refuse(queue, lambda at: at < len(sent), TopicRefused(reason))

    def _refuse(self, queue: _Queue, chosen: Callable[[int], bool], reason: LogError) -> None:
        """`chosen` is asked about each place in the queue."""
        if self._strict and queue.messages:
            raise reason
        verdicts = iter([chosen(at) for at in range(len(queue.messages))])
        for parcel, indexes in queue.pop(len(queue.messages)):
            parcel.refused.update((index, reason) for index in indexes if next(verdicts))
            if kept := [index for index in indexes if index not in parcel.refused]:
                queue.push(parcel, kept)
