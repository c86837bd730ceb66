"""Listing topics, and reading them by pages or as they grow."""

import asyncio
import re
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from broker.routing.records import Record
from broker.service.access import ADMIN, Access
from broker.service.errors import Forbidden, Invalid, NotFound, blaming
from broker.service.state.catalog import Catalog
from broker.service.state.store import Store
from broker.transport.log import Log, Page, newest
from broker.transport.topics import check_topic_name

# A cursor is "partition-offset" for each partition, with dots between.
_CURSOR = re.compile(r"\d{1,9}-\d{1,18}(\.\d{1,9}-\d{1,18})*", re.ASCII)
_FOLLOWED_RECORDS = 500


class TopicInfo(NamedTuple):
    """`records` counts offsets, and on Kafka each transaction takes one more."""

    name: str
    kind: Literal["input", "output", "dead-letters"]
    records: int


@dataclass(frozen=True, slots=True)
class Reading:
    """Each record comes with the cursor just past it."""

    items: list[tuple[str, Record]]
    next: str


class TopicReader:
    def __init__(self, log: Log, store: Store, catalog: Catalog) -> None:
        self._log = log
        self._store = store
        self._catalog = catalog
        self._waits: set[asyncio.Task[Page]] = set()
        self._ending = False

    async def read(
        self,
        topic: str,
        access: Access = ADMIN,
        *,
        after: str | None = None,
        limit: int = 100,
        wait: float = 0.0,
    ) -> Reading:
        if limit < 1:
            raise Invalid(f"the limit must be positive, not {limit}", "limit")
        offsets = await self._offsets(topic, access, after)
        page = await self._page(topic, offsets, limit, wait)
        items = []
        for record in page.records:
            offsets[record.partition] = record.offset + 1
            items.append((_cursor(offsets), record))
        return Reading(items, _cursor(offsets | page.offsets))

    async def follow(
        self, topic: str, access: Access = ADMIN, *, after: str | None = None, idle: float = 15.0
    ) -> AsyncIterator[Reading]:
        """Refuses at the call. Then yields what arrives, or nothing after `idle` seconds."""
        await self._offsets(topic, access, after)

        async def readings(after: str | None) -> AsyncIterator[Reading]:
            while not self._ending:
                reading = await self.read(
                    topic, access, after=after, limit=_FOLLOWED_RECORDS, wait=idle
                )
                after = reading.next
                yield reading

        return readings(after)

    async def end(self, topic: str, access: Access = ADMIN, *, back: int = 0) -> str:
        """A cursor at the topic's end, or about `back` records before it."""
        await self._offsets(topic, access, None)
        extents = await self._log.extents(topic)
        return _cursor({number: each.start for number, each in newest(extents, back).items()})

    async def topics(self, access: Access = ADMIN) -> list[TopicInfo]:
        """The inputs, the subscriptions' topics and the dead letters that the caller may read."""
        topics, names = self._log.topics, await self._log.topic_names()
        await self._store.catch_up()
        infos = []
        for name in sorted(names):
            output = self._catalog.targets[name] > 0
            known = output or topics.is_input(name) or name == topics.dead_letters
            if known and self._may_read(name, access):
                extents = (await self._log.extents(name)).values()
                info = TopicInfo(name, "output", sum(each.end - each.start for each in extents))
                if not output:
                    info = info._replace(kind="input" if topics.is_input(name) else "dead-letters")
                infos.append(info)
        return infos

    def end_waits(self) -> None:
        self._ending = True
        for wait in self._waits:
            wait.cancel()

    def _may_read(self, topic: str, access: Access) -> bool:
        """Whatever their prefix, inputs and dead letters hold other people's messages."""
        topics = self._log.topics
        if topics.is_input(topic) or topic == topics.dead_letters:
            return access.owner is None and not access.topic_prefix and access.inputs is None
        return topic.startswith(access.topic_prefix) and not topics.is_internal(topic)

    async def _offsets(self, topic: str, access: Access, after: str | None) -> dict[int, int]:
        with blaming("topic"):
            check_topic_name(topic)
        if not self._may_read(topic, access):
            raise Forbidden(f"the topic {topic!r} is not for this caller to read", "topic")
        if after and not _CURSOR.fullmatch(after):
            raise Invalid(f"{after[:100]!r} is not a cursor: pass the `next` of a reply", "after")
        pairs = (each.split("-") for each in after.split(".")) if after else ()
        given = {int(partition): int(offset) for partition, offset in pairs}
        if not (extents := await self._log.extents(topic)):
            raise NotFound(f"there is no topic {topic!r}")
        if any(number not in extents or at > extents[number].end for number, at in given.items()):
            raise Invalid(f"the cursor {after!r} is past the end of {topic!r}", "after")
        return {number: given.get(number, each.start) for number, each in sorted(extents.items())}

    async def _page(self, topic: str, offsets: dict[int, int], limit: int, wait: float) -> Page:
        if not wait > 0 or self._ending:
            return await self._log.read(topic, offsets, limit)
        task = asyncio.create_task(self._wait(topic, offsets, limit, wait))
        self._waits.add(task)
        try:
            await asyncio.wait([task])
        finally:
            self._waits.remove(task)
            task.cancel()
        return Page((), {}) if task.cancelled() else task.result()

    async def _wait(self, topic: str, offsets: dict[int, int], limit: int, wait: float) -> Page:
        """A log may return early with no record, having only passed a transaction's marker."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + wait
        page = await self._log.read(topic, offsets, limit, wait)
        while not page.records and (left := deadline - clock()) > 0:
            page = await self._log.read(topic, page.offsets, limit, left)
        return page


def _cursor(offsets: Mapping[int, int]) -> str:
    return ".".join([f"{partition}-{offset}" for partition, offset in offsets.items()])
