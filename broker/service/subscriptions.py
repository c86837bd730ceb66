"""Creating, replacing, deleting and listing subscriptions, within a caller's access."""

import asyncio
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from broker.diagnostics.explanation import Explanation
from broker.routing.compact import Entry
from broker.routing.handover import Handover
from broker.routing.options import Options
from broker.routing.subscription import Review, Subscription, check_id
from broker.service.access import ADMIN, Access
from broker.service.errors import (
    Conflict,
    Forbidden,
    Invalid,
    NotFound,
    ServiceError,
    invalid_field,
)
from broker.service.grants import Grants
from broker.service.live import LiveRouting
from broker.service.preview.diagnosis import checked
from broker.service.standings import Standing, Standings
from broker.service.state.catalog import Catalog, by_id
from broker.service.state.counters import Counters
from broker.service.state.store import Store
from broker.service.topic_admin import TopicAdmin
from broker.transport.topics import Topics, check_topic_name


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
        self,
        topics: Topics,
        options: Options,
        store: Store,
        catalog: Catalog,
        counters: Counters,
        live: LiveRouting,
        grants: Grants,
        topic_admin: TopicAdmin,
    ) -> None:
        self._topics = topics
        self._options = options
        self.standings = Standings(catalog, counters, grants, options)
        self._grants = grants
        self._topic_admin = topic_admin
        self._store = store
        self._catalog = catalog
        self._counters = counters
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

    async def put_all(
        self,
        subscriptions: Sequence[Subscription],
        access: Access = ADMIN,
        *,
        remove: Collection[str] = (),
        dry_run: bool = False,
    ) -> Bulk:
        """Create or replace all, or none. Then delete those in `remove` that the caller has.

        The quota is held to the outcome. A dry run makes every check, and stores nothing.
        """
        table, topics = self._catalog.table, {each.topic for each in subscriptions}
        await self._store.catch_up()
        handover = None if dry_run else self._live.handover
        reviewed = await asyncio.to_thread(self._check_all, subscriptions, access, handover)
        async with self._quota_lock(access):
            await self._store.catch_up()
            created, changed = await asyncio.to_thread(self._all_to_store, reviewed, access)
            removed = await asyncio.to_thread(self._to_remove, remove, subscriptions, access)
            self._check_quota(access, max(0, created - len(removed)))
            if dry_run:
                await self._topic_admin.check_quota(topics, access)
            else:
                async with self._topic_admin.creating(topics, access):
                    if changed:
                        items = ((each.id, _fields(each, review)) for each, review in changed)
                        await self._store.write_all(table, items, self._live.prepare)
                if removed:
                    await self._store.write(table, dict.fromkeys(removed))
        warnings = {at: each.warnings for at, (_, each) in enumerate(reviewed) if each.warnings}
        return Bulk(created, len(subscriptions) - created, warnings)

    async def get(self, id: str, access: Access = ADMIN) -> Standing:
        entry = await self._find(id, access)
        await self._counters.catch_up()
        return await asyncio.to_thread(self.standings.of, entry)

    async def find(self, id: str, access: Access) -> Subscription:
        return (await self._find(id, access)).subscription()

    async def delete(self, id: str, access: Access = ADMIN) -> None:
        await self._find(id, access)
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
        await self._counters.catch_up()
        ordered = self._catalog.ordered()

        def listing() -> Listing:
            found = _filtered(self._catalog.search(search) if search else ordered, access, topic)
            if status is not None:
                found = [each for each in found if self.standings.status(each)[0] == status]
            start = 0 if after is None else bisect_right(found, after, key=by_id)
            items = found[start : start + limit]
            last = items[-1].id if start + limit < len(found) else None
            return Listing(list(map(self.standings.of, items)), last, len(found))

        return await asyncio.to_thread(listing)

    async def _find(self, id: str, access: Access) -> Entry:
        await self._store.catch_up()
        entry = self._catalog.entry(id)
        if entry is None or not access.owns(entry.owner):
            raise NotFound(f"there is no subscription {id[:200]!r}")
        return entry

    async def _put(
        self, subscription: Subscription, access: Access, may_replace: bool
    ) -> tuple[Standing, bool]:
        await self._store.catch_up()
        subscription, explanation = await asyncio.to_thread(
            self._check, subscription, access, self._live.handover
        )
        id, table, review = subscription.id, self._catalog.table, _review(explanation)
        async with self._quota_lock(access):
            await self._store.catch_up()
            while self._catalog.get(id) is None:
                stored = self._to_store(subscription, None, access, time.time())
                self._check_quota(access, 1)
                async with self._topic_admin.creating([subscription.topic], access):
                    created = await self._store.create(table, id, _fields(stored, review))
                if created:
                    status, reason = self.standings.status(stored)
                    return Standing(stored, status, reason, 0, None, explanation), True
            if not may_replace:
                raise Conflict(f"the subscription {id!r} exists", "id")
            old = self._catalog.get(id)
            stored = self._to_store(subscription, old, access, time.time())
            async with self._topic_admin.creating([subscription.topic], access):
                if stored is not old:
                    await self._store.write(table, {id: _fields(stored, review)})
        await self._counters.catch_up()
        return self.standings.explained(stored, explanation), False

    def _check_all(
        self, subscriptions: Sequence[Subscription], access: Access, handover: Handover | None
    ) -> list[tuple[Subscription, Review]]:
        reviewed = []
        indexes: dict[str, int] = {}
        for index, subscription in enumerate(subscriptions):
            try:
                chosen, explanation = self._check(subscription, access, handover)
                if (first := indexes.setdefault(subscription.id, index)) != index:
                    raise Invalid(f"the id {subscription.id!r} is also that of item {first}", "id")
            except ServiceError as error:
                error.index = index
                raise
            reviewed.append((chosen, _review(explanation)))
        return reviewed

    def _check(
        self, subscription: Subscription, access: Access, handover: Handover | None
    ) -> tuple[Subscription, Explanation]:
        """Also chooses its language."""
        topics, topic = self._topics, subscription.topic
        with invalid_field("id"):
            check_id(subscription.id)
        with invalid_field("topic"):
            check_topic_name(topic)
        if not topic.startswith(access.topic_prefix):
            raise Forbidden(f"this key's topics start with {access.topic_prefix!r}", "topic")
        if topics.is_input(topic):
            raise Invalid(f"{topic!r} is an input topic: deliveries would be routed again", "topic")
        if topics.is_internal(topic):
            raise Invalid(f"{topic!r} is an internal topic", "topic")
        if subscription.sources is not None:
            access.check_sources(subscription.sources, topics)
        if subscription.envelope and subscription.select is None:
            raise Invalid("an envelope is put around the results of a select: add one", "envelope")
        if subscription.language is None and (kept := self._kept_language(subscription, access)):
            subscription = subscription._replace(language=kept)
        return checked(subscription, self._options, handover)

    def _kept_language(self, given: Subscription, access: Access) -> str | None:
        """Expressions that are stored again keep their meaning, whatever the setting is now."""
        old = self._catalog.get(given.id)
        if (
            old
            and access.owns(old.owner)
            and (old.xpath, old.select) == (given.xpath, given.select)
        ):
            return old.language
        return None

    def _to_remove(
        self, ids: Collection[str], kept: Sequence[Subscription], access: Access
    ) -> list[str]:
        unique = set(ids)
        if unique and (both := unique.intersection(each.id for each in kept)):
            raise Invalid(f"{min(both)!r} is both to be stored and to be removed", "remove")
        entries = filter(None, map(self._catalog.entry, unique))
        return [each.id for each in entries if access.owns(each.owner)]

    def _all_to_store(
        self, reviewed: Sequence[tuple[Subscription, Review]], access: Access
    ) -> tuple[int, list[tuple[Subscription, Review]]]:
        now, created, changed = time.time(), 0, []
        for index, (subscription, review) in enumerate(reviewed):
            old = self._catalog.get(subscription.id)
            created += old is None
            try:
                stored = self._to_store(subscription, old, access, now)
            except ServiceError as error:
                error.index = index
                raise
            if stored is not old:
                changed.append((stored, review))
        return created, changed

    def _to_store(
        self, given: Subscription, old: Subscription | None, access: Access, now: float
    ) -> Subscription:
        """The subscription to store, or `old` itself if storing it would change nothing."""
        if self._grants.is_anothers(given.topic, access.owner):
            raise Forbidden(
                f"the topic {given.topic!r} is another's, until the admin hands it over", "topic"
            )
        sources = None if given.sources is None else tuple(given.sources)
        if sources is None and access.inputs is not None:
            sources = tuple(sorted(access.inputs))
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

    def _quota_lock(self, access: Access) -> AbstractAsyncContextManager[None]:
        return nullcontext() if access.quota is None else self._quota_locks[access.owner]

    def _check_quota(self, access: Access, more: int) -> None:
        if (
            more
            and access.quota is not None
            and self._catalog.owned[access.owner] + more > access.quota
        ):
            raise Forbidden(f"this key's quota is {access.quota:,} subscriptions")


def _filtered(found: list[Entry], access: Access, topic: str | None) -> list[Entry]:
    if access.owner is not None:
        found = [each for each in found if each.owner == access.owner]
    if topic is not None:
        found = [each for each in found if each.topic == topic]
    return found


def _review(explanation: Explanation) -> Review:
    return Review(explanation.plan, explanation.every_message, explanation.warnings)


def _fields(subscription: Subscription, review: Review) -> dict[str, Any]:
    return subscription.to_fields() | review.to_fields()
