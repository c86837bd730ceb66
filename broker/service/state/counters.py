"""Counts that all replicas add up: of messages, and of what each subscription and owner did.

A replica counts what it has committed, and every second appends that to a journal as a delta. The
totals are the furthest snapshot that is whole, plus the deltas after it. The leader writes a
snapshot when the deltas have outgrown the last, and then retracts what it covers. Every key is
written once, so two leaders at a time do no harm. A replica that is killed loses the counts that
it had not written, and nothing else.
"""

import asyncio
import heapq
import time
from collections import Counter, deque
from typing import NamedTuple

from broker.routing.compact import Entry
from broker.routing.headers import ERROR, header
from broker.routing.records import OVER_BUDGET, Routed
from broker.service.state.background import Background
from broker.service.state.catalog import Catalog
from broker.service.state.coalesced import Coalesced
from broker.service.state.counter_records import OWNER_AMOUNTS, Delta, Reason, Sum
from broker.service.state.counting import add_all, count_all
from broker.transport.log import Journal

_SNAPSHOT_AFTER_BYTES = 256 << 10
# Writing and adding up an id costs 3 us. At this many a second that is 1% of a core, so the
# matches and costs of more subscriptions are written less often.
_IDS_A_SECOND = 3000
_LONGEST_WAIT_SECONDS = 30
# How long writing a delta, and each stage of adding up, may be spread out. At full speed, adding
# up the counts of 100,000 subscriptions held deliveries up for half a second or more.
_WRITING_SECONDS, _SUMMING_SECONDS = 1, 10
_DEFERRED = ("matches", "costs")
# Long enough that a fault which comes and goes is seen.
_FAILING_SECONDS = 60


class Usage(NamedTuple):
    """A subscription's figures for live routing, since it was created."""

    matches: int = 0
    last_match: float | None = None
    cpu_seconds: float = 0.0
    errors: int = 0
    last_error: str | None = None
    empty_selects: int = 0


class OwnerUsage(NamedTuple):
    """`owner` is None for the admin. `other_seconds` are those of previews, dry runs and replays.

    `over_budget` counts the messages that it missed, in whole or in part, for want of budget.
    """

    owner: str | None
    subscriptions: int
    routing_seconds: float
    other_seconds: float
    over_budget: int
    last_over_budget: float | None


class Counters:
    def __init__(self, journal: Journal, catalog: Catalog) -> None:
        self._read = Coalesced(self._flush_and_read)
        self._background = Background()
        self._journal = journal
        self._catalog = catalog
        self._sum = Sum(catalog)
        self._next_offset = 0
        self._counted = Delta()
        self._unwritten: deque[Delta] = deque()
        self._flushing = asyncio.Lock()
        self._summing = asyncio.Lock()

    @property
    def totals(self) -> Counter[str]:
        return self._sum.totals

    def matches(self, id: str) -> tuple[int, float | None]:
        """How many messages a subscription has matched since it was created, and when last."""
        return self._amount("matches", self._catalog.entry(id))

    def usage(self, id: str) -> Usage:
        entry = self._catalog.entry(id)
        errors, latest = self._amount("errors", entry)[0], self._sum.reasons["last_errors"].get(id)
        return Usage(
            *self._amount("matches", entry),
            self._amount("costs", entry)[0] / 1e9,
            errors,
            latest.text if errors and latest else None,
            self._amount("empty_selects", entry)[0],
        )

    def owner_usage(self, owner: str | None) -> OwnerUsage:
        (routing, _), (other, _), missed = (
            self._sum.amounts[section].get(owner or "", (0, None)) for section in OWNER_AMOUNTS
        )
        return OwnerUsage(owner, self._catalog.owned[owner], routing / 1e9, other / 1e9, *missed)

    def owners(self) -> list[OwnerUsage]:
        """All that have subscriptions or costs, the dearest first."""
        names = {owner or "" for owner, count in list(self._catalog.owned.items()) if count}
        names = names.union(*(self._sum.amounts[section] for section in OWNER_AMOUNTS))
        found = [self.owner_usage(name or None) for name in sorted(names)]
        return sorted(found, key=lambda each: -each.routing_seconds - each.other_seconds)

    def dearest(self, count: int, owner: str | None) -> list[Entry]:
        """The subscriptions that have cost most, of one owner or of all. For any thread."""
        entries = filter(None, map(self._catalog.entry, list(self._sum.amounts["costs"])))
        owned = (each for each in entries if owner in (None, each.owner))
        return heapq.nlargest(count, owned, key=lambda each: self._amount("costs", each)[0])

    def is_throttled(self, owner: str | None) -> bool:
        """Whether it has been past its budget lately."""
        _, at = self._sum.amounts["over_budget"].get(owner or "", (0, 0.0))
        return time.time() - at <= _FAILING_SECONDS

    def failing(self, id: str) -> str | None:
        """Why its last dead letter was written, until it recovers or is replaced."""
        if (entry := self._catalog.entry(id)) is None:
            return None
        if self.is_throttled(entry.owner):
            return f"{OVER_BUDGET}: replay its dead letters for what it missed"
        failure = self._sum.reasons["failures"].get(id)
        if failure is None or failure.at < (entry.subscription().replaced or entry.created):
            return None
        recovered = (self.matches(id)[1] or 0) > failure.at + 0.001
        return None if recovered and time.time() - failure.at > _FAILING_SECONDS else failure.text

    def failing_ids(self) -> set[str]:
        """All subscriptions are searched only while some owner is past its budget."""
        ids = set(filter(self.failing, list(self._sum.reasons["failures"])))
        if throttled := set(filter(self.is_throttled, list(self._sum.amounts["over_budget"]))):
            entries = (each.value for each in list(self._catalog.table.current.values()))
            ids.update(each.id for each in entries if each and each.owner in throttled)
        return ids

    def count(self, routed: Routed, **totals: int) -> None:
        now, moment = self._now()
        amounts, reasons = self._counted.amounts, self._counted.reasons
        self._counted.totals.update(totals)
        count_all(amounts["matches"], routed.matched, moment)
        count_all(amounts["empty_selects"], routed.empty_selects, moment)
        count_all(amounts["over_budget"], routed.over_budget, moment)
        add_all(amounts["costs"], routed.costs, moment)
        add_all(amounts["routing_costs"], routed.owner_costs, moment)
        for id, (count, text) in routed.errors.items():
            add_all(amounts["errors"], {id: count}, moment)
            reasons["last_errors"][id] = Reason(now, text)
        for letter in routed.dead_letters:
            if letter.subscriptions:
                failure = Reason(now, header(letter.headers, ERROR) or "")
                reasons["failures"].update(dict.fromkeys(letter.subscriptions, failure))

    def count_other_cost(self, owner: str | None, nanoseconds: int) -> None:
        _, moment = self._now()
        add_all(self._counted.amounts["other_costs"], {owner or "": nanoseconds}, moment)

    def seal(self, *, matches: bool = True) -> None:
        """Close the delta. Without `matches`, those and the costs stay behind for the next."""
        sealed, self._counted = self._counted, Delta()
        if not matches:
            self._counted.start = sealed.start
            for section in _DEFERRED:
                self._counted.amounts[section] = sealed.amounts[section]
                sealed.amounts[section] = {}
        if sealed.totals or sealed.has_amounts():
            self._unwritten.append(sealed)

    async def flush(self, *, all_of_it: bool = False) -> None:
        async with self._flushing:
            wait = min(self._deferred_ids() / _IDS_A_SECOND, _LONGEST_WAIT_SECONDS)
            self.seal(matches=all_of_it or wait < max(1, time.time() - self._counted.start))
            while self._unwritten:
                rest = self._background.rests(0 if all_of_it else _WRITING_SECONDS)
                entries = await asyncio.to_thread(self._unwritten[0].entries, rest)
                await self._journal.append(entries)
                self._unwritten.popleft()

    async def catch_up(self, *, matches: bool = True) -> None:
        """Add up all that is written, and all of this replica's but perhaps its `matches`."""
        if matches and self._deferred_ids():
            self.seal()
        with self._background.hurried():
            await self._read()

    async def close(self) -> None:
        self._background.close()
        await self._read.close()

    async def compact(self, after_bytes: int = _SNAPSHOT_AFTER_BYTES) -> None:
        await self._read()
        async with self._summing:
            if self._sum.delta_bytes > max(after_bytes, self._sum.snapshot_bytes):
                rest = self._background.rests(_SUMMING_SECONDS)
                entries = await asyncio.to_thread(self._sum.snapshot, self._next_offset, rest)
            else:
                entries = []
        if entries:
            await self._journal.append(entries)
            await self._read()
        if covered := list(self._sum.covered):
            await self._journal.append([(key, None) for key in covered])

    async def _flush_and_read(self) -> None:
        await self.flush()
        async with self._summing:
            rest = self._background.rests(_SUMMING_SECONDS)
            async for entries in self._journal.read(self._next_offset):
                if entries:
                    await asyncio.to_thread(self._sum.apply, entries, rest)
                    self._next_offset = entries[-1][0] + 1

    def _amount(self, section: str, entry: Entry | None) -> tuple[int, float | None]:
        found = None if entry is None else self._sum.amounts[section].get(entry.id)
        return (0, None) if entry is None or found is None or found[1] < entry.created else found

    def _deferred_ids(self) -> int:
        return sum(len(self._counted.amounts[section]) for section in _DEFERRED)

    def _now(self) -> tuple[float, int]:
        """The time, and the milliseconds since the open delta's first amount."""
        now = time.time()
        if not self._counted.has_amounts():
            self._counted.start = now
        return now, int((now - self._counted.start) * 1000)
