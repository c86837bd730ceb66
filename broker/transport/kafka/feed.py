"""Fetches a replica's partitions ahead of routing, into a buffer of bounded size.

A log can lose its end, to an unclean election or a restore, and then grow again. So each position
has the leader epoch of the record before it. Before a partition is read from a new leader, that
leader is asked where the epoch ends; if that is earlier, the logs diverge there (KIP-320).
"""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from broker.transport.kafka.client import protocol
from broker.transport.kafka.client.batches import Chunk
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.codes import RETRIABLE, Code, Rejected
from broker.transport.kafka.client.fetching import fetch
from broker.transport.kafka.client.offsets import EARLIEST, LATEST, try_offsets_at
from broker.transport.kafka.client.tasks import cancel
from broker.transport.kafka.damage import DamagePolicy
from broker.transport.kafka.positions import Checkpoint
from broker.transport.log import Partition, Unavailable

logger = logging.getLogger(__package__)

# No fetch is begun while the buffer holds this much: that is the back-pressure.
_BUFFER_BYTES = 24 << 20
_FETCH_BYTES = 2 << 20
_LEAST_FETCH_BYTES = 32 << 10
_WAIT_SECONDS = 0.5
# While routing is busy, small fetches are spaced out rather than repeated as fast as they return.
_GATHER_SECONDS = 0.005
# A partition that cannot be read is paused, and the others go on.
_PAUSE_SECONDS = 0.25
_DAMAGE_PAUSE_SECONDS = 2
# An election of a leader is over sooner than this, and is not worth failing readiness for.
_QUIET_SECONDS = 3


@dataclass(slots=True)
class _Input:
    offset: int
    epoch: int
    # The group has no position here, so reading begins wherever the partition does.
    is_new: bool
    # The leader epoch under which the position was last found to be in the log.
    checked_epoch: int | None = None
    topic_id: bytes = b""
    was_read: bool = False
    paused_until: float = 0


class Feed:
    """`arrived` is set when there is something to take; `run` ends only by raising."""

    def __init__(
        self,
        cluster: Cluster,
        damage: DamagePolicy,
        starts: Mapping[Partition, Checkpoint],
        arrived: asyncio.Event,
    ) -> None:
        self._cluster = cluster
        self._damage = damage
        self._inputs = {
            partition: _Input(max(start.offset, 0), start.epoch, start.offset < 0)
            for partition, start in starts.items()
        }
        self._arrived = arrived
        self._chunks: deque[tuple[Partition, Chunk]] = deque()
        self._room = asyncio.Event()
        self._fetch_bytes = _FETCH_BYTES
        # From when each failure is shown, and its text.
        self._failures: dict[Partition, tuple[float, str]] = {}
        self.size = self.records = 0
        self.answered = False

    def __bool__(self) -> bool:
        return bool(self._chunks)

    @property
    def full(self) -> bool:
        return self.size >= _BUFFER_BYTES

    def trouble(self) -> str | None:
        now = time.monotonic()
        return next((why for shown, why in self._failures.values() if shown <= now), None)

    def take(self, count: int, size: int) -> dict[Partition, Chunk]:
        """Up to `count` records and about `size` bytes, oldest fetch first.

        A chunk may have no records and still move its partition's position.
        """
        taken: dict[Partition, Chunk] = {}
        while self._chunks and count > 0 and size > 0:
            partition, chunk = self._chunks.popleft()
            self._account(chunk, -1)
            wanted = min(count, max(1, len(chunk.records) * size // max(chunk.size, 1)))
            if len(chunk.records) > wanted:
                chunk, rest = chunk.split(wanted)
                self.put_back(partition, rest)
                size = 0
            count, size = count - len(chunk.records), size - chunk.size
            if taken.setdefault(partition, chunk) is not chunk and not taken[partition].join(chunk):
                self.put_back(partition, chunk)
                break
        self._room.set()
        return taken

    def put_back(self, partition: Partition, chunk: Chunk) -> None:
        self._chunks.appendleft((partition, chunk))
        self._account(chunk, 1)

    async def run(self) -> None:
        fetches: dict[int, asyncio.Task[None]] = {}
        try:
            while True:
                while self.full:
                    self._room.clear()
                    await self._room.wait()
                for node, partitions in (await self._by_leader()).items():
                    if node not in fetches:
                        fetches[node] = asyncio.create_task(self._fetch(partitions))
                if not fetches:
                    await asyncio.sleep(_PAUSE_SECONDS)
                    continue
                await asyncio.wait(
                    fetches.values(), timeout=_WAIT_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
                for node in [node for node in fetches if fetches[node].done()]:
                    fetches.pop(node).result()
        finally:
            await cancel(fetches.values())

    def _account(self, chunk: Chunk, sign: int) -> None:
        self.size += sign * chunk.size
        self.records += sign * len(chunk.records)

    async def _by_leader(self) -> dict[int, list[Partition]]:
        cluster, now = self._cluster, time.monotonic()
        active = [each for each, state in self._inputs.items() if state.paused_until <= now]
        codes = await cluster.locate(topic for topic, _ in active)
        shares = defaultdict[int, list[Partition]](list)
        for partition in active:
            state, topic_id = self._inputs[partition], cluster.topic_id(partition.topic)
            if code := codes.get(partition.topic):
                self._fail(partition, code)
            elif state.topic_id and topic_id != state.topic_id:
                raise Unavailable(f"the topic {partition.topic} has been created again")
            else:
                state.topic_id = topic_id
                shares[cluster.leader(partition)].append(partition)
        return shares

    async def _fetch(self, partitions: Sequence[Partition]) -> None:
        epochs = await self._check_epochs(partitions)
        offsets = {partition: self._inputs[partition].offset for partition in epochs}
        results = await fetch(self._cluster, offsets, self._fetch_bytes, _WAIT_SECONDS, epochs)
        before = self.size
        for partition, result in results.items():
            state = self._inputs[partition]
            if (state.offset, state.checked_epoch) != (offsets[partition], epochs[partition]):
                continue  # Its leader changed, and the other one answered first.
            if isinstance(result, Chunk):
                self._receive(partition, result)
            elif result == Code.OFFSET_OUT_OF_RANGE:
                await self._out_of_range(partition)
            elif result != Code.THROTTLING_QUOTA_EXCEEDED:
                self._fail(partition, result)
        # Kafka drops an answer that would pass the quota, so under one it is asked for less.
        throttled = Code.THROTTLING_QUOTA_EXCEEDED in results.values()
        wanted = self._fetch_bytes // 4 if throttled else self._fetch_bytes * 5 // 4
        self._fetch_bytes = min(max(wanted, _LEAST_FETCH_BYTES), _FETCH_BYTES)
        self.answered = True
        self._arrived.set()
        if before and 0 < self.size - before < _FETCH_BYTES // 8:
            await asyncio.sleep(_GATHER_SECONDS)

    def _receive(self, partition: Partition, chunk: Chunk) -> None:
        state = self._inputs[partition]
        if chunk.bad:
            try:
                self._damage.skip(partition, chunk)
            except Unavailable as error:
                if self._failures.get(partition, (0, ""))[1] != str(error):
                    logger.error("%s", error)
                self._failures[partition] = (0, str(error))
                state.paused_until = time.monotonic() + _DAMAGE_PAUSE_SECONDS
                return
        self._failures.pop(partition, None)
        state.was_read = True
        if chunk.end > state.offset:
            self._append(partition, chunk)

    def _append(self, partition: Partition, chunk: Chunk) -> None:
        state = self._inputs[partition]
        state.offset, state.epoch, state.is_new = chunk.end, chunk.epoch, False
        self._chunks.append((partition, chunk))
        self._account(chunk, 1)
        self._arrived.set()

    def _seek(self, partition: Partition, offset: int, epoch: int = -1) -> None:
        """The new position is committed like any other, after what was fetched before it."""
        self._append(partition, Chunk(offset, offset, [], epoch=epoch))

    async def _check_epochs(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        """Those that may be fetched now, each with the epoch of its leader."""
        cluster, inputs = self._cluster, self._inputs
        epochs = {partition: cluster.state(partition).epoch for partition in partitions}
        rows = {}
        for partition, current in epochs.items():
            state = inputs[partition]
            if state.epoch < 0 or current < 0:
                state.checked_epoch = current  # There is nothing to compare.
            elif state.checked_epoch != current:
                rows[partition] = (current, state.epoch)
        if not rows:
            return epochs
        offsets = {partition: inputs[partition].offset for partition in rows}
        answers = await cluster.ask_leaders(protocol.OFFSET_FOR_LEADER_EPOCH, rows)
        for partition, answer in answers.items():
            state = inputs[partition]
            if state.offset != offsets[partition]:
                continue
            if answer.error and answer.error != Code.UNSUPPORTED_VERSION:
                self._fail(partition, answer.error)
                continue
            state.checked_epoch = epochs[partition]
            if answer.error:
                continue
            if answer.end < 0 or (answer.epoch < state.epoch and answer.end >= state.offset):
                logger.warning(
                    "%s:%d does not know leader epoch %d, so whether its log has been replaced "
                    "before offset %d cannot be told",
                    *partition,
                    state.epoch,
                    state.offset,
                )
            elif answer.end < state.offset:
                logger.warning(
                    "%s:%d was truncated at offset %d, after routing had reached %d; "
                    "going on from where the logs diverge",
                    *partition,
                    answer.end,
                    state.offset,
                )
                self._seek(partition, answer.end, answer.epoch)
        return {
            each: epoch for each, epoch in epochs.items() if inputs[each].checked_epoch == epoch
        }

    async def _out_of_range(self, partition: Partition) -> None:
        cluster, state = self._cluster, self._inputs[partition]
        offset = state.offset
        starts, _ = await try_offsets_at(cluster, [partition], EARLIEST)
        ends, _ = await try_offsets_at(cluster, [partition], LATEST, committed=False)
        if state.offset != offset:
            return
        if not (starts and ends) or cluster.state(partition).epoch != state.checked_epoch:
            self._fail(partition, Code.NOT_LEADER_OR_FOLLOWER)
        elif offset < (start := starts[partition]):
            if not state.is_new:
                message = "%s:%d no longer has offset %d; going on from %d"
                logger.warning(message, *partition, offset, start)
            self._seek(partition, start)
        elif state.was_read:
            # It may be another topic of the same name, for which the group has no position.
            raise Rejected(
                f"read {partition.topic}:{partition.partition}", Code.OFFSET_OUT_OF_RANGE
            )
        else:
            end = min(offset, ends[partition])
            message = "%s:%d ends before the position, %d: it was truncated; going on from %d"
            logger.warning(message, *partition, offset, end)
            self._seek(partition, end)
            state.paused_until = time.monotonic() + _PAUSE_SECONDS

    def _fail(self, partition: Partition, code: int) -> None:
        failure = Rejected(f"read {partition.topic}:{partition.partition}", code)
        if code == Code.UNKNOWN_TOPIC_OR_PARTITION:
            raise failure  # If it comes back it is another topic, with other positions.
        now = time.monotonic()
        shown = now + (_QUIET_SECONDS if code in RETRIABLE else 0)
        self._failures[partition] = (self._failures.get(partition, (shown,))[0], str(failure))
        self._inputs[partition].paused_until = now + _PAUSE_SECONDS
