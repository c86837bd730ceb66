"""The log interface over the SQLite file: its two threads, its routing loop, and waiting."""

import asyncio
import logging
import sqlite3
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from broker.routing.delivery import Delivery
from broker.routing.records import Routed
from broker.transport.embedded.database import LIVE, Database, Retention
from broker.transport.log import (
    Batch,
    Extent,
    LogError,
    Message,
    Page,
    Partition,
    Position,
    Processor,
    Unavailable,
)
from broker.transport.topics import Topics

T = TypeVar("T")
_Append = tuple[str, Sequence[Message], asyncio.Future[int]]

# Enough that a commit's sync to disk is a small part of a batch's cost.
_BATCH_RECORDS = 4000
# Written, or applied on the event loop, in about 20 ms, after which others have a turn.
_JOURNAL_ENTRIES = 2000
_RETRY_SECONDS = 1.0
_TRIM_SECONDS = 1.0

_log = logging.getLogger(__name__)


class EmbeddedLog:
    def __init__(
        self, folder: Path, topics: Topics | None = None, retention: Retention | None = None
    ) -> None:
        self.topics = topics or Topics()
        self.subscriptions = _Journal(self, "subscriptions")
        self.tallies = _Journal(self, "tallies")
        self._folder = Path(folder)
        self._retention = retention or Retention()
        self._opened: Database | None = None
        self._writer = ThreadPoolExecutor(1, "xpush-log-writer")
        self._reader = ThreadPoolExecutor(1, "xpush-log-reader")
        self._appends: list[_Append] = []
        self._appender: asyncio.Task[None] | None = None
        self._waiting: dict[str, set[asyncio.Event]] = {}
        self._input_grew = asyncio.Event()
        self._cursors: dict[str, _Cursor] = {}
        self._draining = False
        self._trouble: str | None = None

    @property
    def identity(self) -> str:
        return str(self.database.identity)

    @property
    def database(self) -> Database:
        if self._opened is None:
            raise Unavailable("the log is closed")
        return self._opened

    async def open(self) -> None:
        self._opened = await self.writing(lambda: Database(self._folder))
        await self.create_topics([*self.topics.inputs, self.topics.dead_letters])

    async def run(self, processor: Processor) -> None:
        trimming = asyncio.create_task(self._keep_trimming())
        try:
            while not self._draining:
                self._input_grew.clear()
                try:
                    busy = await self._route_once(processor)
                except LogError as error:
                    if self._trouble != str(error):
                        _log.error("routing is held up: %s", error)
                    self._trouble = str(error)
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
                self._trouble = None
                if not busy:
                    await self._input_grew.wait()
        finally:
            trimming.cancel()
            await asyncio.wait([trimming])

    def drain(self) -> None:
        self._draining = True
        self._input_grew.set()

    async def close(self) -> None:
        if self._appender is not None:
            await self._appender
        database, self._opened = self._opened, None
        await asyncio.to_thread(self._reader.shutdown)
        await asyncio.to_thread(self._writer.shutdown)
        if database is not None:
            await asyncio.to_thread(database.close)

    def trouble(self) -> str | None:
        return self._trouble

    def leads(self) -> bool:
        return True

    async def create_topics(self, names: Collection[str]) -> None:
        if not self.database.topics.keys() >= set(names):
            await self.writing(lambda: self.database.create_topics(names))

    async def topic_names(self) -> list[str]:
        return list(self.database.topics)

    async def append(self, topic: str, messages: Sequence[Message]) -> list[tuple[int, int]]:
        """Those that arrive during one commit share the next, and its sync to disk."""
        stored: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        self._appends.append((topic, messages, stored))
        if self._appender is None:
            self._appender = asyncio.create_task(self._keep_appending())
        first = await stored
        return [(0, first + index) for index in range(len(messages))]

    async def extents(self, topic: str, since: int | None = None) -> dict[int, Extent]:
        if (found := self.database.topics.get(topic)) is None:
            return {}
        if since is None:
            return {0: Extent(found.start, found.end)}
        start = await self.reading(lambda: self.database.offset_at(topic, since))
        return {0: Extent(start, self.database.topics[topic].end)}

    async def read(
        self, topic: str, offsets: Mapping[int, int], limit: int, wait: float = 0
    ) -> Page:
        if 0 not in offsets or topic not in self.database.topics:
            return Page((), dict(offsets))
        offset = max(offsets[0], self.database.topics[topic].start)
        if wait > 0:
            await self._wait_for(topic, offset, wait)
        if offset >= self.database.topics[topic].end:
            return Page((), {0: offset})
        records = await self.reading(lambda: self.database.read(topic, offset, limit))
        return Page(records, {0: records[-1].offset + 1 if records else offset})

    async def positions(self, job: str | None = None) -> dict[Partition, Position]:
        return {
            Partition(topic, 0): position
            for (reader, topic), position in self.database.positions.items()
            if reader == (job or LIVE)
        }

    @asynccontextmanager
    async def cursor(self, job: str) -> AsyncIterator["_Cursor"]:
        cursor = self._cursors[job] = _Cursor(self, job)
        try:
            # Queue behind any commit that the last holder has under way.
            await self.writing(lambda: None)
            cursor.positions = await self.positions(job)
            yield cursor
        finally:
            if self._cursors.get(job) is cursor:
                del self._cursors[job]

    async def forget(self, job: str) -> None:
        if await self.positions(job):
            await self.writing(lambda: self.database.forget(job))

    async def commit_job(self, cursor: "_Cursor", topic: str, offset: int, routed: Routed) -> None:
        if self._cursors.get(cursor.job) is not cursor:
            raise Unavailable(f"job {cursor.job} has been taken over")
        position = {(cursor.job, topic): Position(offset, routed.note)}
        await self.writing(lambda: self.database.write(routed.deliveries, position))
        self._announce(routed.deliveries)

    async def reading(self, work: Callable[[], T]) -> T:
        return await self._on(self._reader, work)

    async def writing(self, work: Callable[[], T]) -> T:
        return await self._on(self._writer, work)

    async def _on(self, thread: ThreadPoolExecutor, work: Callable[[], T]) -> T:
        try:
            done = asyncio.get_running_loop().run_in_executor(thread, work)
        except RuntimeError:
            raise Unavailable("the log is closed") from None
        try:
            return await done
        except (sqlite3.Error, OSError) as error:
            raise Unavailable(f"the log in {self._folder} cannot be used: {error}") from error

    async def _route_once(self, processor: Processor) -> bool:
        batches = await self.reading(self._fetch)
        if not batches:
            return False
        results = await processor.route(batches)
        deliveries: dict[str, list[Delivery]] = {}
        positions = {}
        for batch, routed in zip(batches, results, strict=True):
            for topic, each in routed.deliveries.items():
                deliveries.setdefault(topic, []).extend(each)
            end = batch.records[-1].offset + 1
            positions[LIVE, batch.partition.topic] = Position(end, routed.note)
        await self.writing(lambda: self.database.write(deliveries, positions))
        for batch, routed in zip(batches, results, strict=True):
            processor.committed(batch, routed)
        self._announce(deliveries)
        return True

    def _fetch(self) -> list[Batch]:
        database, batches = self.database, []
        names = database.topics if self.topics.input_pattern else set(self.topics.inputs)
        for name in filter(self.topics.is_input, names):
            offset, note = database.positions.get((LIVE, name), Position(0))
            if records := database.read(name, offset, _BATCH_RECORDS):
                batches.append(Batch(Partition(name, 0), records, note))
        return batches

    async def _keep_appending(self) -> None:
        while self._appends:
            appends, self._appends = self._appends, []
            try:
                await self._append_together(appends)
            except Exception as error:
                for _, _, stored in appends:
                    if not stored.done():
                        stored.set_exception(error)
        self._appender = None

    async def _append_together(self, appends: list[_Append]) -> None:
        by_topic: dict[str, list[Message]] = {}
        for topic, messages, _ in appends:
            by_topic.setdefault(topic, []).extend(messages)
        offsets = await self.writing(lambda: self._store(by_topic))
        for topic, messages, stored in appends:
            if not stored.done():
                stored.set_result(offsets[topic])
            offsets[topic] += len(messages)
        self._input_grew.set()
        self._announce(by_topic)

    def _store(self, messages: Mapping[str, Sequence[Message]]) -> dict[str, int]:
        # An input has a position from its first message on, so that retention spares what is not
        # yet routed even if a later start leaves that topic out of the inputs.
        readers = ((LIVE, topic) for topic in messages if self.topics.is_input(topic))
        unplaced = {each: Position(0) for each in readers if each not in self.database.positions}
        return self.database.write(messages, unplaced)

    async def _keep_trimming(self) -> None:
        def trim() -> bool:
            return self.database.trim(self._retention, self.topics.is_input)

        while True:
            await asyncio.sleep(_TRIM_SECONDS)
            try:
                while await self.writing(trim):
                    pass
            except LogError as error:
                _log.warning("retention is held up: %s", error)

    async def _wait_for(self, topic: str, offset: int, seconds: float) -> None:
        grew = asyncio.Event()
        waiting = self._waiting.setdefault(topic, set())
        waiting.add(grew)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while offset >= self.database.topics[topic].end:
                        await grew.wait()
                        grew.clear()
        finally:
            waiting.remove(grew)

    def _announce(self, topics: Collection[str]) -> None:
        for topic in topics:
            for grew in self._waiting.get(topic, ()):
                grew.set()


class _Journal:
    def __init__(self, log: EmbeddedLog, name: str) -> None:
        self._log = log
        self._name = name
        self._writes = 0
        # How far it has been read, and after how many writes that was its end.
        self._read = (0, -1)

    async def append(self, entries: Sequence[tuple[str, bytes | None]]) -> None:
        def write(some: Sequence[tuple[str, bytes | None]]) -> None:
            self._log.database.append_to_journal(self._name, some, self._read[0])
            self._writes += 1

        for start in range(0, len(entries), _JOURNAL_ENTRIES):
            await self._log.writing(partial(write, entries[start : start + _JOURNAL_ENTRIES]))

    async def read(self, start: int) -> AsyncIterator[Sequence[tuple[int, str, bytes | None]]]:
        writes = self._writes
        if self._read == (start, writes):
            return
        while entries := await self._chunk(start):
            yield entries
            start = entries[-1][0] + 1
            if len(entries) < _JOURNAL_ENTRIES:
                break
        self._read = (start, writes)

    async def _chunk(self, start: int) -> list[tuple[int, str, bytes | None]]:
        read = self._log.database.read_journal
        return await self._log.reading(lambda: read(self._name, start, _JOURNAL_ENTRIES))


class _Cursor:
    def __init__(self, log: EmbeddedLog, job: str) -> None:
        self.job = job
        self.positions: Mapping[Partition, Position] = {}
        self._log = log

    async def commit(self, partition: Partition, offset: int, routed: Routed) -> None:
        await self._log.commit_job(self, partition.topic, offset, routed)
