"""Who spends the broker's processor time."""

import asyncio
from typing import NamedTuple

from broker.routing.compact import Entry
from broker.service.access import ADMIN, Access
from broker.service.state.counters import Counters, OwnerUsage, Usage
from broker.service.state.store import Store


class CostReport(NamedTuple):
    """Each list has the dearest first. `throttled` names the owners lately past their budget."""

    owners: list[OwnerUsage]
    throttled: frozenset[str | None]
    subscriptions: list[tuple[Entry, Usage]]


class Costs:
    def __init__(self, store: Store, counters: Counters) -> None:
        self._store = store
        self._counters = counters

    async def report(
        self, access: Access = ADMIN, *, owner: str | None = None, limit: int = 20
    ) -> CostReport:
        """Of one owner, or of all. A subscriber sees only its own."""
        counters, owner = self._counters, access.owner or owner
        await self._store.catch_up()
        await counters.catch_up()
        owners = counters.owners() if owner is None else [counters.owner_usage(owner)]
        throttled = frozenset(each.owner for each in owners if counters.is_throttled(each.owner))
        # One that has just begun to cost much may not be among the dearest of all time.
        owners.sort(key=lambda each: each.owner not in throttled)
        dearest = await asyncio.to_thread(counters.dearest, limit, owner)
        return CostReport(
            owners[:limit], throttled, [(each, counters.usage(each.id)) for each in dearest]
        )
