"""Subscribers' topics: listing, creating within a quota, handing over and deleting."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager
from typing import Literal, NamedTuple

from broker.service.access import ADMIN, Access
from broker.service.errors import Conflict, Forbidden, Invalid, NotFound, invalid_field
from broker.service.grants import Grants
from broker.service.state.catalog import Catalog
from broker.service.state.store import Store
from broker.transport.log import Log
from broker.transport.topics import check_topic_name

Kind = Literal["input", "output", "dead-letters", "unmatched"]


class TopicInfo(NamedTuple):
    """`owner` is None for the admin's topics."""

    name: str
    kind: Kind
    records: int
    owner: str | None = None


class TopicAdmin:
    """Each of `users` says what uses a topic, such as "the webhook 'a'", or gives None.

    Each of `on_delete` is called with a topic that has been deleted.
    """

    def __init__(self, log: Log, store: Store, catalog: Catalog, grants: Grants) -> None:
        self.users: list[Callable[[str], Awaitable[str | None]]] = [self._subscriptions_using]
        self.on_delete: list[Callable[[str], Awaitable[None]]] = []
        self._log = log
        self._store = store
        self._catalog = catalog
        self._grants = grants

    async def all(self, access: Access = ADMIN) -> list[TopicInfo]:
        """Those that the caller may read, but for Kafka topics that are no concern of ours."""
        topics, names = self._log.topics, await self._log.topic_names()
        await self._store.catch_up()
        infos = []
        for name in sorted(name for name in names if self._grants.may_read(name, access)):
            kind: Kind = "output"
            owner = None
            if topics.is_input(name):
                kind = "input"
            elif name == topics.dead_letters:
                kind = "dead-letters"
            elif name == topics.unmatched:
                kind = "unmatched"
            elif (owner := self._grants.owner_of(name)) is None and not self._is_known(name):
                continue
            infos.append(TopicInfo(name, kind, await self._log.count(name, {}), owner))
        return infos

    async def under(self, prefix: str) -> list[str]:
        """The existing topics with that prefix that a subscriber could own."""
        topics = self._log.topics
        return sorted(
            name
            for name in await self._log.topic_names()
            if name.startswith(prefix) and not (topics.is_input(name) or topics.is_internal(name))
        )

    async def receivers(self, topics: Collection[str]) -> dict[str, set[str | None]]:
        """For each of the topics, the owners of the subscriptions that deliver to it."""
        used = {topic for topic in topics if self._catalog.targets[topic]}
        subscriptions = self._catalog.ordered() if used else []
        found: dict[str, set[str | None]] = defaultdict(set)

        def search() -> None:
            for each in subscriptions:
                if each.topic in used:
                    found[each.topic].add(each.owner)

        await asyncio.to_thread(search)
        return found

    @asynccontextmanager
    async def creating(self, names: Collection[str], access: Access) -> AsyncIterator[None]:
        """Create the missing topics of the subscriptions that the block stores."""
        unused = [name for name in names if not self._catalog.targets[name]]
        await self.check_quota(unused, access)
        await self._log.create_topics(names)
        yield
        if unused:
            # Until the block ended, nothing kept another call from deleting them.
            await self._log.create_topics(unused)

    async def hand_over(self, topic: str, owner: str | None) -> TopicInfo:
        """Let `owner`, or with None only the admin, use a topic and read all that it holds."""
        await self._check_is_output(topic, ADMIN)
        if not await self._log.extents(topic):
            raise NotFound(f"there is no topic {topic!r}")
        if owner is not None:
            keys = self._grants.keys_of(owner).values()
            if keys and not any(topic.startswith(key.topic_prefix) for key in keys):
                raise Invalid(f"no key of {owner!r} has a prefix that covers {topic!r}", "owner")
            if others := (await self.receivers([topic]))[topic] - {owner, None}:
                raise Conflict(
                    f"subscriptions of {others.pop()!r} deliver to {topic!r}: "
                    "remove them, or change their owner"
                )
        await self._store.write(self._grants.topic_owners, {topic: {"owner": owner}})
        return TopicInfo(topic, "output", await self._log.count(topic, {}), owner)

    async def delete(self, topic: str, access: Access = ADMIN) -> None:
        """Remove a topic and its records. Raises Conflict while anything uses it."""
        await self._check_is_output(topic, access)
        for find_user in self.users:
            if (user := await find_user(topic)) is not None:
                raise Conflict(f"the topic {topic!r} is used by {user}")
        recorded = self._grants.topic_owners.get(topic) is not None
        if not recorded and not await self._log.extents(topic):
            raise NotFound(f"there is no topic {topic!r}")
        await self._log.delete_topic(topic)
        for forget in self.on_delete:
            await forget(topic)
        # The owner's record goes last, so that a crash cannot leave the topic open to another.
        await self._store.catch_up()
        if self._catalog.targets[topic]:
            # A subscription was made meanwhile, and must not be left without its topic.
            await self._log.create_topics([topic])
        elif recorded:
            await self._store.write(self._grants.topic_owners, {topic: None})

    async def _check_is_output(self, topic: str, access: Access) -> None:
        with invalid_field("topic"):
            check_topic_name(topic)
        if self._log.topics.is_input(topic) or self._log.topics.is_internal(topic):
            raise Forbidden(f"{topic!r} is an input or an internal topic", "topic")
        await self._store.catch_up()
        if not self._grants.may_read(topic, access):
            raise Forbidden(f"the topic {topic!r} is not this caller's", "topic")

    async def check_quota(self, names: Collection[str], access: Access) -> None:
        """Raises Forbidden if the caller may not have these topics as well as its own."""
        if access.topic_quota is None or not names:
            return
        existing = await self.under("")
        new, owned = set(names).difference(existing), self._grants.owned_by(access, existing)
        if new and len(owned) + len(new) > access.topic_quota:
            raise Forbidden(
                f"this key's quota is {access.topic_quota:,} topics, and it has {len(owned):,}: "
                "delete one that no subscription uses",
                "topic",
            )

    def _is_known(self, topic: str) -> bool:
        return bool(self._catalog.targets[topic] or self._grants.topic_owners.get(topic))

    async def _subscriptions_using(self, topic: str) -> str | None:
        count = self._catalog.targets[topic]
        return f"{count:,} subscription{'s' * (count > 1)}" if count else None
