"""Matching a message without publishing it, and saying why it missed."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from broker.diagnostics.explanation import explain
from broker.diagnostics.hints import hints
from broker.errors import FilterError
from broker.matching.engines import PartialMatch
from broker.routing.compact import Entry, EntryPacker
from broker.routing.options import Options
from broker.routing.router import Router, too_slow
from broker.routing.subscription import Subscription
from broker.service.access import Access
from broker.service.errors import blaming
from broker.service.live import LiveRouting
from broker.service.state.catalog import Catalog
from broker.service.state.store import Store

# Up to this many of one owner's filters are compiled for the call, in about a tenth of a second,
# so that live routing does not wait while they run.
_COMPILED_ANEW = 2000
# Hints read the message once a filter, and more than a few would not be read by anyone.
_HINTED = 10


@dataclass(frozen=True, slots=True)
class DryRun:
    matched: list[str]
    hints: list[str]
    warnings: tuple[str, ...] = ()


class DryRuns:
    def __init__(self, options: Options, store: Store, catalog: Catalog, live: LiveRouting) -> None:
        self._options = options
        self._store = store
        self._catalog = catalog
        self._live = live

    async def of_filter(self, message: bytes, trial: Subscription) -> DryRun:
        return await asyncio.to_thread(self._try, message, trial)

    async def of_subscriptions(self, message: bytes, access: Access, source: str | None) -> DryRun:
        def concerned(subscription: Entry | None) -> bool:
            return (
                subscription is not None
                and access.owns(subscription.owner)
                and (source is None or subscription.profile.template.takes_from(source))
                and self._catalog.suspension(subscription.id) is None
            )

        await self._store.catch_up()
        candidates = filter(concerned, self._catalog.ordered())
        if access.owner is not None and self._catalog.owned[access.owner] <= _COMPILED_ANEW:
            own = await asyncio.to_thread(list, candidates)
            ids, few = await asyncio.to_thread(self._match, message, own), iter(own)
        else:
            ids, few = await self._live.match(message), candidates
        matched = sorted(id for id in ids if concerned(self._catalog.entry(id)))
        late = ids.timed_out if isinstance(ids, PartialMatch) else ()
        reason = too_slow(self._options.limits)
        found = [f"{id}: {reason}" for id in late if concerned(self._catalog.entry(id))]

        def explain_misses() -> list[str]:
            hinted = [each.subscription() for each in islice(few, _HINTED)]
            return [f"{each.id}: {hint}" for each in hinted for hint in self._hints(message, each)]

        return DryRun(
            matched, found if matched or found else await asyncio.to_thread(explain_misses)
        )

    def _try(self, message: bytes, trial: Subscription) -> DryRun:
        with blaming("xpath"):
            explanation = explain(
                trial.xpath, trial.namespaces, trial.ordered, self._options.limits
            )
        ids = self._match(message, [EntryPacker().pack(trial)])
        if isinstance(ids, PartialMatch):
            return DryRun([], [too_slow(self._options.limits)], explanation.warnings)
        if ids:
            return DryRun([trial.xpath], [], explanation.warnings)
        return DryRun([], self._hints(message, trial), explanation.warnings)

    def _match(self, message: bytes, subscriptions: Sequence[Entry]) -> list[str]:
        router = Router(self._options, "")
        router.update({each.id: each for each in subscriptions})
        return router.matcher.match(message)

    def _hints(self, message: bytes, subscription: Subscription) -> list[str]:
        try:
            return hints(
                message,
                subscription.xpath,
                subscription.namespaces,
                ordered=subscription.ordered,
                limits=self._options.limits,
                fallback_encoding=self._options.fallback_encoding,
                skip_framing=self._options.skip_framing,
            )
        except FilterError as error:
            return [f"it is past this replica's limits: {error}"]
