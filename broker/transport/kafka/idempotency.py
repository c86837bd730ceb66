"""Appending under an idempotency key, on Kafka.

The messages and a record of their key are written in one transaction. Keys are divided among a
fixed set of transactional ids, and Kafka lets one producer hold each. A replica that takes an id
over fences its last holder, and then reads the keys' topic to its end. For as long as its own
commits succeed no one else has written a key of that id, so what it knows of them is complete.

Each replica keeps the keys in a temporary SQLite file, so that they take little memory.
"""

import asyncio
import contextlib
import logging
import random
import sqlite3
import time
import zlib
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from struct import Struct
from typing import TypeVar

from broker.routing.records import Record
from broker.transport.kafka.client.admin import Admin, Layout
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.offsets import LATEST, offsets_at
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.client.tasks import cancel
from broker.transport.kafka.outbox import Outbox
from broker.transport.kafka.reader import read_chunks
from broker.transport.log import (
    PAGE_BYTES,
    Claim,
    KeyState,
    LogError,
    Message,
    Partition,
    TopicRefused,
    Unavailable,
)

logger = logging.getLogger(__package__)

T = TypeVar("T")

FORMAT = 1
# Every replica must divide the keys alike, so this is part of the format. It is large enough that
# two requests seldom want one id at the same moment.
_IDS = 256
# The format, when the key expires, and the partition and offset, or -1; then the note.
_VALUE = Struct("<Bqiq")
# The transaction of a replica that has crashed holds up its partitions' readers for this long,
# unless the publisher's retry ends it first. A large write gets the configured timeout.
_SHORT_TRANSACTION_SECONDS = 10.0
_LARGE_BYTES = 2 << 20
# A replica that is never fenced need not read, but would then have much to read when it is.
_STALE_SECONDS = 30.0
_WAIT_SECONDS = 0.5
_DAY_MS = 86_400_000


@dataclass(slots=True)
class _Slot:
    """`producer` is there while this replica believes that it holds the transactional id."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    producer: Producer | None = None


class IdempotentAppender:
    def __init__(self, cluster: Cluster, admin: Admin, topic: str) -> None:
        self._cluster = cluster.channel()
        self._admin = admin
        self._partition = Partition(topic, 0)
        self._slots = [_Slot() for _ in range(_IDS)]
        self._index = _Index()
        self._tasks: set[asyncio.Task[object]] = set()
        self._reading = asyncio.Lock()
        self._read_at = time.monotonic()
        self._next_offset: int | None = None

    async def append(self, topic: str, messages: Sequence[Message], claim: Claim) -> KeyState:
        """A caller that leaves does not cut a transaction short, which would hold up readers."""
        task = self._spawn(self._append(topic, messages, claim))
        return await asyncio.shield(task)

    async def close(self) -> None:
        await cancel(list(self._tasks))
        await self._index.close()

    def _spawn(self, work: Coroutine[None, None, T]) -> asyncio.Task[T]:
        def forget(task: asyncio.Task[T]) -> None:
            self._tasks.discard(task)
            if not task.cancelled():
                task.exception()  # No one may be left to hear of it.

        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(forget)
        return task

    async def _append(self, topic: str, messages: Sequence[Message], claim: Claim) -> KeyState:
        number = zlib.crc32(claim.key) % _IDS
        slot, config = self._slots[number], self._cluster.config
        deadline = time.monotonic() + config.timeout
        async with slot.lock:
            failure = Unavailable("Kafka is too slow to take more messages")
            while time.monotonic() < deadline:
                try:
                    found = await self._attempt(number, topic, messages, claim)
                except Unavailable as error:
                    failure = error
                    if not config.exactly_once:
                        break
                    # At random, or two replicas that want one id could fence each other for ever.
                    await asyncio.sleep(random.uniform(0, 0.05))
                    continue
                if found is None:
                    raise Unavailable("the idempotency key expired while it was in use")
                return found
            raise failure

    async def _attempt(
        self, number: int, topic: str, messages: Sequence[Message], claim: Claim
    ) -> KeyState | None:
        slot, config = self._slots[number], self._cluster.config
        found = await self._index.get(claim.key)
        if found is not None and found.note != claim.previous:
            return found
        large = sum(len(each.value or b"") for each in messages) > _LARGE_BYTES
        producer, slot.producer = slot.producer, None
        if producer is None or large or not config.exactly_once:
            await self._prepare(claim)
            name = f"{config.group}:publish/{number}" if config.exactly_once else None
            producer = Producer(self._cluster, name, None if large else _SHORT_TRANSACTION_SECONDS)
            await producer.start()
            await self._catch_up()
            found = await self._index.get(claim.key)
        elif time.monotonic() > self._read_at + _STALE_SECONDS:
            self._read_at = time.monotonic()
            self._spawn(self._catch_up())
        if (found.note if found else None) == claim.previous:
            found = await self._write(producer, topic, messages, claim, found)
        slot.producer = None if large else producer
        return found

    async def _write(
        self,
        producer: Producer,
        topic: str,
        messages: Sequence[Message],
        claim: Claim,
        before: KeyState | None,
    ) -> KeyState:
        state = KeyState(claim.note, *(before[1:] if before else (None, None)))
        transactional = self._cluster.config.exactly_once
        try:
            if messages:
                # Those with no key share a partition, so that a request's batches stay in order.
                places = await self._send(producer, topic, messages, zlib.crc32(claim.key))
                state = KeyState(claim.note, *places[-1])
            place = (-1 if each is None else each for each in state[1:])
            record = Message(_VALUE.pack(FORMAT, claim.expires, *place) + claim.note, claim.key)
            ((_, offset),) = await self._send(producer, self._partition.topic, [record], None)
        except LogError:
            if transactional:
                await producer.abort()
            raise
        if transactional:
            await producer.commit()
        await self._index.put([(claim.key, offset, claim.expires, *state)])
        return state

    async def _send(
        self, producer: Producer, topic: str, messages: Sequence[Message], hint: int | None
    ) -> list[tuple[int, int]]:
        outbox = Outbox(self._cluster, self._admin, producer, strict=True)
        parcel = outbox.add(topic, messages, hint or 0)
        await outbox.write(keyed=hint is not None)
        return parcel.places()

    async def _prepare(self, claim: Claim) -> None:
        """Create the keys' topic at the first use, and find the oldest key that may be in force."""
        if self._next_offset is not None:
            return
        now, partition = int(time.time() * 1000), self._partition
        window = max(0, claim.expires - now)
        kept = {"retention.ms": str(max(2 * window, _DAY_MS)), "retention.bytes": "-1"}
        await self._admin.create([partition.topic], Layout(1, {"cleanup.policy": "delete"}, kept))
        settings = await self._admin.settings(partition.topic, "retention.ms")
        if 0 <= int(settings.get("retention.ms", -1)) < window:
            raise TopicRefused(
                f"the topic {partition.topic} would forget idempotency keys too soon: "
                f"set its retention.ms to at least {2 * window}"
            )
        end = (await offsets_at(self._cluster, [partition], LATEST))[partition]
        first = (await offsets_at(self._cluster, [partition], max(0, now - 2 * window)))[partition]
        if self._next_offset is None:
            self._next_offset = first if 0 <= first < end else end

    async def _catch_up(self) -> None:
        """Read past all that is written, which means waiting for transactions that are open."""
        cluster, partition = self._cluster, self._partition
        end = (await offsets_at(cluster, [partition], LATEST, committed=False))[partition]
        try:
            async with asyncio.timeout(cluster.config.timeout), self._reading:
                while (at := self._next_offset or 0) < end:
                    chunks = await read_chunks(cluster, {partition: at}, PAGE_BYTES, _WAIT_SECONDS)
                    if (chunk := chunks.get(partition)) is None:
                        raise Unavailable(f"the topic {partition.topic} has been deleted")
                    if chunk.bad:
                        logger.error("%s has damaged records, whose keys are lost", partition.topic)
                    await self._index.put([row for e in chunk.records if (row := _row_of(e))])
                    self._next_offset = chunk.end
        except TimeoutError:
            raise Unavailable("the idempotency keys are still being read") from None
        self._read_at = time.monotonic()


_Row = tuple[bytes, int, int, bytes, int | None, int | None]


def _row_of(record: Record) -> _Row | None:
    value = record.value or b""
    if value[:1] > bytes([FORMAT]):
        raise Unavailable(
            f"an idempotency key has format {value[0]}, and this release reads up to {FORMAT}: "
            "upgrade xpush-broker"
        )
    if record.key is None or len(value) < _VALUE.size:
        return None
    _, expires, partition, offset = _VALUE.unpack_from(value)
    if offset < 0:
        partition = offset = None
    return record.key, record.offset, expires, value[_VALUE.size :], partition, offset


class _Index:
    """The latest record of each key, by its offset in the keys' topic."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "xpush-idempotency")
        self._connection: sqlite3.Connection | None = None

    async def get(self, key: bytes) -> KeyState | None:
        query = "SELECT note, partition, offset FROM keys WHERE key = ? AND expires > ?"
        rows = await self._run(lambda db: db.execute(query, (key, time.time() * 1000)).fetchall())
        return KeyState(*rows[0]) if rows else None

    async def put(self, rows: Sequence[_Row]) -> None:
        def write(db: sqlite3.Connection) -> None:
            with db:
                db.execute("DELETE FROM keys WHERE expires <= ?", (time.time() * 1000,))
                db.executemany(
                    "REPLACE INTO keys SELECT ?1, ?2, ?3, ?4, ?5, ?6"
                    " WHERE NOT EXISTS (SELECT 1 FROM keys WHERE key = ?1 AND version >= ?2)",
                    rows,
                )

        if rows:
            await self._run(write)

    async def close(self) -> None:
        if self._connection is not None:
            with contextlib.suppress(Unavailable):
                await self._run(sqlite3.Connection.close)
        self._thread.shutdown(wait=False)

    async def _run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        try:
            run = asyncio.get_running_loop().run_in_executor
            return await run(self._thread, lambda: work(self._connection or self._connect()))
        except (sqlite3.Error, RuntimeError) as error:
            raise Unavailable(f"the idempotency keys cannot be kept: {error}") from error

    def _connect(self) -> sqlite3.Connection:
        # With no name, SQLite makes a temporary file that goes with the connection.
        connection = sqlite3.connect("")
        connection.executescript(
            "CREATE TABLE keys (key PRIMARY KEY, version, expires, note, partition, offset)"
            " WITHOUT ROWID; CREATE INDEX expiry ON keys (expires);"
        )
        self._connection = connection
        return connection
