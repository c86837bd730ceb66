"""The log interface over the SQLite file."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from broker.routing.records import Routed
from broker.transport.embedded.appender import Appender
from broker.transport.embedded.database import Append, Database
from broker.transport.embedded.journal import EmbeddedJournal
from broker.transport.embedded.loop import RoutingLoop, deliver
from broker.transport.embedded.retention import Retention
from broker.transport.embedded.schema import LIVE
from broker.transport.embedded.threads import Threads
from broker.transport.log import (
    PAGE_BYTES,
    Claim,
    Damage,
    Extent,
    KeyState,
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

_TRIM_SECONDS = 1.0

_log = logging.getLogger(__name__)


class EmbeddedLog:
    def __init__(
        self, folder: Path, topics: Topics | None = None, retention: Retention | None = None
    ) -> None:
        self.topics = topics or Topics()
        self._threads = threads = Threads(Path(folder))
        self.subscriptions = EmbeddedJournal(threads, "subscriptions")
        self.tallies = EmbeddedJournal(threads, "tallies")
        self.consumers = EmbeddedJournal(threads, "consumers")
        self._retention = retention or Retention()
        self._appender = Appender(threads, self.topics.is_input, self._appended)
        self._loop = RoutingLoop(threads, self.topics, self._wake_readers)
        self._waiting: dict[str, set[asyncio.Event]] = {}
        self._cursors: dict[str, _Cursor] = {}

    @property
    def identity(self) -> str:
        return self.database.identity

    @property
    def database(self) -> Database:
        return self._threads.database

    async def open(self) -> None:
        await self._threads.open()
        await self.create_topics([*self.topics.inputs, self.topics.dead_letters])

    async def run(self, processor: Processor) -> None:
        upkeep = asyncio.create_task(self._keep_up())
        try:
            await self._loop.run(processor)
        finally:
            upkeep.cancel()
            await asyncio.wait([upkeep])

    def drain(self) -> None:
        self._loop.drain()

    async def close(self) -> None:
        await self._appender.close()
        await self._threads.close()

    def trouble(self) -> str | None:
        return self._threads.trouble or self._loop.trouble or self._appender.trouble

    def conditions(self) -> Mapping[str, str]:
        return {}

    def damage(self) -> Sequence[Damage]:
        try:
            return self.database.damage
        except Unavailable:
            return ()

    def leads(self) -> bool:
        return True

    async def create_topics(self, names: Collection[str]) -> None:
        if not self.database.topics.keys() >= set(names):
            await self.writing(partial(self.database.create_topics, names))

    async def delete_topic(self, name: str) -> None:
        await self.writing(partial(self.database.delete_topic, name))
        self._wake_readers([name])

    async def topic_names(self) -> list[str]:
        return list(self.database.topics)

    async def append(self, topic: str, messages: Sequence[Message]) -> list[tuple[int, int]]:
        first = await self._appender.append(Append(topic, messages))
        assert isinstance(first, int)
        return [(0, first + index) for index in range(len(messages))]

    async def append_once(self, topic: str, messages: Sequence[Message], claim: Claim) -> KeyState:
        found = await self._appender.append(Append(topic, messages, claim))
        if not isinstance(found, KeyState):
            raise Unavailable("the idempotency key expired while it was in use")
        return found

    async def count(self, topic: str, offsets: Mapping[int, int]) -> int:
        found = self.database.topics.get(topic)
        return 0 if found is None else max(0, found.end - max(found.start, offsets.get(0, 0)))

    async def tail(self, topic: str, count: int) -> dict[int, int]:
        found = self.database.topics.get(topic)
        return {} if found is None else {0: max(found.start, found.end - count)}

    async def extents(self, topic: str, since: int | None = None) -> dict[int, Extent]:
        start = None
        if since is not None:
            start = await self.reading(partial(self.database.offset_at, topic, since))
        if (found := self.database.topics.get(topic)) is None:
            return {}
        return {0: Extent(found.start if start is None else start, found.end)}

    async def read(
        self,
        topic: str,
        offsets: Mapping[int, int],
        limit: int,
        wait: float = 0,
        max_bytes: int = PAGE_BYTES,
    ) -> Page:
        if 0 in offsets and wait > 0:
            await self._wait_for(topic, offsets[0], wait)
        found = self.database.topics.get(topic)
        if found is None or 0 not in offsets or offsets[0] >= found.end:
            return Page((), dict(offsets))
        return await self.reading(partial(self.database.read, topic, offsets[0], limit, max_bytes))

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
            await self.writing(partial(self.database.forget, job))

    async def commit_job(self, cursor: "_Cursor", topic: str, offset: int, routed: Routed) -> None:
        if self._cursors.get(cursor.job) is not cursor:
            raise Unavailable(f"job {cursor.job} has been taken over")
        position = {(cursor.job, topic): Position(offset, routed.note)}
        self._wake_readers(await self.writing(partial(deliver, self.database, [routed], position)))

    async def reading(self, work: Callable[[], T]) -> T:
        return await self._threads.reading(work)

    async def writing(self, work: Callable[[], T]) -> T:
        return await self._threads.writing(work)

    async def _keep_up(self) -> None:
        """Apply retention, and see whether a full disk has room again."""
        trim = partial(self.database.trim, self._retention, self.topics.is_input)
        reported = None
        while True:
            await asyncio.sleep(_TRIM_SECONDS)
            try:
                while await self.writing(trim):
                    pass
                reported = None
            except LogError as error:
                if reported != str(error):
                    _log.warning("retention is held up: %s", error)
                reported = str(error)
            await self._appender.probe()

    async def _wait_for(self, topic: str, offset: int, seconds: float) -> None:
        def is_at_end() -> bool:
            found = self.database.topics.get(topic)
            return found is not None and offset >= found.end

        if not is_at_end():
            return
        changed = asyncio.Event()
        waiting = self._waiting.setdefault(topic, set())
        waiting.add(changed)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while is_at_end():
                        await changed.wait()
                        changed.clear()
        finally:
            waiting.remove(changed)
            if not waiting:
                del self._waiting[topic]

    def _appended(self, topics: Collection[str]) -> None:
        self._loop.input_grew.set()
        self._wake_readers(topics)

    def _wake_readers(self, topics: Collection[str]) -> None:
        for topic in topics:
            for changed in self._waiting.get(topic, ()):
                changed.set()


class _Cursor:
    def __init__(self, log: EmbeddedLog, job: str) -> None:
        self.job = job
        self.positions: Mapping[Partition, Position] = {}
        self._log = log

    async def commit(self, partition: Partition, offset: int, routed: Routed) -> None:
        await self._log.commit_job(self, partition.topic, offset, routed)
