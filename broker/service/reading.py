"""Reading topics, by pages or as they grow."""

import asyncio
import re
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass, field

from broker.routing.records import Record
from broker.service.access import ADMIN, Access
from broker.service.errors import Invalid, NotFound
from broker.service.grants import Grants
from broker.service.state.store import Store
from broker.transport.log import PAGE_BYTES, Damage, Log

# A cursor is "partition-offset" for each partition, with dots between.
_CURSOR = re.compile(r"\d{1,9}-\d{1,18}(\.\d{1,9}-\d{1,18})*", re.ASCII)
_FOLLOWED_RECORDS = 500
_WATCH_SECONDS = 30


@dataclass(frozen=True, slots=True)
class Reading:
    """A page of records, each with the cursor just past it.

    `gap` says that retention dropped records between the cursor asked for and this page, and
    `damaged` lists those that it passes over because they cannot be read.
    """

    items: list[tuple[str, Record]]
    next: str
    gap: bool = False
    damaged: Sequence[Damage] = ()

    @property
    def is_empty(self) -> bool:
        return not (self.items or self.gap or self.damaged)


@dataclass(slots=True)
class _Watch:
    """One waiting read of the log, shared by all who wait at the same cursor."""

    task: asyncio.Task[None]
    waiters: dict[asyncio.Future[None], Access] = field(default_factory=dict)


class TopicReader:
    def __init__(self, log: Log, store: Store, grants: Grants) -> None:
        self.ending = False
        self._log = log
        self._store = store
        self._grants = grants
        self._watches: dict[tuple[str, str], _Watch] = {}
        grants.listeners.append(self._wake_those_who_must_stop)

    async def read(
        self,
        topic: str,
        access: Access = ADMIN,
        *,
        after: str | None = None,
        limit: int = 100,
        wait: float = 0.0,
        max_bytes: int = PAGE_BYTES,
    ) -> Reading:
        if limit < 1:
            raise Invalid(f"the limit must be positive, not {limit}", "limit")
        clock = asyncio.get_running_loop().time
        deadline = clock() + wait
        while True:
            reading = await self._page(topic, access, after, limit, max_bytes)
            left = deadline - clock()
            if not reading.is_empty or self.ending or not left > 0:
                return reading
            after = reading.next
            await self.wait(topic, access, after, left)

    async def wait(self, topic: str, access: Access, after: str, seconds: float) -> None:
        """Wait until there may be records after the `next` of an empty page. It holds none.

        It also ends if the caller loses its access, which the next read then reports.
        """
        if self._must_stop(topic, access):
            return
        key = topic, after
        if (watch := self._watches.get(key)) is None or watch.task.done():
            watch = self._watches[key] = _Watch(asyncio.create_task(self._watch(topic, after)))
        woken: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        watch.waiters[woken] = access
        try:
            await asyncio.wait(
                [watch.task, woken], timeout=seconds, return_when=asyncio.FIRST_COMPLETED
            )
            if watch.task.done():
                watch.task.result()
        finally:
            del watch.waiters[woken]
            if not watch.waiters:
                watch.task.cancel()
                if self._watches.get(key) is watch:
                    del self._watches[key]

    async def follow(
        self, topic: str, access: Access = ADMIN, *, after: str | None = None, idle: float = 15.0
    ) -> AsyncIterator[Reading]:
        """Refuses at the call. Then yields what arrives, or an empty page after `idle` seconds."""
        await self.offsets(topic, access, after)

        async def readings(after: str | None) -> AsyncIterator[Reading]:
            while not self.ending:
                reading = await self.read(
                    topic, access, after=after, limit=_FOLLOWED_RECORDS, wait=idle
                )
                after = reading.next
                yield reading

        return readings(after)

    async def end(self, topic: str, access: Access = ADMIN, *, back: int = 0) -> str:
        """A cursor at the topic's end, or `back` records before it."""
        await self.offsets(topic, access, None)
        return cursor_of(await self._log.tail(topic, back))

    async def offsets(self, topic: str, access: Access, after: str | None) -> dict[int, int]:
        """Checks the caller and the cursor, and returns where to read each partition from."""
        self._grants.check_read(topic, access)
        given = offsets_of(after)
        if not (extents := await self._log.extents(topic)):
            raise NotFound(f"there is no topic {topic!r}")
        if any(number not in extents or at > extents[number].end for number, at in given.items()):
            raise Invalid(f"the cursor {after!r} is past the end of {topic!r}", "after")
        return {number: given.get(number, each.start) for number, each in sorted(extents.items())}

    def end_waits(self) -> None:
        self.ending = True
        self._wake_those_who_must_stop()

    async def _page(
        self, topic: str, access: Access, after: str | None, limit: int, max_bytes: int
    ) -> Reading:
        offsets = await self.offsets(topic, access, after)
        page = await self._log.read(topic, offsets, limit, max_bytes=max_bytes)
        if page.records and access.owner is not None:
            # Checked after the read, so that nothing written after a revocation is handed out.
            await self._store.catch_up()
            self._grants.check_read(topic, access)
        items = []
        for record in page.records:
            offsets[record.partition] = record.offset + 1
            items.append((cursor_of(offsets), record))
        return Reading(items, cursor_of(offsets | page.offsets), page.gap, page.damaged)

    async def _watch(self, topic: str, after: str) -> None:
        await self._log.read(topic, offsets_of(after), 1, _WATCH_SECONDS, max_bytes=1)

    def _must_stop(self, topic: str, access: Access) -> bool:
        grants = self._grants
        return self.ending or grants.is_revoked(access) or not grants.may_read(topic, access)

    def _wake_those_who_must_stop(self) -> None:
        for (topic, _), watch in self._watches.items():
            for woken, access in watch.waiters.items():
                if not woken.done() and self._must_stop(topic, access):
                    woken.set_result(None)


def cursor_of(offsets: Mapping[int, int]) -> str:
    return ".".join([f"{partition}-{offset}" for partition, offset in offsets.items()])


def offsets_of(cursor: str | None) -> dict[int, int]:
    if not cursor:
        return {}
    if not _CURSOR.fullmatch(cursor):
        raise Invalid(f"{cursor[:100]!r} is not a cursor: pass the `next` of a reply", "after")
    pairs = (each.split("-") for each in cursor.split("."))
    return {int(partition): int(offset) for partition, offset in pairs}
