"""Named consumers: readers whose cursor the broker keeps."""

import asyncio
import time
from typing import NamedTuple

from broker.service.access import ADMIN, Access
from broker.service.delivery.cursors import Cursors, Fields, check_name
from broker.service.delivery.lag import lags
from broker.service.errors import Forbidden, NotFound
from broker.service.grants import Grants
from broker.service.reading import TopicReader, cursor_of, offsets_of
from broker.transport.log import Log


class Consumer(NamedTuple):
    """`gap` says that retention has dropped records that it had not read."""

    topic: str
    name: str
    after: str
    lag: int
    gap: bool
    updated: float


class Consumers:
    """A consumer belongs to its topic: whoever may read the topic may use it."""

    def __init__(self, log: Log, cursors: Cursors, grants: Grants, reading: TopicReader) -> None:
        self._log = log
        self._cursors = cursors
        self._grants = grants
        self._reading = reading
        self._creating = asyncio.Lock()

    async def cursor(self, topic: str, name: str, access: Access = ADMIN) -> str | None:
        """Where the consumer goes on reading. None, the topic's start, if it has stored none."""
        fields = await self._find(topic, name, access)
        return None if fields is None else str(fields["after"])

    async def get(self, topic: str, name: str, access: Access = ADMIN) -> Consumer:
        return await self._describe(topic, name, await self._existing(topic, name, access))

    async def all(self, topic: str, access: Access = ADMIN) -> list[Consumer]:
        await self._reading.offsets(topic, access, None)
        await self._cursors.catch_up()
        found = sorted(self._of_topic(topic).items())
        return [await self._describe(topic, name, fields) for name, fields in found]

    async def put(
        self, topic: str, name: str, after: str | None, access: Access = ADMIN
    ) -> Consumer:
        """Store a cursor, or with None the topic's present start."""
        known = await self._find(topic, name, access)
        fields = {
            "after": cursor_of(await self._reading.offsets(topic, access, after)),
            "owner": access.owner if known is None else known["owner"],
            "updated": time.time(),
        }
        if known is None and access.quota is not None:
            async with self._creating:
                self._check_quota(f"{topic}/{name}", access.owner, access.quota)
                await self._cursors.write("consumers", {f"{topic}/{name}": fields})
        else:
            await self._cursors.write("consumers", {f"{topic}/{name}": fields})
        return await self._describe(topic, name, fields)

    async def delete(self, topic: str, name: str, access: Access = ADMIN) -> None:
        await self._existing(topic, name, access)
        await self._cursors.write("consumers", {f"{topic}/{name}": None})

    async def forget_topic(self, topic: str) -> None:
        await self._cursors.catch_up()
        keys = [f"{topic}/{name}" for name in self._of_topic(topic)]
        await self._cursors.write("consumers", dict.fromkeys(keys))

    async def lags(self) -> dict[str, int]:
        """Of every consumer, by `topic/name`."""
        await self._cursors.catch_up()
        stored = self._cursors.consumers.items()
        return await lags(self._log, {key: (key.split("/")[0], e["after"]) for key, e in stored})

    async def _find(self, topic: str, name: str, access: Access) -> Fields | None:
        self._grants.check_read(topic, access)
        check_name(name, "consumer")
        await self._cursors.catch_up()
        return self._cursors.consumers.get(f"{topic}/{name}")

    async def _existing(self, topic: str, name: str, access: Access) -> Fields:
        if (fields := await self._find(topic, name, access)) is None:
            raise NotFound(f"the topic {topic!r} has no consumer {name!r}")
        return fields

    def _of_topic(self, topic: str) -> dict[str, Fields]:
        prefix, stored = f"{topic}/", self._cursors.consumers.items()
        return {key.removeprefix(prefix): each for key, each in stored if key.startswith(prefix)}

    def _check_quota(self, key: str, owner: str | None, quota: int) -> None:
        stored = self._cursors.consumers
        if key not in stored and sum(each["owner"] == owner for each in stored.values()) >= quota:
            raise Forbidden(f"this key's quota is {quota:,} consumers: delete one", "consumer")

    async def _describe(self, topic: str, name: str, fields: Fields) -> Consumer:
        offsets = offsets_of(fields["after"])
        extents, lag = await self._log.extents(topic), await self._log.count(topic, offsets)
        gap = any(offsets.get(number, each.start) < each.start for number, each in extents.items())
        return Consumer(topic, name, fields["after"], lag, gap, fields["updated"])
