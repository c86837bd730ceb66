"""A batch of records to deliveries and dead letters.

The matcher reads a slice of the batch in one call, without the GIL. What follows runs in Python
for each record that matched, so its common case, one subscription with no `select`, is short.
A fault of one subscription becomes a dead letter that names it, and the others are served.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from broker.engines import PartialMatch
from broker.errors import FilterError, MessageError
from broker.limits import Limits
from broker.routing.options import Options
from broker.routing.records import (
    MATCHES,
    SUBSCRIPTIONS,
    Delivery,
    Record,
    Routed,
    dead_letter,
    match_headers,
    source_headers,
)
from broker.routing.selections import Selections, SelectKey, select_key
from broker.routing.subscription import Subscription
from broker.streaming import SelectionTimeout

# One slow message may be the sender's doing. Three in ten minutes are the subscription's.
STRIKES = 3
_STRIKE_SECONDS = 600
# An offender is suspended between slices. Each slice must win the GIL back, which can take 5 ms.
_SLICE = 512
_ONE_MATCH = (MATCHES, b"1")

_log = logging.getLogger(__name__)


def too_slow(limits: Limits) -> str:
    return f"the filter ran past its limit of {limits.filter_ms:g} ms (filter_ms)"


class Router:
    """For one thread at a time. `offenders` gathers those that it has suspended, and why."""

    def __init__(self, options: Options, dead_letter_topic: str) -> None:
        self.matcher = options.matcher()
        self.subscriptions: dict[str, Subscription] = {}
        self.offenders: list[tuple[Subscription, str]] = []
        self._limits = options.limits
        self._dead_letter_topic = dead_letter_topic
        self._selections = Selections(
            options.limits, options.select_results, options.fallback_encoding, options.skip_framing
        )
        self._strikes: dict[str, list[float]] = {}

    def update(self, changes: Mapping[str, Subscription | None]) -> None:
        for id, subscription in changes.items():
            self._strikes.pop(id, None)
            if subscription is None:
                self._remove(id)
                continue
            try:
                if key := select_key(subscription):
                    self._selections.compiled(key)
                namespaces = subscription.namespaces
                self.matcher.add(id, subscription.xpath, namespaces, subscription.ordered)
            except FilterError as error:
                _log.error("subscription %r is past this replica's limits: %s", id, error)
                self._remove(id)
            else:
                self.subscriptions[id] = subscription

    def route(self, records: Sequence[Record], only: Callable[[str], bool] | None = None) -> Routed:
        """With `only`, as if the subscriptions whose ids pass it were all that there are."""
        present = [record for record in records if record.value is not None]
        routed = Routed(self._dead_letter_topic, defaultdict(list))
        routed.tombstones = len(records) - len(present)
        for start in range(0, len(present), _SLICE):
            self._route_slice(present[start : start + _SLICE], only, routed)
            self._suspend_offenders()
        routed.deliveries = {topic: each for topic, each in routed.deliveries.items() if each}
        return routed

    def _route_slice(
        self, records: list[Record], only: Callable[[str], bool] | None, routed: Routed
    ) -> None:
        subscriptions, deliveries, matched = self.subscriptions, routed.deliveries, routed.matched
        values = [record.value or b"" for record in records]
        for record, value, ids in zip(
            records, values, self.matcher.match_batch(values), strict=True
        ):
            if type(ids) is list and only is None:
                if not ids:
                    continue
                subscription = subscriptions[ids[0]]
                if len(ids) == 1 and subscription.select is None and subscription.sources is None:
                    headers = source_headers(record)
                    headers += (SUBSCRIPTIONS, ids[0].encode()), _ONE_MATCH
                    delivery = Delivery(record, record.key, value, headers, ids)
                    deliveries[subscription.topic].append(delivery)
                    matched.append(ids[0])
                    continue
            if isinstance(ids, MessageError):
                deliveries[self._dead_letter_topic].append(dead_letter(record, str(ids)))
                continue
            if isinstance(ids, PartialMatch):
                self._time_out(record, list(filter(only, ids.timed_out)), routed)
            self._deliver(record, value, sorted(filter(only, ids)), routed)

    def _deliver(self, record: Record, value: bytes, ids: list[str], routed: Routed) -> None:
        whole: dict[str, list[str]] = {}
        parts: dict[SelectKey, dict[str, list[str]]] = {}
        for id in ids:
            subscription = self.subscriptions[id]
            if subscription.sources is None or record.topic in subscription.sources:
                routed.matched.append(id)
                key = None if subscription.select is None else select_key(subscription)
                by_topic = whole if key is None else parts.setdefault(key, {})
                by_topic.setdefault(subscription.topic, []).append(id)
        headers = source_headers(record)
        for topic, sharing in whole.items():
            delivery = Delivery(
                record, record.key, value, headers + match_headers(sharing), sharing
            )
            routed.deliveries[topic].append(delivery)
        if not parts:
            return
        outcomes = self._selections.apply(value, list(parts))
        for by_topic, results in zip(parts.values(), outcomes, strict=True):
            if isinstance(results, MessageError):
                failed = sorted(id for sharing in by_topic.values() for id in sharing)
                letter = dead_letter(record, f"the select failed: {results}", failed)
                routed.deliveries[self._dead_letter_topic].append(letter)
                if isinstance(results, SelectionTimeout):
                    self._strike(failed)
                continue
            for topic, sharing in by_topic.items():
                shared = headers + match_headers(sharing)
                routed.deliveries[topic] += (
                    Delivery(record, record.key, result, shared, sharing) for result in results
                )

    def _time_out(self, record: Record, ids: list[str], routed: Routed) -> None:
        self._strike(ids)
        if concerned := sorted(id for id in ids if self.subscriptions[id].takes_from(record.topic)):
            routed.deliveries[self._dead_letter_topic].append(
                dead_letter(record, too_slow(self._limits), concerned)
            )

    def _strike(self, ids: list[str]) -> None:
        now = time.monotonic()
        for id in ids:
            recent = [each for each in self._strikes.get(id, ()) if now - each < _STRIKE_SECONDS]
            self._strikes[id] = [*recent[: STRIKES - 1], now]

    def _suspend_offenders(self) -> None:
        for id in [id for id, strikes in self._strikes.items() if len(strikes) >= STRIKES]:
            del self._strikes[id]
            reason = (
                f"it ran past the limit of {self._limits.filter_ms:g} ms (filter_ms) on {STRIKES} "
                "messages; replace it to resume"
            )
            self.offenders.append((self.subscriptions[id], reason))
            self._remove(id)

    def _remove(self, id: str) -> None:
        if self.subscriptions.pop(id, None) is not None:
            self.matcher.remove(id)
