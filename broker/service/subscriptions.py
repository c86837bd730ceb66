"""Creating, replacing, deleting and listing subscriptions, within a caller's access."""

import asyncio
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractAsyncContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Literal

from broker.diagnostics.explanation import Explanation, explain
from broker.errors import FilterError
from broker.limits import Limits
from broker.routing.compact import Entry
from broker.routing.subscription import Subscription, check_id
from broker.service.access import ADMIN, Access
from broker.service.errors import Conflict, Forbidden, Invalid, NotFound, ServiceError, blaming
from broker.service.live import Live
from broker.service.state.catalog import Catalog, by_id
from broker.service.state.counters import Tallies
from broker.service.state.store import Store
from broker.streaming import Selection
from broker.transport.log import Log
from broker.transport.topics import check_topic_name

Status = Literal["active", "failing", "suspended"]


@dataclass(frozen=True, slots=True)
class Standing:
    """A subscription and how it fares. `reason` says why it is not active."""

    subscription: Subscription
    status: Status
    reason: str | None
    matches: int
    last_match: float | None
    explanation: Explanation | None

    @property
    def warnings(self) -> tuple[str, ...]:
        return () if self.explanation is None else self.explanation.warnings


@dataclass(frozen=True, slots=True)
class Listing:
    items: list[Standing]
    next: str | None
    total: int


@dataclass(frozen=True, slots=True)
class Bulk:
    created: int
    replaced: int
    warnings: dict[int, tuple[str, ...]]


class Subscriptions:
    def __init__(
        self, log: Log, limits: Limits, store: Store, catalog: Catalog, tallies: Tallies, live: Live
    ) -> None:
        self._log = log
        self._limits = limits
        self._store = store
        self._catalog = catalog
        self._tallies = tallies
        self._live = live
        self._quota_locks: defaultdict[str | None, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def create(self, subscription: Subscription, access: Access = ADMIN) -> Standing:
        standing, _ = await self._put(subscription, access, may_replace=False)
        return standing

    async def put(
        self, subscription: Subscription, access: Access = ADMIN
    ) -> tuple[Standing, bool]:
        """Create or replace, and say which. Replacing ends a suspension."""
        return await self._put(subscription, access, may_replace=True)

    async def put_all(self, subscriptions: Sequence[Subscription], access: Access = ADMIN) -> Bulk:
        """Create or replace all, or none."""
        warnings = await asyncio.to_thread(self._check_all, subscriptions, access)
        async with self._quota_turn(access):
            await self._store.catch_up()
            created, changed = await asyncio.to_thread(self._stamp_all, subscriptions, access)
            self._check_quota(access, created)
            await self._log.create_topics({each.topic for each in subscriptions})
            if changed:
                items = ((each.id, each.to_fields()) for each in changed)
                await self._store.write_all(self._catalog.table, items, self._live.prepare)
        return Bulk(created, len(subscriptions) - created, warnings)

    async def get(self, id: str, access: Access = ADMIN) -> Standing:
        subscription = await self.find(id, access)
        await self._tallies.catch_up()
        return await asyncio.to_thread(self._standing, subscription)

    async def find(self, id: str, access: Access) -> Subscription:
        await self._store.catch_up()
        subscription = self._catalog.get(id)
        if subscription is None or not access.owns(subscription.owner):
            raise NotFound(f"there is no subscription {id[:200]!r}")
        return subscription

    async def delete(self, id: str, access: Access = ADMIN) -> None:
        await self.find(id, access)
        await self._store.write(self._catalog.table, {id: None})

    async def page(
        self,
        access: Access = ADMIN,
        *,
        limit: int = 100,
        after: str | None = None,
        topic: str | None = None,
        search: str | None = None,
        status: str | None = None,
    ) -> Listing:
        """In order of id. `search` is found, in any case, in the id, filter, topic or owner."""
        if limit < 1:
            raise Invalid(f"the limit must be positive, not {limit}", "limit")
        await self._store.catch_up()
        await self._tallies.catch_up()
        ordered = self._catalog.ordered()

        def listing() -> Listing:
            found = _narrowed(self._catalog.search(search) if search else ordered, access, topic)
            if status is not None:
                found = [each for each in found if self._status(each.id)[0] == status]
            start = 0 if after is None else bisect_right(found, after, key=by_id)
            items = found[start : start + limit]
            last = items[-1].id if start + limit < len(found) else None
            return Listing(
                [self._standing(each.subscription()) for each in items], last, len(found)
            )

        return await asyncio.to_thread(listing)

    async def _put(
        self, subscription: Subscription, access: Access, may_replace: bool
    ) -> tuple[Standing, bool]:
        explanation = await asyncio.to_thread(self._check, subscription, access)
        id, table = subscription.id, self._catalog.table
        async with self._quota_turn(access):
            await self._store.catch_up()
            while self._catalog.get(id) is None:
                stamped = self._stamp(subscription, None, access, time.time())
                self._check_quota(access, 1)
                await self._log.create_topics([subscription.topic])
                if await self._store.create(table, id, stamped.to_fields()):
                    return Standing(stamped, "active", None, 0, None, explanation), True
            if not may_replace:
                raise Conflict(f"the subscription {id!r} exists", "id")
            old = self._catalog.get(id)
            stamped = self._stamp(subscription, old, access, time.time())
            await self._log.create_topics([subscription.topic])
            if stamped is not old:
                await self._store.write(table, {id: stamped.to_fields()})
        await self._tallies.catch_up()
        return self._standing(stamped, explanation), False

    def _check_all(
        self, subscriptions: Sequence[Subscription], access: Access
    ) -> dict[int, tuple[str, ...]]:
        warnings = {}
        places: dict[str, int] = {}
        for index, subscription in enumerate(subscriptions):
            with _item(index):
                if found := self._check(subscription, access).warnings:
                    warnings[index] = found
                if (first := places.setdefault(subscription.id, index)) != index:
                    raise Invalid(f"the id {subscription.id!r} is also that of item {first}", "id")
        return warnings

    def _check(self, subscription: Subscription, access: Access) -> Explanation:
        topics, topic, namespaces = self._log.topics, subscription.topic, subscription.namespaces
        with blaming("id"):
            check_id(subscription.id)
        with blaming("topic"):
            check_topic_name(topic)
        if not topic.startswith(access.topic_prefix):
            raise Forbidden(f"this key's topics start with {access.topic_prefix!r}", "topic")
        if topics.is_input(topic):
            raise Invalid(f"{topic!r} is an input topic: deliveries would be routed again", "topic")
        if topics.is_internal(topic):
            raise Invalid(f"{topic!r} is an internal topic", "topic")
        if subscription.sources is not None:
            access.check_sources(subscription.sources, topics)
        with blaming("xpath"):
            explanation = explain(
                subscription.xpath, namespaces, subscription.ordered, self._limits
            )
        if subscription.select is not None:
            with blaming("select"):
                Selection(subscription.select, namespaces, self._limits)
        return explanation

    def _stamp_all(
        self, subscriptions: Sequence[Subscription], access: Access
    ) -> tuple[int, list[Subscription]]:
        now, created, changed = time.time(), 0, []
        for index, subscription in enumerate(subscriptions):
            old = self._catalog.get(subscription.id)
            created += old is None
            with _item(index):
                if (stamped := self._stamp(subscription, old, access, now)) is not old:
                    changed.append(stamped)
        return created, changed

    def _stamp(
        self, given: Subscription, old: Subscription | None, access: Access, now: float
    ) -> Subscription:
        """The subscription to store, or `old` itself if storing it would change nothing."""
        sources = None if given.sources is None else tuple(given.sources)
        if sources is None and access.inputs is not None:
            sources = tuple(sorted(access.inputs))
        given = given._replace(language=given.language or "1.0")
        owner = given.owner if access.owner is None else access.owner
        if old is None:
            return given._replace(sources=sources, owner=owner, created=now, replaced=0.0)
        if not access.owns(old.owner):
            raise Conflict(f"the id {given.id!r} is taken", "id")
        new = given._replace(
            sources=sources, owner=owner or old.owner, created=old.created, replaced=old.replaced
        )
        if new == old and self._catalog.suspension(old.id) is None:
            return old
        return new._replace(replaced=now)

    def _quota_turn(self, access: Access) -> AbstractAsyncContextManager[None]:
        return nullcontext() if access.quota is None else self._quota_locks[access.owner]

    def _check_quota(self, access: Access, more: int) -> None:
        if (
            more
            and access.quota is not None
            and self._catalog.owned[access.owner] + more > access.quota
        ):
            raise Forbidden(f"this key's quota is {access.quota:,} subscriptions")

    def _status(self, id: str) -> tuple[Status, str | None]:
        if (reason := self._catalog.suspension(id)) is not None:
            return "suspended", reason
        if (reason := self._tallies.failing(id)) is not None:
            return "failing", reason
        return "active", None

    def _standing(self, each: Subscription, explanation: Explanation | None = None) -> Standing:
        status, reason = self._status(each.id)
        try:
            if explanation is None:
                explanation = explain(each.xpath, each.namespaces, each.ordered, self._limits)
            if each.select is not None:
                Selection(each.select, each.namespaces, self._limits)
        except FilterError as error:
            status, reason = "suspended", f"it is past this replica's limits: {error}"
        return Standing(each, status, reason, *self._tallies.matches(each.id), explanation)


def _narrowed(found: list[Entry], access: Access, topic: str | None) -> list[Entry]:
    if access.owner is not None:
        found = [each for each in found if each.owner == access.owner]
    if topic is not None:
        found = [each for each in found if each.topic == topic]
    return found


@contextmanager
def _item(index: int) -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        error.index = index
        raise
