"""The subscriptions as this replica has read them: by id, in order, and which are suspended."""

import asyncio
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Mapping
from operator import attrgetter
from typing import NamedTuple

from broker.routing.compact import Entry, EntryPacker, EntryReader, Profile
from broker.routing.subscription import Subscription
from broker.service.state.store import Store

by_id = attrgetter("id")
_profile = attrgetter("profile")

# Moving a list's tail this many times costs about as much as sorting it again.
_PATCHES = 2000


class Suspension(NamedTuple):
    """Applies to the version of a subscription with that token, so replacing it resumes it."""

    token: str
    reason: str


class Catalog:
    """`owned` and `targets` count the subscriptions of each owner and of each topic, and `asking`
    those of each owner with each list of sources.

    `version` rises with every change of a subscription or a suspension.
    """

    def __init__(self, store: Store) -> None:
        packer = EntryPacker()
        self.table = store.state.table("subscription", packer.from_fields)
        self.table.read = EntryReader(packer, self.table.read)
        self.entry = self.table.get
        self.owned: Counter[str | None] = Counter()
        self.targets: Counter[str] = Counter()
        self.asking: Counter[tuple[str, tuple[str, ...]]] = Counter()
        self.version = 0
        self._store = store
        self._suspensions = store.state.table(
            "suspension", lambda _, fields: Suspension(fields["token"], fields["reason"])
        )
        self._changes: dict[Entry, bool] = {}
        self._revision = -1
        self._ordered: list[Entry] | None = None
        self._unordered: set[str] = set()
        self.table.listeners.append(self._changed)
        self.table.tell_of_new = self._added
        self._suspensions.listeners.append(self._suspension_changed)

    def get(self, id: str) -> Subscription | None:
        """Made anew on each call. `entry` is cheaper."""
        entry = self.entry(id)
        return None if entry is None else entry.subscription()

    def revision(self, id: str) -> int | None:
        """Rises each time that a subscription is created or replaced."""
        version = self.table.current.get(id)
        return None if version is None else self._store.state.revision(version)

    def suspension(self, id: str) -> str | None:
        suspension = self._suspensions.get(id)
        if suspension is None or (version := self.table.current.get(id)) is None:
            return None
        return suspension.reason if suspension.token == version.token else None

    def suspended_ids(self) -> set[str]:
        return set(filter(self.suspension, list(self._suspensions.current)))

    async def suspend(self, suspensions: Mapping[str, Suspension]) -> None:
        changes = {id: each._asdict() for id, each in suspensions.items()}
        await self._store.write(self._suspensions, changes)

    async def drop_ended_suspensions(self) -> None:
        ended = [id for id in self._suspensions.current if self.suspension(id) is None]
        await self._store.retract(self._suspensions, ended)

    def take_changes(self) -> tuple[dict[Entry, bool], int]:
        """The entries for the router to add (True) or remove, and the highest revision so far."""
        changes, self._changes = self._changes, {}
        for id in self._suspensions.current if changes else ():
            if (entry := self.entry(id)) in changes and self.suspension(id) is not None:
                changes[entry] = False
        return changes, self._revision

    async def routed_for(self, owner: str) -> list[Entry]:
        """An owner's subscriptions that are not suspended, by id."""
        ordered, suspended = self.ordered(), self.suspended_ids()
        return await asyncio.to_thread(
            lambda: [each for each in ordered if each.owner == owner and each.id not in suspended]
        )

    def search(self, text: str) -> list[Entry]:
        """By id, those whose id, filter, topic, owner or description has the text in any case.

        Any thread may call it.
        """
        text = text.casefold()
        # In the order of writing, in which each block of filters is unpacked once.
        entries = (version.value for version in list(self.table.current.values()))
        return sorted((each for each in entries if each and text in _searched(each)), key=by_id)

    def ordered(self) -> list[Entry]:
        """By id. The list is replaced and never changed, so another thread may search it."""
        if self._ordered is None:
            self._ordered = sorted((each for _, each in self.table.items()), key=by_id)
        elif self._unordered:
            self._ordered = ordered = self._ordered.copy()
            for id in self._unordered:
                at = bisect_left(ordered, id, key=by_id)
                was_there = at < len(ordered) and ordered[at].id == id
                ordered[at : at + was_there] = filter(None, [self.entry(id)])
        self._unordered.clear()
        return self._ordered

    def _changed(self, id: str, old: Entry | None, new: Entry | None) -> None:
        if old is not None:
            self._changes[old] = False
            self._count(old.profile, -1)
        if new is not None:
            self._changes[new] = True
            self._revision = self._store.state.next_offset
            self._count(new.profile, 1)
        self._touch((id,))

    def _added(self, ids: Collection[str], entries: list[Entry]) -> None:
        """Like `_changed` for each of many new ids."""
        self._changes.update(dict.fromkeys(entries, True))
        self._revision = self._store.state.next_offset
        for profile, count in Counter(map(_profile, entries)).items():
            self._count(profile, count)
        self._touch(ids)

    def _touch(self, ids: Collection[str]) -> None:
        self.version += len(ids)
        if self._ordered is not None:
            self._unordered.update(ids)
            if len(self._unordered) > _PATCHES:
                self._ordered = None

    def _count(self, profile: Profile, change: int) -> None:
        owner = profile.owner
        self.owned[owner] += change
        self.targets[profile.topic] += change
        if owner is not None and profile.sources is not None:
            key = owner, profile.sources
            self.asking[key] += change
            if not self.asking[key]:
                del self.asking[key]

    def _suspension_changed(self, id: str, *_: object) -> None:
        self.version += 1
        if (entry := self.entry(id)) is not None:
            self._changes[entry] = True


def _searched(each: Entry) -> str:
    parts = each.id, each.xpath, each.topic, each.owner or "", each.description or ""
    return "\0".join(parts).casefold()
