"""The records of the tallies topic: deltas, snapshots, and their sum.

A record has `totals`, and sections that map a subscription's id or an owner's name to a value. In
a section of amounts, that is how much and when it last rose. In one of reasons, it is when the
latest was given, and its text.
"""

import json
import logging
import secrets
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from broker.service.state.background import Rest
from broker.service.state.catalog import Catalog
from broker.service.state.counting import amount_and_moment

# Format 1 had only the sections `matches` and `failures`.
FORMAT = 2

SUBSCRIPTION_AMOUNTS = ("matches", "costs", "errors", "empty_selects")
OWNER_AMOUNTS = ("routing_costs", "other_costs", "over_budget")
AMOUNTS = SUBSCRIPTION_AMOUNTS + OWNER_AMOUNTS
REASONS = ("failures", "last_errors")

_PART_BYTES = 800_000
# With ids of the usual size, this many are well within a part.
_PART_ITEMS = 8000
# How long the figures of an owner with no subscription are kept.
_OWNER_KEPT_SECONDS = 7 * 24 * 3600

_log = logging.getLogger(__name__)


class Reason(NamedTuple):
    at: float
    text: str


class Delta:
    """What one replica has counted since `start`. Amounts are packed by `counting`."""

    def __init__(self) -> None:
        self.start = 0.0
        self.totals: Counter[str] = Counter()
        self.amounts: dict[str, dict[str, int]] = {section: {} for section in AMOUNTS}
        self.reasons: dict[str, dict[str, Reason]] = {section: {} for section in REASONS}
        # Fixed now, so that a write which is tried again is recognised as the same one.
        self._token = secrets.token_hex(8)

    def has_amounts(self) -> bool:
        return any(self.amounts.values())

    def entries(self, rest: Rest) -> list[tuple[str, bytes | None]]:
        parts = _parts({"start": self.start}, self.totals, {**self.amounts, **self.reasons}, rest)
        return [(f"delta/{self._token}/{index}", part) for index, part in enumerate(parts)]


class Sum:
    """The journal's records, added up. One thread at a time changes it.

    `covered` holds the keys of the records that a snapshot has made unnecessary.
    """

    def __init__(self, catalog: Catalog) -> None:
        self.totals: Counter[str] = Counter()
        self.amounts: dict[str, dict[str, tuple[int, float]]] = {each: {} for each in AMOUNTS}
        self.reasons: dict[str, dict[str, Reason]] = {section: {} for section in REASONS}
        self.covered: set[str] = set()
        self.snapshot_bytes = self.delta_bytes = 0
        self._catalog = catalog
        self._through = 0
        self._deltas: dict[str, tuple[int, bytes]] = {}
        self._snapshots: dict[str, tuple[int, dict[str, bytes]]] = {}

    def apply(self, entries: Sequence[tuple[int, str, bytes | None]], rest: Rest) -> None:
        for offset, key, value in entries:
            if value is None:
                self.covered.discard(key)
                continue
            try:
                self._add(offset, key, value, rest)
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                _log.warning("skipped record %d of the tallies topic: %s", offset, error)

    def snapshot(self, through: int, rest: Rest) -> list[tuple[str, bytes | None]]:
        live, owned = self._catalog.table.current, self._catalog.owned
        oldest = time.time() - _OWNER_KEPT_SECONDS
        sections: dict[str, Mapping[str, Any]] = {**self.amounts, **self.reasons}
        for section, values in sections.items():
            if section in OWNER_AMOUNTS:
                kept = [k for k, (_, at) in values.items() if owned[k or None] or at > oldest]
            else:
                kept = [id for id in values if id in live]
            sections[section] = {key: values[key] for key in kept}
            rest()
        parts = _parts({"through": through}, self.totals, sections, rest)
        name = f"snapshot/{secrets.token_hex(8)}/{len(parts)}"
        return [(f"{name}/{index}", part) for index, part in enumerate(parts)]

    def _add(self, offset: int, key: str, value: bytes, rest: Rest) -> None:
        rest()
        record = json.loads(value)
        if record["format"] > FORMAT:
            raise ValueError(f"it has format {record['format']}: upgrade xpush-broker")
        if "through" in record:
            name = key.rpartition("/")[0]
            _, parts = self._snapshots.setdefault(name, (record["through"], {}))
            parts[key] = value
            if len(parts) == int(name.rpartition("/")[2]):
                self._adopt(name, rest)
        elif key not in self._deltas:
            self._add_delta(record)
            self._deltas[key] = offset, value
            self.delta_bytes += len(value)

    def _add_delta(self, record: dict[str, Any]) -> None:
        start, entry_of = record["start"], self._catalog.entry
        for section, sums in self.amounts.items():
            is_of_owners = section in OWNER_AMOUNTS
            for key, packed in record.get(section, {}).items():
                amount, moment = amount_and_moment(packed)
                at, created = start + moment / 1000, 0.0
                if not is_of_owners:
                    if (entry := entry_of(key)) is None or at < entry.created:
                        continue
                    key, created = entry.id, entry.created
                before, last = sums.get(key, (0, at))
                # An older amount is that of a deleted subscription with the same id.
                sums[key] = amount + (before if last >= created else 0), max(at, last)
        self._add_totals_and_reasons(record)

    def _add_totals_and_reasons(self, record: dict[str, Any]) -> None:
        self.totals.update(record["totals"])
        for section, reasons in self.reasons.items():
            reasons.update((id, Reason(*each)) for id, each in record.get(section, {}).items())

    def _adopt(self, name: str, rest: Rest) -> None:
        through, parts = self._snapshots[name]
        if through > self._through:
            # Built aside, since the event loop reads the figures meanwhile.
            fresh = Sum(self._catalog)
            for record in map(json.loads, parts.values()):
                fresh._add_totals_and_reasons(record)
                for section, sums in fresh.amounts.items():
                    sums.update((key, tuple(each)) for key, each in record.get(section, {}).items())
                rest()
            for key, (offset, value) in self._deltas.items():
                if offset >= through:
                    fresh._add(offset, key, value, rest)
                else:
                    self.covered.add(key)
            self.totals, self.amounts, self.reasons = fresh.totals, fresh.amounts, fresh.reasons
            self._deltas, self.delta_bytes = fresh._deltas, fresh.delta_bytes
            self._through, self.snapshot_bytes = through, sum(map(len, parts.values()))
        for older, (its_through, its_parts) in list(self._snapshots.items()):
            if its_through < self._through:
                self.covered.update(its_parts)
                del self._snapshots[older]


def _parts(
    common: dict[str, Any],
    totals: Counter[str],
    sections: Mapping[str, Mapping[str, Any]],
    rest: Rest,
) -> list[bytes]:
    """Each is encoded in a few milliseconds, since the encoder holds the GIL."""
    parts: list[bytes] = []

    def add(some: dict[str, list[tuple[str, Any]]]) -> None:
        record = {"format": FORMAT, **common, "totals": {} if parts else totals}
        record |= {section: dict(items) for section, items in some.items()}
        part = json.dumps(record, separators=(",", ":")).encode()
        if len(part) <= _PART_BYTES or all(len(items) < 2 for items in some.values()):
            parts.append(part)
        else:
            add({section: items[::2] for section, items in some.items()})
            add({section: items[1::2] for section, items in some.items()})

    remaining = {section: iter(values.items()) for section, values in sections.items()}
    while True:
        taken = {section: list(islice(each, _PART_ITEMS)) for section, each in remaining.items()}
        if parts and not any(taken.values()):
            return parts
        add({section: items for section, items in taken.items() if items})
        rest()
