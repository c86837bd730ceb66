"""Deliveries that are made from a message: the results of a `select`, and JSON.

Each selection is evaluated once for all the subscriptions that share it, and they share its cost.
"""

import logging
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

from broker.errors import MessageError
from broker.limits import Limits
from broker.routing.compact import Entry
from broker.routing.delivery import Delivery
from broker.routing.handover import Handover
from broker.routing.headers import CONTENT_TYPE, Header
from broker.routing.logs import entry_names
from broker.routing.options import Options
from broker.routing.records import OVER_BUDGET, Record, Routed, dead_letters
from broker.routing.scope import BATCH_BYTES, Scope
from broker.routing.subscription import SelectKey
from broker.streaming import Selection, SelectionTimeout, Selector
from broker.streaming.tree_evaluation import JsonText, SelectionError, XmlText
from broker.xml.content_types import content_type_of

# One selection's results may be this many times the message's size, or this many bytes.
_GROWTH = 32
_ALLOWANCE_BYTES = 256 << 10
# What a result and each delivery of it take in memory, beside the result's bytes.
_RESULT_BYTES = 112
_DELIVERY_BYTES = 88
_COMPILED_KEPT = 10_000

_JSON = ((CONTENT_TYPE, b"application/json"),)
_XML = ((CONTENT_TYPE, b"application/xml; charset=utf-8"),)
_TEXT = ((CONTENT_TYPE, b"text/plain; charset=utf-8"),)

_log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Shared:
    """One selection on one message. A result is its bytes and the headers that it sets."""

    entries: list[Entry] = field(default_factory=list)
    results: list[tuple[bytes, tuple[Header, ...]]] = field(default_factory=list)
    failure: MessageError | None = None
    size: int = 0


class _Held:
    """Bounds the results of one message. Past the bound, the owner that holds most gives way."""

    def __init__(self, max_bytes: int) -> None:
        self.size = 0
        self._max_bytes = max_bytes
        self._sizes: Counter[str | None] = Counter()
        self._by_owner: defaultdict[str | None, list[_Shared]] = defaultdict(list)

    def add(self, shared: _Shared) -> None:
        """Results that several owners share count as those of the first."""
        owner = shared.entries[0].owner
        self._by_owner[owner].append(shared)
        self._sizes[owner] += shared.size
        self.size += shared.size
        while self.size > self._max_bytes:
            ((owner, _),) = self._sizes.most_common(1)
            largest = max(reversed(self._by_owner[owner]), key=lambda each: each.size)
            self._sizes[owner] -= largest.size
            self.size -= largest.size
            largest.results, largest.size = [], 0
            largest.failure = MessageError(
                f"all the results for this message are past the limit of {self._max_bytes:,} bytes"
            )


class Selections:
    def __init__(self, options: Options, handover: Handover) -> None:
        self._max_results = options.select_results
        self._max_bytes = 4 * options.limits.message_bytes
        self._selector = Selector(
            options.limits,
            options.fallback_encoding,
            options.skip_framing,
            html_entities=options.html_entities,
        )
        self.compiled = lru_cache(_COMPILED_KEPT)(
            lambda key: handover.take(key) or compile_selection(key, options.limits)
        )

    def deliver(
        self, record: Record, entries: list[Entry], scope: Scope, routed: Routed
    ) -> list[Entry]:
        """Add the record's deliveries and dead letters. Returns those that ran out of time."""
        groups: defaultdict[SelectKey | None, _Shared] = defaultdict(_Shared)
        for entry in sorted(entries, key=lambda each: each.id):
            groups[entry.profile.selection].entries.append(entry)
        held, is_loaded = _Held(self._max_bytes + BATCH_BYTES), False
        over_budget: set[str] = set()
        for key, shared in groups.items():
            owners = {each.owner for each in shared.entries}
            if not any(map(scope.budgets.has_time, owners)):
                shared.failure = MessageError(OVER_BUDGET)
                over_budget.update(filter(None, owners))
                continue
            started = time.thread_time_ns()
            try:
                if not is_loaded:
                    self._load(record, scope)
                    is_loaded = True
                self._evaluate(record, self.compiled(key), shared)
            except Exception as error:
                # Or routing would meet this message again and again, and serve no one meanwhile.
                _log.exception("a select failed", extra=entry_names(shared.entries[0]))
                shared.failure = MessageError(f"its evaluation ended with {type(error).__name__}")
            _charge(shared.entries, time.thread_time_ns() - started, scope, routed)
            held.add(shared)
        scope.bytes_left -= held.size
        for owner in over_budget:
            scope.budgets.ran_out(owner)
            routed.over_budget.append(owner)
        failed: defaultdict[str, list[str]] = defaultdict(list)
        timed_out: list[Entry] = []
        for shared in groups.values():
            if shared.failure is None:
                _add_deliveries(record, shared, routed)
            elif isinstance(shared.failure, SelectionError):
                for entry in shared.entries:
                    routed.note_error(entry.id, f"select: {shared.failure}")
            else:
                failed[f"the select failed: {shared.failure}"] += [e.id for e in shared.entries]
                if isinstance(shared.failure, SelectionTimeout):
                    timed_out += shared.entries
        for reason, ids in failed.items():
            routed.deliveries[routed.dead_letter_topic] += dead_letters(record, reason, ids)
        return timed_out

    def _load(self, record: Record, scope: Scope) -> None:
        self._selector.load(
            record.value or b"",
            headers=record.headers,
            key=record.key,
            topic=record.topic or None,
            timestamp=record.timestamp if scope.use_timestamps else None,
        )

    def _evaluate(self, record: Record, selection: Selection, shared: _Shared) -> None:
        """Set the results or the failure."""
        max_bytes = max(_GROWTH * len(record.value or b""), _ALLOWANCE_BYTES)
        texts = self._selector.evaluate(selection, min(max_bytes, self._max_bytes))
        if isinstance(texts, MessageError):
            shared.failure = texts
        elif len(texts) > self._max_results:
            shared.failure = MessageError(
                f"its {len(texts):,} results are past the limit of {self._max_results:,} "
                "(select_results)"
            )
        else:
            is_typed = content_type_of(record.headers) is not None
            shared.results = [(each.encode(), _content_type(each, is_typed)) for each in texts]
            topics = len({each.topic for each in shared.entries})
            shared.size = sum([len(value) for value, _ in shared.results])
            shared.size += len(texts) * (_RESULT_BYTES + topics * _DELIVERY_BYTES)


def compile_selection(key: SelectKey, limits: Limits) -> Selection:
    """Raises FilterError."""
    return Selection(
        key.select,
        dict(key.namespaces),
        limits,
        language=key.language,
        envelope=key.envelope,
        format=key.format,
    )


def _content_type(text: str, is_typed: bool) -> tuple[Header, ...]:
    """JSON always says so. Otherwise only a type that the message had is replaced."""
    if isinstance(text, JsonText):
        return _JSON
    return () if not is_typed else _XML if isinstance(text, XmlText) else _TEXT


def _charge(entries: list[Entry], cost: int, scope: Scope, routed: Routed) -> None:
    share = cost // len(entries)
    for entry in entries:
        routed.costs[entry.id] = routed.costs.get(entry.id, 0) + share
        routed.charge(entry.owner, share)
        scope.budgets.spend(entry.owner, share)


def _add_deliveries(record: Record, shared: _Shared, routed: Routed) -> None:
    if not shared.results:
        routed.empty_selects += [each.id for each in shared.entries]
    by_topic: defaultdict[str, list[str]] = defaultdict(list)
    for entry in shared.entries:
        by_topic[entry.topic].append(entry.id)
    for topic, ids in by_topic.items():
        sharing, key = tuple(ids), record.key
        routed.deliveries[topic] += [
            Delivery(record, key, value, None, sharing, added) for value, added in shared.results
        ]
