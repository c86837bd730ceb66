"""Counts that all replicas add up: of messages, and of each subscription's matches and failures.

A replica counts what it has committed, and every second appends that to a journal as a
delta. The totals are the furthest snapshot that is whole, plus the deltas after it. The leader
writes a snapshot when the deltas have outgrown the last, and then retracts what it covers. Every
key is written once, so two leaders at a time do no harm. A replica that is killed loses the
counts that it had not written, and nothing else.
"""

import asyncio
import json
import logging
import secrets
import time
from collections import Counter, deque
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from broker.routing.headers import ERROR, header
from broker.routing.records import Routed
from broker.service.state.catalog import Catalog
from broker.service.state.coalesced import Coalesced
from broker.service.state.counting import count_all, count_and_moment
from broker.transport.log import Journal

FORMAT = 1

_PART_BYTES = 800_000
_SNAPSHOT_AFTER_BYTES = 256 << 10
# Writing and adding up an id costs 3 us. At this many a second that is 1% of a core, so matches
# of more subscriptions wait, and gather repeats.
_IDS_A_SECOND = 3000
_LONGEST_WAIT_SECONDS = 30
# With ids of the usual size, this many are well within a part.
_PART_ITEMS = 8000
# Long enough that a fault which comes and goes is seen.
_FAILING_SECONDS = 60

_log = logging.getLogger(__name__)


class Failure(NamedTuple):
    at: float
    reason: str


class Counters:
    def __init__(self, journal: Journal, catalog: Catalog) -> None:
        self._read = Coalesced(self._flush_and_read)
        self._journal = journal
        self._catalog = catalog
        self._sum = _Sum(catalog)
        self._next_offset = 0
        self._counted = _Delta()
        self._unwritten: deque[_Delta] = deque()
        self._flushing = asyncio.Lock()
        self._summing = asyncio.Lock()

    @property
    def totals(self) -> Counter[str]:
        return self._sum.totals

    def matches(self, id: str) -> tuple[int, float | None]:
        """How many messages a subscription has matched since it was created, and when last."""
        subscription, found = self._catalog.entry(id), self._sum.matches.get(id)
        if subscription is None or found is None or found[1] < subscription.created:
            return 0, None
        return found

    def failing(self, id: str) -> str | None:
        """Why its last dead letter was written, until it recovers or is replaced."""
        failure = self._sum.failures.get(id)
        if failure is None or (subscription := self._catalog.get(id)) is None:
            return None
        if failure.at < (subscription.replaced or subscription.created):
            return None
        recovered = (self.matches(id)[1] or 0) > failure.at + 0.001
        return None if recovered and time.time() - failure.at > _FAILING_SECONDS else failure.reason

    def count(self, routed: Routed, **totals: int) -> None:
        counted, now = self._counted, time.time()
        if not counted.matches:
            counted.start = now
        counted.totals.update(totals)
        count_all(counted.matches, routed.matched, int((now - counted.start) * 1000))
        for letter in routed.dead_letters:
            failure = Failure(now, header(letter.headers, ERROR) or "")
            counted.failures.update(dict.fromkeys(letter.subscriptions, failure))

    def seal(self, *, matches: bool = True) -> None:
        """Close the delta. Without `matches`, those stay behind for the next."""
        sealed, self._counted = self._counted, _Delta()
        if not matches:
            self._counted.start, self._counted.matches = sealed.start, sealed.matches
            sealed.matches = {}
        if sealed.totals or sealed.matches:
            self._unwritten.append(sealed)

    async def flush(self, *, all_of_it: bool = False) -> None:
        async with self._flushing:
            wait = min(len(self._counted.matches) / _IDS_A_SECOND, _LONGEST_WAIT_SECONDS)
            self.seal(matches=all_of_it or wait < max(1, time.time() - self._counted.start))
            while self._unwritten:
                await self._journal.append(await asyncio.to_thread(self._unwritten[0].entries))
                self._unwritten.popleft()

    async def catch_up(self, *, matches: bool = True) -> None:
        """Add up all that is written, and all of this replica's but perhaps its `matches`."""
        if matches and self._counted.matches:
            self.seal()
        await self._read()

    async def close(self) -> None:
        await self._read.close()

    async def compact(self, after_bytes: int = _SNAPSHOT_AFTER_BYTES) -> None:
        await self._read()
        async with self._summing:
            if self._sum.delta_bytes > max(after_bytes, self._sum.snapshot_bytes):
                entries = await asyncio.to_thread(self._sum.snapshot, self._next_offset)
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
            async for entries in self._journal.read(self._next_offset):
                if entries:
                    await asyncio.to_thread(self._sum.apply, entries)
                    self._next_offset = entries[-1][0] + 1


class _Delta:
    def __init__(self) -> None:
        self.start = 0.0
        self.totals: Counter[str] = Counter()
        self.matches: dict[str, int] = {}
        self.failures: dict[str, Failure] = {}
        # Fixed now, so that a write which is tried again is known for the same one.
        self._token = secrets.token_hex(8)

    def entries(self) -> list[tuple[str, bytes | None]]:
        parts = _parts({"start": self.start}, self.totals, self.matches, self.failures)
        return [(f"delta/{self._token}/{index}", part) for index, part in enumerate(parts)]


class _Sum:
    """The journal's records, added up. One thread at a time changes it."""

    def __init__(self, catalog: Catalog) -> None:
        self.totals: Counter[str] = Counter()
        self.matches: dict[str, tuple[int, float]] = {}
        self.failures: dict[str, Failure] = {}
        self.covered: set[str] = set()
        self.snapshot_bytes = self.delta_bytes = 0
        self._catalog = catalog
        self._through = 0
        self._deltas: dict[str, tuple[int, bytes]] = {}
        self._snapshots: dict[str, tuple[int, dict[str, bytes]]] = {}

    def apply(self, entries: Sequence[tuple[int, str, bytes | None]]) -> None:
        for offset, key, value in entries:
            if value is None:
                self.covered.discard(key)
                continue
            try:
                self._add(offset, key, value)
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                _log.warning("skipped record %d of the tallies topic: %s", offset, error)

    def snapshot(self, through: int) -> list[tuple[str, bytes | None]]:
        live = self._catalog.table.current
        matches = {id: each for id, each in self.matches.items() if id in live}
        failures = {id: each for id, each in self.failures.items() if id in live}
        parts = _parts({"through": through}, self.totals, matches, failures)
        name = f"snapshot/{secrets.token_hex(8)}/{len(parts)}"
        return [(f"{name}/{index}", part) for index, part in enumerate(parts)]

    def _add(self, offset: int, key: str, value: bytes) -> None:
        record = json.loads(value)
        if record["format"] > FORMAT:
            raise ValueError(f"it has format {record['format']}: upgrade xpush-broker")
        if "through" in record:
            name = key.rpartition("/")[0]
            _, parts = self._snapshots.setdefault(name, (record["through"], {}))
            parts[key] = value
            if len(parts) == int(name.rpartition("/")[2]):
                self._adopt(name)
        elif key not in self._deltas:
            self._add_delta(record)
            self._deltas[key] = offset, value
            self.delta_bytes += len(value)

    def _add_delta(self, record: dict[str, Any]) -> None:
        start, get, matches = record["start"], self._catalog.entry, self.matches
        self.totals.update(record["totals"])
        for id, packed in record["matches"].items():
            count, moment = count_and_moment(packed)
            at = start + moment / 1000
            if (subscription := get(id)) is not None and at >= subscription.created:
                before, last = matches.get(id, (0, at))
                # An older count is that of a deleted subscription with the same id.
                kept = before if last >= subscription.created else 0
                matches[id] = kept + count, max(at, last)
        self.failures.update((id, Failure(*each)) for id, each in record["failures"].items())

    def _adopt(self, name: str) -> None:
        through, parts = self._snapshots[name]
        if through > self._through:
            # Built aside, since the event loop reads the figures meanwhile.
            fresh = _Sum(self._catalog)
            for record in map(json.loads, parts.values()):
                fresh.totals.update(record["totals"])
                fresh.matches.update((id, tuple(each)) for id, each in record["matches"].items())
                fresh.failures.update(
                    (id, Failure(*each)) for id, each in record["failures"].items()
                )
            for key, (offset, value) in self._deltas.items():
                if offset >= through:
                    fresh._add(offset, key, value)
                else:
                    self.covered.add(key)
            self.totals, self.matches, self.failures = fresh.totals, fresh.matches, fresh.failures
            self._deltas, self.delta_bytes = fresh._deltas, fresh.delta_bytes
            self._through, self.snapshot_bytes = through, sum(map(len, parts.values()))
        for older, (its_through, its_parts) in list(self._snapshots.items()):
            if its_through < self._through:
                self.covered.update(its_parts)
                del self._snapshots[older]


def _parts(
    common: dict[str, Any], totals: Counter[str], matches: dict[str, Any], failures: dict[str, Any]
) -> list[bytes]:
    """Each encoded in a few milliseconds, since the encoder holds the GIL."""
    empty: dict[str, Any] = {"format": FORMAT, **common, "matches": {}, "failures": {}}
    parts: list[bytes] = []

    def add(section: str, items: list[tuple[str, Any]]) -> None:
        record = {**empty, section: dict(items), "totals": {} if parts else totals}
        part = json.dumps(record, separators=(",", ":")).encode()
        if len(part) <= _PART_BYTES or len(items) < 2:
            parts.append(part)
        else:
            add(section, items[::2])
            add(section, items[1::2])

    for section, values in (("matches", matches), ("failures", failures)):
        remaining = iter(values.items())
        while items := list(islice(remaining, _PART_ITEMS)):
            add(section, items)
    if not parts:
        add("matches", [])
    return parts


Tallies = Counters
