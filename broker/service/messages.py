"""Publishing messages, reading topics, and dry runs."""

import asyncio
import re
import threading
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from broker.routing.options import Options
from broker.routing.records import Record
from broker.routing.subscription import Subscription
from broker.service.access import ADMIN, Access
from broker.service.errors import Forbidden, Invalid, NotFound, blaming
from broker.service.live import Live
from broker.service.preview.dry_runs import DryRun, DryRuns
from broker.service.state.catalog import Catalog
from broker.service.state.store import Store
from broker.transport.log import Log, Message, Page, TooLarge, newest
from broker.transport.topics import check_topic_name
from broker.xml.reader import Reader

# A cursor is "partition-offset" for each partition, with dots between.
_CURSOR = re.compile(r"\d{1,9}-\d{1,18}(\.\d{1,9}-\d{1,18})*", re.ASCII)
# Checking this much takes less than handing it to a thread.
_INLINE_BYTES = 16 << 10
_FOLLOWED_RECORDS = 500


class Receipt(NamedTuple):
    topic: str
    partition: int
    offset: int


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


class Messages:
    def __init__(
        self, log: Log, options: Options, store: Store, catalog: Catalog, live: Live
    ) -> None:
        self._log = log
        self._store = store
        self._options = options
        self._catalog = catalog
        self._dry_runs = DryRuns(options, store, catalog, live)
        self._readers = threading.local()
        self._waits: set[asyncio.Task[Page]] = set()
        self._ending = False

    def input_topic(self, topic: str | None, access: Access = ADMIN) -> str:
        """The topic to publish to: the one named, or else the caller's first input."""
        if topic is None:
            granted = filter(self._log.topics.is_input, sorted(access.inputs or ()))
            topic = next(filter(access.sees_input, self._log.topics.inputs), next(granted, None))
        if topic is None:
            kind = Invalid if access.inputs is None else Forbidden
            raise kind("there is no input to choose by default: name a topic", "topic")
        access.check_input(topic, self._log.topics, "topic")
        return topic

    async def publish(
        self, messages: Sequence[Message], topic: str | None = None, access: Access = ADMIN
    ) -> list[Receipt]:
        """Store messages durably, or none of them if one cannot be read."""
        topic = self.input_topic(topic, access)
        if sum(len(each.value or b"") for each in messages) <= _INLINE_BYTES:
            self._check(messages)
        else:
            await asyncio.to_thread(self._check, messages)
        if topic not in self._log.topics.inputs:
            await self._log.create_topics([topic])
        return [Receipt(topic, *place) for place in await self._log.append(topic, messages)]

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

    async def match(
        self,
        message: bytes,
        access: Access = ADMIN,
        *,
        xpath: str | None = None,
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
        source: str | None = None,
    ) -> DryRun:
        """Try one filter, or else the caller's subscriptions as if on a message from `source`."""
        self._check_size(message)
        if xpath is not None:
            trial = Subscription("trial", xpath, "", namespaces, ordered)
            return await self._dry_runs.of_filter(message, trial)
        if source is not None:
            access.check_input(source, self._log.topics, "source")
        return await self._dry_runs.of_subscriptions(message, access, source)

    def end_waits(self) -> None:
        self._ending = True
        for wait in self._waits:
            wait.cancel()

    def _check(self, messages: Sequence[Message]) -> None:
        if not hasattr(self._readers, "reader"):
            options = self._options
            self._readers.reader = Reader(
                options.limits, options.fallback_encoding, options.skip_framing
            )
        for message in messages:
            self._check_size(message.value or b"")
            self._readers.reader.check(message.value or b"")

    def _check_size(self, message: bytes) -> None:
        if len(message) > (limit := self._options.limits.message_bytes):
            raise TooLarge(
                f"the message's size, {len(message):,} bytes, is past the limit of {limit:,} "
                "(message_bytes)"
            )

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
