"""Adding and revoking keys, with the records that keep topics and grants with their owners."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from broker.service.errors import Conflict, NotFound
from broker.service.grants import Grants, access_of
from broker.service.state.catalog import Catalog
from broker.service.state.keys import Keys
from broker.service.state.store import Store
from broker.service.topic_admin import TopicAdmin


class Revocation(NamedTuple):
    """The subscriptions that go on with no key, and those that were removed."""

    remaining: int
    removed: int


class Owners:
    """Each of `on_end` is called with an owner whose subscriptions are ended with its last key."""

    def __init__(
        self, store: Store, keys: Keys, grants: Grants, catalog: Catalog, topics: TopicAdmin
    ) -> None:
        self.on_end: list[Callable[[str], Awaitable[None]]] = []
        self._store = store
        self._keys = keys
        self._grants = grants
        self._catalog = catalog
        self._topics = topics
        self._lock = asyncio.Lock()

    async def add_key(self, id: str, fields: dict[str, Any]) -> list[str]:
        """Returns the topics under the key's prefix that are another's, and closed to it."""
        if fields["role"] != "subscriber":
            await self._keys.put(id, fields)
            return []
        owner, prefix = fields["name"], fields["topic_prefix"]
        async with self._lock:
            await self._store.catch_up()
            self._check_prefix(owner, prefix)
            covered = await self._topics.under(prefix)
            await self._record_unowned(covered)
            await self._keys.put(id, fields)
            try:
                # Another replica may have given the prefix away meanwhile.
                self._check_prefix(owner, prefix)
            except Conflict:
                await self._keys.delete(id)
                raise
        return [topic for topic in covered if self._grants.is_anothers(topic, owner)]

    async def revoke_key(self, id: str, *, unsubscribe: bool = False) -> Revocation | None:
        """Returns None unless it was an owner's last key."""
        async with self._lock:
            if (fields := await self._keys.get(id)) is None:
                raise NotFound(f"there is no key {id[:200]!r}")
            owner = fields["name"]
            if unsubscribe and self._grants.keys_of(owner).keys() != {id}:
                raise Conflict(
                    f"this is not the last subscriber key of {owner!r}, so its subscriptions "
                    "cannot be ended with it: nothing was revoked",
                    "unsubscribe",
                )
            if fields["role"] != "subscriber":
                await self._keys.delete(id)
                return None
            await self._record_holdings(id, fields)
            # Before, so that the call can be repeated after a crash. After, for those made between.
            removed = await self._end(owner) if unsubscribe else 0
            await self._keys.delete(id)
            removed += await self._end(owner) if unsubscribe else 0
        if self._grants.keys_of(owner):
            return None
        return Revocation(self._catalog.owned[owner], removed)

    def _check_prefix(self, owner: str, prefix: str) -> None:
        """Two owners with overlapping prefixes could take each other's topic names."""
        for other, theirs in self._grants.prefixes():
            if other != owner and (prefix.startswith(theirs) or theirs.startswith(prefix)):
                reason = f"the prefix {prefix!r} overlaps {theirs!r}, which {other!r} has"
                raise Conflict(reason, "topic_prefix")

    async def _record_unowned(self, topics: list[str]) -> None:
        """Before a prefix covers them, record whose they are.

        A topic that only one owner's subscriptions deliver to is that owner's. Any other is the
        admin's.
        """
        grants = self._grants
        unowned = [
            topic
            for topic in topics
            if grants.topic_owners.get(topic) is None and grants.owner_of(topic) is None
        ]
        if unowned:
            receivers = await self._topics.receivers(unowned)
            records = {
                topic: {"owner": receivers[topic].pop() if len(receivers[topic]) == 1 else None}
                for topic in unowned
            }
            await self._store.write(grants.topic_owners, records)

    async def _record_holdings(self, id: str, fields: dict[str, Any]) -> None:
        """Before a key goes, record the topics and inputs that its owner had through it."""
        access, grants = access_of(id, fields), self._grants
        covered = await self._topics.under(access.topic_prefix)
        if unrecorded := [topic for topic in covered if grants.topic_owners.get(topic) is None]:
            records = {topic: {"owner": access.owner} for topic in unrecorded}
            await self._store.write(grants.topic_owners, records)
        inputs = sorted(access.inputs or ())
        await self._store.write(grants.last_grants, {fields["name"]: {"inputs": inputs}})

    async def _end(self, owner: str) -> int:
        everyones = self._catalog.ordered() if self._catalog.owned[owner] else []
        ids = await asyncio.to_thread(
            lambda: [each.id for each in everyones if each.owner == owner]
        )
        if ids:
            await self._store.write(self._catalog.table, dict.fromkeys(ids))
        for end in self.on_end:
            await end(owner)
        return len(ids)
