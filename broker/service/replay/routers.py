"""The routers that replay jobs use.

A job for one subscription or one owner gets a router of its own, so live routing never waits for
it. Only a dead letter that may be for anyone goes through the live router.
"""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeVar

from broker.routing.budgets import Budgets
from broker.routing.compact import Entry
from broker.routing.options import Options
from broker.routing.records import Record, Routed
from broker.routing.router import Router
from broker.routing.scope import Scope
from broker.service.grants import Grants
from broker.service.live import LiveRouting
from broker.service.state.catalog import Catalog
from broker.service.state.jobs import JobSpec
from broker.service.work_budgets import WorkBudgets

T = TypeVar("T")

_THREADS = 4
# All of one owner's filters may take this long on one message. Then it is a dead letter again.
_OWNER_NANOSECONDS = 30 * 10**9
_OWNERS_KEPT = 16


class Suspended(Exception):
    """The job's subscription keeps running out of time."""


class ReplayRouters:
    """What all jobs share."""

    def __init__(
        self,
        options: Options,
        dead_letter_topic: str,
        catalog: Catalog,
        grants: Grants,
        live: LiveRouting,
        budgets: WorkBudgets,
    ) -> None:
        self.catalog = catalog
        self.grants = grants
        self.live = live
        self.budgets = budgets
        self._make = partial(Router.of, options=options, dead_letter_topic=dead_letter_topic)
        self._threads = ThreadPoolExecutor(_THREADS, "xpush-replay")

    async def make(self, entries: Sequence[Entry]) -> Router:
        return await self.run(partial(self._make, entries))

    async def run(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


class _OwnerRouter(NamedTuple):
    """`version` is the catalog's when `entries` were last seen to be the owner's."""

    version: int
    entries: list[Entry]
    router: Router


class JobRouter:
    def __init__(self, shared: ReplayRouters, spec: JobSpec) -> None:
        self._shared = shared
        self._spec = spec
        self._own: Router | None = None
        self._owners: dict[str, _OwnerRouter] = {}

    def new_scope(self) -> Scope:
        scope = Scope(grants=self._shared.grants.snapshot())
        scope.start_batch()
        return scope

    async def route(
        self, records: Sequence[Record], scope: Scope, owner: str | None = None
    ) -> Routed:
        """`owner` says that the records are only for that owner. Raises Suspended."""
        shared, owner = self._shared, self._spec.owner or owner
        if self._spec.subscription is not None:
            router = await self._subscription_router(self._spec.subscription)
            routed = await shared.run(partial(router.route, records, scope))
            if router.suspended:
                raise Suspended(router.suspended[0][1])
        elif owner is not None:
            scope.budgets, scope.suspends = Budgets(_OWNER_NANOSECONDS), False
            router = await self._owner_router(owner)
            routed = await shared.run(partial(router.route, records, scope))
        else:
            scope.budgets, scope.suspends = shared.live.budgets, True
            routed = await shared.live.route_aside(records, scope)
        for payer, cost in routed.owner_costs.items():
            shared.budgets.spend(payer or None, cost)
        return routed

    async def _subscription_router(self, id: str) -> Router:
        """The job ends if the subscription changes."""
        if self._own is None:
            entry = self._shared.catalog.entry(id)
            self._own = await self._shared.make([] if entry is None else [entry])
        return self._own

    async def _owner_router(self, owner: str) -> Router:
        catalog = self._shared.catalog
        known = self._owners.pop(owner, None)
        if known is None or known.version != catalog.version:
            version, entries = catalog.version, await catalog.routed_for(owner)
            if known is None or known.entries != entries:
                known = _OwnerRouter(version, entries, await self._shared.make(entries))
            known = known._replace(version=version)
        if len(self._owners) == _OWNERS_KEPT:
            del self._owners[next(iter(self._owners))]
        self._owners[owner] = known
        return known.router
