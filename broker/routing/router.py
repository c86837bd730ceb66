"""A batch of records to deliveries and dead letters.

The matcher reads a slice of the batch in one call, without the GIL, and compiled code makes the
deliveries of whole messages. Python runs for a record only if it has a `select` or a fault. A
fault of one subscription becomes a dead letter that names it, and the others are served.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from broker.errors import FilterError, MessageError
from broker.limits import Limits
from broker.matching.engines import PartialMatch
from broker.routing.compact import Entry
from broker.routing.delivery import Delivery, match_headers, source_headers
from broker.routing.fan_out import FanOut
from broker.routing.options import Options
from broker.routing.records import Record, Routed, dead_letter
from broker.routing.selections import Selections
from broker.routing.subscription import SelectKey
from broker.streaming import SelectionTimeout

# One slow message may be the sender's doing. Three in ten minutes are the subscription's.
MAX_TIMEOUTS = 3
_TIMEOUT_WINDOW_SECONDS = 600
# An offender is suspended between slices. Each slice must win the GIL back, which can take 5 ms.
_SLICE = 512

_log = logging.getLogger(__name__)


def too_slow(limits: Limits) -> str:
    return f"the filter ran past its limit of {limits.filter_ms:g} ms (filter_ms)"


class Router:
    """For one thread at a time. `suspended` gathers those that it has suspended, and why.

    The matcher holds the filters of `subscriptions`, and those in `prepared`: of subscriptions
    that are expected, whose matches are dropped until `update` confirms them. One that could not be
    prepared is there as None.
    """

    def __init__(self, options: Options, dead_letter_topic: str) -> None:
        self.matcher = options.matcher()
        self.subscriptions: dict[str, Entry] = {}
        self.prepared: dict[str, Entry | None] = {}
        self.suspended: list[tuple[Entry, str]] = []
        self._limits = options.limits
        self._dead_letter_topic = dead_letter_topic
        self._selections = Selections(
            options.limits, options.select_results, options.fallback_encoding, options.skip_framing
        )
        self._timeouts: dict[str, list[float]] = {}

    def update(self, changes: Mapping[str, Entry | None]) -> None:
        for id, subscription in changes.items():
            self._timeouts.pop(id, None)
            prepared = self.prepared.pop(id, None)
            if subscription is not None and (subscription is prepared or self._add(subscription)):
                self.subscriptions[id] = subscription
            else:
                self._remove(id)

    def prepare(self, expected: Iterable[Entry]) -> None:
        """Compile those with new ids ahead of their `update`, which then takes no time."""
        for each in expected:
            if self.can_prepare(each):
                self.prepared[each.id] = each if self._add(each) else None

    def can_prepare(self, subscription: Entry) -> bool:
        return subscription.id not in self.subscriptions and subscription.id not in self.prepared

    def drop_prepared(self) -> None:
        self.update(dict.fromkeys(self.prepared))

    def route(self, records: Sequence[Record], only: Callable[[str], bool] | None = None) -> Routed:
        """With `only`, as if the subscriptions whose ids pass it were all that there are."""
        present = [record for record in records if record.value is not None]
        routed = Routed(self._dead_letter_topic, defaultdict(list))
        routed.tombstones = len(records) - len(present)
        fan_out = FanOut(self.subscriptions, routed, self._select)
        unusual = partial(self._unusual, routed)
        for start in range(0, len(present), _SLICE):
            some = present[start : start + _SLICE]
            results = self.matcher.match_batch([record.value or b"" for record in some])
            if self.prepared:
                self._hide_prepared(results)
            if only is not None:
                _narrow(results, only)
            fan_out.add_all(some, results, unusual)
            self._suspend_slow()
        routed.deliveries = {topic: each for topic, each in routed.deliveries.items() if each}
        return routed

    def _add(self, each: Entry) -> bool:
        try:
            if (selection := each.profile.selection) is not None:
                self._selections.compiled(selection)
            shared = each.profile.template
            self.matcher.add(each.id, each.xpath, shared.namespaces, shared.ordered)
        except (FilterError, TypeError) as error:
            _log.error("subscription %r cannot be routed by this replica: %s", each.id, error)
            return False
        return True

    def _hide_prepared(self, results: list[list[str] | MessageError]) -> None:
        for result in results:
            if isinstance(result, PartialMatch):
                for id in self.prepared.keys() & result.timed_out:
                    self.matcher.remove(id)
                    self.prepared[id] = None
        _narrow(results, self.subscriptions.__contains__)

    def _unusual(
        self, routed: Routed, record: Record, result: list[str] | MessageError
    ) -> list[str]:
        if isinstance(result, MessageError):
            routed.deliveries[self._dead_letter_topic].append(dead_letter(record, str(result)))
            return []
        if isinstance(result, PartialMatch):
            self._time_out(record, result.timed_out, routed)
        return list(result)

    def _select(self, record: Record, subscriptions: list[Entry], routed: Routed) -> None:
        groups: dict[SelectKey, dict[str, list[str]]] = {}
        for each in subscriptions:
            assert each.profile.selection is not None
            groups.setdefault(each.profile.selection, {}).setdefault(each.topic, []).append(each.id)
        common = source_headers(record)
        outcomes = self._selections.apply(record.value or b"", list(groups))
        for by_topic, results in zip(groups.values(), outcomes, strict=True):
            if isinstance(results, MessageError):
                failed = sorted(id for sharing in by_topic.values() for id in sharing)
                letter = dead_letter(record, f"the select failed: {results}", failed)
                routed.deliveries[self._dead_letter_topic].append(letter)
                if isinstance(results, SelectionTimeout):
                    self._count_timeout(failed)
                continue
            for topic, sharing in by_topic.items():
                headers = common + match_headers(sharing)
                routed.deliveries[topic] += (
                    Delivery(record, record.key, result, headers, sharing) for result in results
                )

    def _time_out(self, record: Record, ids: Sequence[str], routed: Routed) -> None:
        self._count_timeout(ids)
        if concerned := sorted(id for id in ids if self._takes(id, record)):
            routed.deliveries[self._dead_letter_topic].append(
                dead_letter(record, too_slow(self._limits), concerned)
            )

    def _takes(self, id: str, record: Record) -> bool:
        return self.subscriptions[id].profile.template.takes_from(record.topic)

    def _count_timeout(self, ids: Sequence[str]) -> None:
        now = time.monotonic()
        for id in ids:
            recent = [
                each for each in self._timeouts.get(id, ()) if now - each < _TIMEOUT_WINDOW_SECONDS
            ]
            self._timeouts[id] = [*recent[: MAX_TIMEOUTS - 1], now]

    def _suspend_slow(self) -> None:
        for id in [id for id, times in self._timeouts.items() if len(times) >= MAX_TIMEOUTS]:
            del self._timeouts[id]
            reason = (
                f"it ran past the limit of {self._limits.filter_ms:g} ms (filter_ms) on "
                f"{MAX_TIMEOUTS} messages; replace it to resume"
            )
            self.suspended.append((self.subscriptions[id], reason))
            self._remove(id)

    def _remove(self, id: str) -> None:
        self.subscriptions.pop(id, None)
        self.matcher.remove(id)


def _narrow(results: list[list[str] | MessageError], only: Callable[[str], bool]) -> None:
    for result in results:
        if isinstance(result, list):
            result[:] = filter(only, result)
        if isinstance(result, PartialMatch):
            result.timed_out = list(filter(only, result.timed_out))
