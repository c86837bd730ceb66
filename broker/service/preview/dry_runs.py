"""Routes a message without publishing it: what would be delivered, and why a filter missed."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

from broker.diagnostics.explanation import Explanation
from broker.errors import MessageError
from broker.routing.budgets import Budgets
from broker.routing.compact import Entry, EntryPacker
from broker.routing.headers import ADDED_HEADERS, ERROR, OWNER, SOURCE, Header, header
from broker.routing.options import Options
from broker.routing.records import Record, Routed
from broker.routing.router import Router
from broker.routing.scope import Scope
from broker.routing.subscription import Subscription
from broker.service.access import Access
from broker.service.grants import Grants
from broker.service.live import LiveRouting
from broker.service.preview.diagnosis import checked, hints_for
from broker.service.state.catalog import Catalog
from broker.service.state.store import Store
from broker.service.work_budgets import Meter, WorkBudgets

# Hints read the message once a filter, and more than a few would not be read by anyone.
_HINTED = 10
_RECORDS_SHOWN = 1000
_BYTES_SHOWN = 16 << 20
# What each owner's filters may take of the live router's time when the admin tries them all.
_OWNER_NANOSECONDS = 200 * 10**6
# No topic has this name.
_NOT_DELIVERED = "/dead letters"


class Delivered(NamedTuple):
    """A record that would be written. Its topic is None if no subscription was named."""

    topic: str | None
    subscriptions: tuple[str, ...]
    key: bytes | None
    value: bytes
    headers: Sequence[Header]


@dataclass(frozen=True, slots=True)
class DryRun:
    """`errors` has the dynamic errors, by id. `records_left_out` counts those too many to show."""

    matched: list[str]
    hints: list[str]
    warnings: tuple[str, ...] = ()
    language: str | None = None
    errors: dict[str, str] = field(default_factory=dict)
    records: list[Delivered] = field(default_factory=list)
    records_left_out: int = 0


class DryRuns:
    """Each method raises Throttled. A record with an empty topic is from no input in particular."""

    def __init__(
        self,
        options: Options,
        store: Store,
        catalog: Catalog,
        grants: Grants,
        live: LiveRouting,
        budgets: WorkBudgets,
    ) -> None:
        self._options = options
        self._store = store
        self._catalog = catalog
        self._grants = grants
        self._live = live
        self._budgets = budgets

    async def explain(self, trial: Subscription, access: Access) -> Explanation:
        async with self._budgets.turn(access.owner) as meter:
            check = partial(checked, trial, self._options)
            return (await asyncio.to_thread(meter.measure, check))[1]

    async def of_filter(self, record: Record, trial: Subscription, access: Access) -> DryRun:
        async with self._budgets.turn(access.owner) as meter:
            return await asyncio.to_thread(meter.measure, partial(self._try, record, trial))

    async def of_subscriptions(self, record: Record, access: Access) -> DryRun:
        """An owner's filters are compiled for the call, so that live routing does not wait."""
        await self._store.catch_up()
        scope = Scope(
            grants=self._grants.snapshot(), only=partial(self._concerns, record), suspends=False
        )
        async with self._budgets.turn(access.owner) as meter:
            if access.owner is None:
                entries, scope.budgets = self._catalog.ordered(), Budgets(_OWNER_NANOSECONDS)
                routed = await self._live.route_aside([record], scope)
            else:
                entries = await self._catalog.routed_for(access.owner)
                scope.budgets = Budgets(int(meter.seconds * 1e9))
                work = partial(self._route, record, entries, scope)
                routed = await asyncio.to_thread(meter.measure, work)
            return await asyncio.to_thread(self._report, record, routed, entries, meter)

    def _concerns(self, record: Record, entry: Entry) -> bool:
        sources = self._grants.sources(entry.owner, entry.sources)
        return sources is None or (record.topic in sources if record.topic else bool(sources))

    def _route(self, record: Record, entries: Sequence[Entry], scope: Scope) -> Routed:
        return Router.of(entries, self._options, _NOT_DELIVERED).route([record], scope)

    def _try(self, record: Record, trial: Subscription) -> DryRun:
        trial, explanation = checked(trial, self._options)
        routed = self._route(record, [EntryPacker().pack(trial)], Scope())
        found = [reason for _, reason in _faults(routed, lambda _: trial, record, self._options)]
        if not (routed.matched or found):
            found = hints_for(record, trial, trial.xpath, self._options)
        records, left_out = _shown(routed)
        return DryRun(
            [trial.xpath] if routed.matched else [],
            found,
            explanation.warnings,
            trial.language,
            {trial.xpath: routed.errors[trial.id][1]} if routed.errors else {},
            [_without_subscription(each) for each in records],
            left_out,
        )

    def _report(
        self, record: Record, routed: Routed, entries: Sequence[Entry], meter: Meter
    ) -> DryRun:
        faults = meter.measure(
            lambda: list(_faults(routed, self._catalog.get, record, self._options))
        )
        found = [f"{name}: {reason}" for name, reason in faults]
        tried = (
            each.subscription()
            for each in entries
            if self._concerns(record, each) and self._catalog.suspension(each.id) is None
        )
        for each in islice(tried, 0 if routed.matched or found else _HINTED):
            if meter.seconds_left():
                hints = meter.measure(partial(hints_for, record, each, each.xpath, self._options))
                found += [f"{each.id}: {hint}" for hint in hints]
        errors = {id: text for id, (_, text) in routed.errors.items()}
        return DryRun(sorted(routed.matched), found, (), None, errors, *_shown(routed))


def _faults(
    routed: Routed, find: Callable[[str], Subscription | None], record: Record, options: Options
) -> Iterator[tuple[str, str]]:
    """What went wrong, and for which subscription or owner. Raises if the record is unreadable."""
    for letter in routed.dead_letters:
        reason, owner = header(letter.headers, ERROR) or "", header(letter.headers, OWNER)
        if owner is not None:
            yield f"the subscriptions of {owner}", "together they take too long on this message"
        elif not letter.subscriptions:
            raise MessageError(reason)
        yield from ((id, reason) for id in letter.subscriptions)
    for id, (_, text) in routed.errors.items():
        yield id, f"it ends with a dynamic error: {text}"
    for number, id in enumerate(routed.empty_selects):
        yield id, "it matches, but its select gives nothing"
        if number < _HINTED and (each := find(id)) is not None and each.select is not None:
            hints = hints_for(record, each._replace(ordered=False), each.select, options)
            yield from ((id, f"select: {hint}") for hint in hints)


def _shown(routed: Routed) -> tuple[list[Delivered], int]:
    """The deliveries by topic, as many as a reply may hold, and the number of the rest."""
    shown: list[Delivered] = []
    size = left_out = 0
    for topic in sorted(routed.deliveries.keys() - {routed.dead_letter_topic}):
        for each in routed.deliveries[topic]:
            if len(shown) == _RECORDS_SHOWN or size >= _BYTES_SHOWN:
                left_out += 1
                continue
            size += each.size()
            headers = [pair for pair in each.headers if pair[0] != SOURCE]
            shown.append(Delivered(topic, each.subscriptions, each.key, each.value, headers))
    return shown, left_out


def _without_subscription(record: Delivered) -> Delivered:
    headers = [each for each in record.headers if each[0] not in ADDED_HEADERS]
    return record._replace(topic=None, subscriptions=(), headers=headers)
