"""How subscriptions fare: their status, their counts, and how their filters run."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

from broker.diagnostics.explanation import Explanation
from broker.diagnostics.recalled import RecalledExplanation
from broker.routing.compact import Entry
from broker.routing.options import Options
from broker.routing.subscription import Subscription
from broker.service.errors import Invalid
from broker.service.grants import Grants
from broker.service.preview.diagnosis import checked
from broker.service.state.catalog import Catalog
from broker.service.state.counters import Counters

Status = Literal["active", "failing", "suspended"]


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


class Standings:
    def __init__(
        self, catalog: Catalog, counters: Counters, grants: Grants, options: Options
    ) -> None:
        self._catalog = catalog
        self._counters = counters
        self._grants = grants
        self._options = options

    def of(self, entry: Entry) -> Standing:
        """Any thread may call it. It compiles nothing, if the filter's review was stored."""
        each, review = entry.subscription(), entry.review

        def explain() -> Explanation:
            return checked(each, self._options)[1]

        if review and not entry.refused:
            known = {**review._asdict(), "language": each.language}
            return self.explained(each, RecalledExplanation(known, explain))
        try:
            return self.explained(each, explain())
        except Invalid as error:
            reason = f"it is past this replica's limits: {error}"
            return replace(self.explained(each, None), status="suspended", reason=reason)

    def explained(self, each: Subscription, explanation: Explanation | None) -> Standing:
        """Any thread may call it."""
        status, reason = self.status(each)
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
        for (owner, sources), count in list(self._catalog.asking.items()):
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
