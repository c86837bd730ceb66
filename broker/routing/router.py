"""Turns a batch of records into deliveries and dead letters.

The engine matches a slice of the batch in one call, without the GIL, and compiled code makes the
deliveries of whole messages. Python runs for a record only if it has a `select` or a fault. A
fault of one subscription or owner becomes a dead letter that names it, and the others are served.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Self

from broker.errors import FilterError
from broker.limits import Limits
from broker.matching.results import Batch
from broker.routing.compact import Entry
from broker.routing.fan_out import FanOut
from broker.routing.filters import Filters
from broker.routing.logs import note_refusal
from broker.routing.options import Options
from broker.routing.records import Record, Routed, dead_letter, dead_letters, over_budget
from broker.routing.scope import Scope
from broker.routing.selections import Selections

# One slow message may be the sender's doing. Three in ten minutes are the subscription's.
MAX_TIMEOUTS = 3
_TIMEOUT_WINDOW_SECONDS = 600
# Each slice must win the GIL back, which can take 5 ms, so slices are as long as they can be. But
# the bounds of a batch are checked between them, so they shrink while they are slow.
_LONGEST_SLICE = 512
_SLICE_SECONDS = 0.1
# The most matches that a slice could have, at four bytes each.
_SLICE_MATCHES = 1 << 26

_log = logging.getLogger(__name__)


def too_slow(limits: Limits) -> str:
    return f"the filter ran past its limit of {limits.filter_ms:g} ms a MiB (filter_ms)"


def _place(record: Record) -> tuple[str, int, int]:
    return record.topic, record.partition, record.offset


class Router:
    """For one thread at a time. `suspended` collects the entries that it suspends, and why.

    `prepared` holds the entries that are expected: their filters are compiled, and their matches
    are dropped until `update` confirms them.
    """

    def __init__(self, options: Options, dead_letter_topic: str) -> None:
        self.filters = Filters(options)
        self.prepared: set[Entry] = set()
        self.suspended: list[tuple[Entry, str]] = []
        self._limits = options.limits
        self._dead_letter_topic = dead_letter_topic
        self._selections = Selections(options, self.filters.handover)
        self._timeouts: dict[Entry, list[float]] = {}
        self._slice = 1

    @classmethod
    def of(cls, entries: Iterable[Entry], options: Options, dead_letter_topic: str) -> Self:
        """A router of copies of the entries, which another router may hold."""
        router = cls(options, dead_letter_topic)
        router.update({each.copy(): True for each in entries})
        return router

    def update(self, changes: Mapping[Entry, bool]) -> None:
        """Route with the entries that map to True, and no longer with the others."""
        if self.prepared:
            self.prepared.difference_update(changes)
        added = []
        for entry, present in changes.items():
            if not present:
                self._remove(entry)
            elif entry.profile.selection is None or self._can_select(entry):
                added.append(entry)
        self.filters.add_all(added)
        for entry in added:
            entry.active = entry.number >= 0

    def prepare(self, expected: Iterable[Entry]) -> None:
        """Compile filters ahead of their `update`, which then takes no time."""
        new = list(dict.fromkeys(filter(self.can_prepare, expected)))
        self.prepared.update(new)
        self.filters.add_all(new)

    def can_prepare(self, entry: Entry) -> bool:
        return entry.number < 0 and entry not in self.prepared

    def drop_prepared(self) -> None:
        self.update(dict.fromkeys(self.prepared, False))

    def route(self, records: Sequence[Record], scope: Scope) -> Routed:
        """Routes at least one record, and then goes on until the scope is full."""
        routed = Routed(self._dead_letter_topic, defaultdict(list))
        fan_out = FanOut(self.filters.entries, scope, routed, partial(self._select, scope, routed))
        done = 0
        while done < len(records) and not (done and scope.is_full()):
            started, some = time.monotonic(), records[done : done + self._slice]
            count = self._route_slice(some, scope, routed, fan_out)
            self._resize(count, len(some), time.monotonic() - started)
            self._suspend_slow()
            done += count
        routed.unrouted = len(records) - done
        routed.deliveries = {topic: each for topic, each in routed.deliveries.items() if each}
        return routed

    def _route_slice(
        self, records: Sequence[Record], scope: Scope, routed: Routed, fan_out: FanOut
    ) -> int:
        """Returns how many of the records it routed."""
        present = [record for record in records if record.value is not None]
        try:
            batch = self.filters.match(present, scope.budgets, scope.use_timestamps)
        except Exception as error:
            if len(records) > 1:
                return self._route_slice(records[:1], scope, routed, fan_out)
            # Or routing would meet this message again and again, and serve no one meanwhile.
            _log.exception("cannot match the message at %s:%d:%d", *_place(records[0]))
            reason = f"matching it ended with {type(error).__name__}"
            routed.deliveries[self._dead_letter_topic].append(dead_letter(records[0], reason))
            return 1
        for owner, cost in fan_out.add_costs(batch.costs).items():
            scope.budgets.spend(owner, cost)
            routed.charge(owner, cost)

        def fail(index: int) -> set[str] | None:
            return self._report_faults(present[index], batch, index, scope, routed, fan_out)

        faulty = {**batch.unreadable, **batch.timed_out, **batch.errors, **batch.cut_short}
        count = fan_out.add_all(present, batch.numbers, batch.ends, faulty, fail)
        done = len(records)
        if count < len(present):
            done = [at for at, each in enumerate(records) if each.value is not None][count]
        routed.tombstones += done - count
        return done

    def _report_faults(
        self, record: Record, batch: Batch, index: int, scope: Scope, routed: Routed, out: FanOut
    ) -> set[str] | None:
        """Returns the owners that get nothing of the record, or None if it has no dead letter."""
        letters = routed.deliveries[self._dead_letter_topic]
        if index in batch.unreadable:
            letters.append(dead_letter(record, str(batch.unreadable[index])))
            return set()
        entries, before = self.filters.entries, len(letters)
        cut_short = {self.filters.owners[each] for each in batch.cut_short.get(index, ())}
        for owner in sorted(cut_short):
            scope.budgets.ran_out(owner)
            if scope.may_receive(owner, record.topic):
                letters.append(over_budget(record, owner))
                routed.over_budget.append(owner)
        slow = [entries[number] for number in batch.timed_out.get(index, ())]
        self._count_timeouts(slow, scope)
        ids = [e.id for e in slow if e.owner not in cut_short and out.takes(e, record.topic)]
        letters += dead_letters(record, too_slow(self._limits), ids)
        for number, error in batch.errors.get(index, ()):
            if out.takes(entries[number], record.topic):
                routed.note_error(entries[number].id, error)
        return cut_short if cut_short or len(letters) > before else None

    def _select(self, scope: Scope, routed: Routed, record: Record, entries: list[Entry]) -> None:
        self._count_timeouts(self._selections.deliver(record, entries, scope, routed), scope)

    def _resize(self, routed: int, offered: int, seconds: float) -> None:
        if routed < offered or seconds > _SLICE_SECONDS:
            self._slice = max(1, routed // 2)
        else:
            longest = min(_LONGEST_SLICE, _SLICE_MATCHES // (len(self.filters.entries) + 1))
            self._slice = max(1, min(max(self._slice, 4 * routed), longest))

    def _can_select(self, entry: Entry) -> bool:
        try:
            self._selections.compiled(entry.profile.selection)
        except (FilterError, TypeError) as error:
            note_refusal(entry, error)
            self._remove(entry)
            return False
        return True

    def _count_timeouts(self, entries: Sequence[Entry], scope: Scope) -> None:
        for entry in entries if scope.suspends else ():
            now, times = time.monotonic(), self._timeouts.get(entry, ())
            recent = [each for each in times if now - each < _TIMEOUT_WINDOW_SECONDS]
            self._timeouts[entry] = [*recent[: MAX_TIMEOUTS - 1], now]

    def _suspend_slow(self) -> None:
        """An entry that is only prepared loses its filter at once, until it is confirmed."""
        for entry, times in list(self._timeouts.items()):
            if not entry.active:
                self._remove(entry)
            elif len(times) >= MAX_TIMEOUTS:
                reason = (
                    f"it ran past the limit of {self._limits.filter_ms:g} ms (filter_ms) on "
                    f"{MAX_TIMEOUTS} messages; replace it to resume"
                )
                self.suspended.append((entry, reason))
                self._remove(entry)

    def _remove(self, entry: Entry) -> None:
        self._timeouts.pop(entry, None)
        self.filters.remove(entry)
