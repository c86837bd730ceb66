"""How subscriptions fare: their status, their counts, and how their filters run."""

import hashlib
import threading
from collections import Counter, OrderedDict
from dataclasses import dataclass
from typing import Literal

from broker.diagnostics.explanation import Explanation
from broker.routing.compact import Entry
from broker.routing.options import Options
from broker.routing.subscription import Subscription
from broker.service.errors import Invalid
from broker.service.grants import Grants
from broker.service.preview.diagnosis import checked
from broker.service.state.catalog import Catalog
from broker.service.state.counters import Counters

Status = Literal["active", "failing", "suspended"]

# Enough for some 40,000 filters of the usual size.
_CACHE_BYTES = 32 << 20
_BYTES_AN_ENTRY = 600


@dataclass(frozen=True, slots=True)
class Standing:
    """A subscription and how it fares. `reason` says why it gets less than it asks for."""

    subscription: Subscription
    status: Status
    reason: str | None
    matches: int
    last_match: float | None
    explanation: Explanation | None
    cpu_seconds: float = 0.0
    errors: int = 0
    last_error: str | None = None
    empty_selects: int = 0

    @property
    def warnings(self) -> tuple[str, ...]:
        return () if self.explanation is None else self.explanation.warnings


class Explanations:
    """Checks and explains a subscription's expressions, and remembers the most recently used.

    Any thread may call it.
    """

    def __init__(self, options: Options) -> None:
        self._options = options
        self._known: OrderedDict[bytes, Explanation] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def of(self, each: Subscription) -> Explanation:
        """How its filter runs, and in which language. Raises Invalid."""
        key = _key(each)
        with self._lock:
            if key in self._known:
                self._known.move_to_end(key)
                return self._known[key]
        _, found = checked(each, self._options)
        # Once it is stored, it is asked for under the language that was chosen.
        key = _key(each._replace(language=found.language))
        with self._lock:
            if self._known.setdefault(key, found) is found:
                self._bytes += _size(found)
            while self._bytes > _CACHE_BYTES:
                self._bytes -= _size(self._known.popitem(last=False)[1])
        return found


def _key(each: Subscription) -> bytes:
    expressions = each.xpath, each.namespaces or None, each.ordered, each.language, each.selection()
    return hashlib.blake2b(ascii(expressions).encode(), digest_size=16).digest()


def _size(explanation: Explanation) -> int:
    texts = explanation.summary, *explanation.triggers, *explanation.warnings, *explanation.computed
    return _BYTES_AN_ENTRY + sum(map(len, texts))


class Standings:
    def __init__(
        self, catalog: Catalog, counters: Counters, grants: Grants, explanations: Explanations
    ) -> None:
        self._catalog = catalog
        self._counters = counters
        self._grants = grants
        self._explanations = explanations
        # How many subscriptions each owner has with each list of sources.
        self._asking: Counter[tuple[str, tuple[str, ...]]] = Counter()
        catalog.table.listeners.append(self._changed)

    def of(self, each: Subscription) -> Standing:
        """Any thread may call it."""
        status, reason = self.status(each)
        try:
            explanation = self._explanations.of(each)
        except Invalid as error:
            explanation = None
            status, reason = "suspended", f"it is past this replica's limits: {error}"
        usage = self._counters.usage(each.id)
        return Standing(each, status, reason, explanation=explanation, **usage._asdict())

    def troubled(self) -> Counter[Status]:
        """How many are failing and how many suspended. Any thread may call it."""
        ids = self._catalog.suspended_ids() | self._counters.failing_ids()
        counts: Counter[Status] = Counter(
            self.status(each)[0]
            for each in map(self._catalog.entry, ids)
            if each is not None and not self._is_denied_all(each.owner, each.sources)
        )
        for (owner, sources), count in list(self._asking.items()):
            if self._is_denied_all(owner, sources):
                counts["suspended"] += count
        return counts

    def status(self, each: Subscription | Entry) -> tuple[Status, str | None]:
        if (reason := self._catalog.suspension(each.id)) is not None:
            return "suspended", reason
        shortfall = self._grants.shortfall(each.owner, each.sources)
        if shortfall is not None and self._is_denied_all(each.owner, each.sources):
            return "suspended", shortfall
        if (reason := self._counters.failing(each.id)) is not None:
            return "failing", reason
        return "active", shortfall

    def _is_denied_all(self, owner: str | None, sources: tuple[str, ...] | None) -> bool:
        return sources is not None and not self._grants.sources(owner, sources)

    def _changed(self, id: str, old: Entry | None, new: Entry | None) -> None:
        for entry, change in ((old, -1), (new, 1)):
            if entry is not None and entry.owner is not None and entry.sources is not None:
                key = entry.owner, entry.sources
                self._asking[key] += change
                if not self._asking[key]:
                    del self._asking[key]
