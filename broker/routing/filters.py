"""The subscriptions' filters in the matching engine, which knows filters and owners by number."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from broker.errors import FilterError
from broker.matching.engine import CompiledFilter, Engine, Setting
from broker.matching.results import Batch
from broker.routing.budgets import Budgets
from broker.routing.compact import Entry
from broker.routing.handover import Handover
from broker.routing.logs import note_refusal
from broker.routing.options import Options
from broker.routing.records import Record

# Fewer are compiled sooner than the GIL could be won back from a busy thread.
_WORTH_ONE_CALL = 500


class Filters:
    """Sets an entry's `number` and `active`, so an entry belongs to one of these: see `Entry.copy`.

    `entries` and `owners` are indexed by the engine's numbers. Owner 0 is the admin.
    """

    def __init__(self, options: Options) -> None:
        self.engine = Engine(options.reader(), options.limits, options.cache_bytes)
        self.entries: list[Any] = []
        self.handover = Handover()
        self._limits = options.limits
        self.owners: list[str] = [""]
        self._owner_numbers: dict[str | None, int] = {None: 0}
        self._free_owner_numbers: list[int] = []
        self._owned: Counter[str | None] = Counter()

    def add(self, entry: Entry) -> bool:
        """Compile the filter, if that has not been done. Returns whether this replica can."""
        if entry.number >= 0:
            return True
        shared = entry.profile.template
        owner = self._claim_owner(shared.owner, 1)
        try:
            entry.number = number = self.engine.add(self._compiled(entry), owner)
        except (FilterError, TypeError) as error:
            note_refusal(entry, error)
            self._release_owner(shared.owner)
            return False
        while number >= len(self.entries):
            self.entries.append(None)
        self.entries[number] = entry
        return True

    def add_all(self, entries: Sequence[Entry]) -> None:
        """Like `add` for each. Many are compiled in one call, while other threads run."""
        new = [each for each in entries if each.number < 0]
        if len(new) >= _WORTH_ONE_CALL:
            offered = self.handover.get
            self._add_many([e for e in new if not offered(e.id)] if self.handover else new)
        for entry in [each for each in new if each.number < 0]:
            self.add(entry)

    def remove(self, entry: Entry) -> None:
        if entry.number >= 0:
            self.engine.remove(entry.number)
            self.entries[entry.number] = None
            entry.number, entry.active = -1, False
            self._release_owner(entry.owner)

    def match(self, records: Sequence[Record], budgets: Budgets, use_timestamps: bool) -> Batch:
        size = sum([len(each.value or b"") for each in records])
        budgets.begin_slice(len(records), size, contended=len(self._owned) > 1)
        allowances = {
            number: max(0, balance)
            for owner, balance in budgets.balances.items()
            if (number := self._owner_numbers.get(owner))
        }
        return self.engine.match_records(records, allowances, budgets.default, use_timestamps)

    def _compiled(self, entry: Entry) -> CompiledFilter:
        shared = entry.profile.template
        wanted = entry.xpath, shared.namespaces or None, shared.ordered, shared.language
        offered: CompiledFilter | None = self.handover.take(entry.id)
        # It may be another version's.
        if offered and wanted == (
            offered.source,
            offered.namespaces or None,
            offered.ordered,
            offered.language,
        ):
            return offered
        return CompiledFilter(*wanted, self._limits)

    def _add_many(self, entries: list[Entry]) -> None:
        profiles, settings = [each.profile for each in entries], {}
        for profile, count in Counter(profiles).items():
            shared, owner = profile.template, self._claim_owner(profile.owner, count)
            settings[profile] = Setting(
                shared.namespaces, shared.ordered, shared.language, self._limits, owner
            )
        xpaths = [each.xpath for each in entries]
        numbers = self.engine.add_all(xpaths, [settings[each] for each in profiles])
        self.entries += [None] * (max(numbers, default=-1) + 1 - len(self.entries))
        for entry, number in zip(entries, numbers, strict=True):
            if number < 0:
                self._release_owner(entry.owner)
            else:
                entry.number, self.entries[number] = number, entry

    def _claim_owner(self, owner: str | None, filters: int) -> int:
        self._owned[owner] += filters
        number = self._owner_numbers.get(owner)
        return self._add_owner(owner or "") if number is None else number

    def _add_owner(self, owner: str) -> int:
        if self._free_owner_numbers:
            number = self._free_owner_numbers.pop()
            self.owners[number] = owner
        else:
            number = len(self.owners)
            self.owners.append(owner)
        self._owner_numbers[owner] = number
        return number

    def _release_owner(self, owner: str | None) -> None:
        self._owned[owner] -= 1
        if not self._owned[owner]:
            del self._owned[owner]
            if owner is not None:
                self._free_owner_numbers.append(self._owner_numbers.pop(owner))
