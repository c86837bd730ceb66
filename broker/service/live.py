"""Live routing: the router on a thread of its own, kept up with the subscriptions."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from broker.routing.budgets import LiveBudgets
from broker.routing.compact import Entry
from broker.routing.logs import entry_names
from broker.routing.options import Options
from broker.routing.records import Record, Routed
from broker.routing.router import Router
from broker.routing.scope import Scope
from broker.service import heap
from broker.service.grants import Grants
from broker.service.state.boundaries import Boundaries
from broker.service.state.catalog import Catalog, Suspension
from broker.service.state.coalesced import Coalesced
from broker.service.state.counters import Counters
from broker.service.state.store import Store
from broker.transport.log import Batch, Unavailable
from broker.transport.topics import Topics

T = TypeVar("T")

_LATENCY_SAMPLES = 16
# A tenth of a second's work, after which a broker that is told to stop does so.
_CHANGES_AT_ONCE = 20_000
# About 10 ms, which is how long a batch may have to wait for them.
_PREPARED_AT_ONCE = 2000
_FOLLOW_SECONDS = 0.02

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Observation:
    """One commit. `latencies` samples the seconds from a record's timestamp to the commit."""

    topic: str
    messages: int
    deliveries: int
    dead_letters: int
    tombstones: int
    latencies: list[float]


class LiveRouting:
    """The log's Processor. Changes reach the router between batches, never within one."""

    def __init__(
        self,
        topics: Topics,
        options: Options,
        store: Store,
        catalog: Catalog,
        grants: Grants,
        boundaries: Boundaries,
        counters: Counters,
        observer: Callable[[Observation], None] | None,
    ) -> None:
        self.loaded = False
        self.stopping = False
        self.prepare = Coalesced(self._prepare)
        self._topics = topics
        self._store = store
        self._catalog = catalog
        self._grants = grants
        self._boundaries = boundaries
        self._counters = counters
        self._observer = observer
        self._router = Router(options, topics.dead_letters)
        self.handover = self._router.filters.handover
        self.budgets = LiveBudgets(options.owner_ms, options.owner_share)
        self.stats: dict[str, Any] = self._router.filters.engine.stats()
        self._thread = ThreadPoolExecutor(1, "xpush-router")
        self._turn = asyncio.Lock()
        self._revision = -1
        self._unapplied: dict[Entry, bool] = {}
        self._first_batch = 0
        self._unstored: dict[str, Suspension] = {}

    async def route(self, batches: Sequence[Batch]) -> list[Routed]:
        await self._store.catch_up()
        scope = Scope(
            budgets=self.budgets,
            grants=self._grants.snapshot(),
            unmatched_topic=self._topics.unmatched,
            use_timestamps=False,
        )
        results, revision = await self._with_router(partial(self._route, batches, scope))
        await self._store_suspensions()
        begun = [pair for pair in zip(batches, results, strict=True) if _routed_records(*pair)]
        notes = await self._boundaries.notes([batch for batch, _ in begun], revision)
        for (_, routed), note in zip(begun, notes, strict=True):
            routed.note = note
            refuse_loops(routed, self._topics)
        return results

    def committed(self, batch: Batch, routed: Routed) -> None:
        if not (records := _routed_records(batch, routed)):
            return
        dead_letters = len(routed.dead_letters)
        counts = {
            "messages": len(records) - routed.tombstones,
            "deliveries": sum(map(len, routed.deliveries.values())) - dead_letters,
            "dead_letters": dead_letters,
            "tombstones": routed.tombstones,
        }
        self._counters.count(routed, **counts)
        if self._observer is not None:
            now, sample = time.time(), records[:: -(-len(records) // _LATENCY_SAMPLES)]
            latencies = [max(0.0, now - each.timestamp / 1000) for each in sample]
            self._observer(Observation(batch.partition.topic, **counts, latencies=latencies))

    async def read_subscriptions(self) -> None:
        """At the start. Those read so far are compiled meanwhile, on another core."""

        async def compile_as_they_come() -> None:
            while True:
                await asyncio.sleep(_FOLLOW_SECONDS)
                async with self._turn:
                    await self._apply_changes()

        compiling = asyncio.create_task(compile_as_they_come())
        try:
            await self._store.catch_up()
        finally:
            # What it leaves undone, or fails at, the first refresh does.
            compiling.cancel()
            await asyncio.gather(compiling, return_exceptions=True)

    async def refresh(self) -> None:
        """Take in changes while no message flows, so that the next one does not wait for them."""
        await self._store.catch_up()
        self.stats = await self._with_router(self._router.filters.engine.stats)
        self.handover.expire()
        await self._store_suspensions()

    async def _prepare(self) -> None:
        """Compile the subscriptions of bulk calls before their commit, between batches.

        From the commit on, no message may be routed without them, and routing would stand still.
        """
        await self._store.catch_up()
        expected = self._store.state.expected(self._catalog.table)
        if not expected and self._router.prepared:
            await self._with_router(self._router.drop_prepared)
        remaining = filter(self._router.can_prepare, expected)
        while some := list(islice(remaining, _PREPARED_AT_ONCE)):
            await self._with_router(partial(self._router.prepare, some))

    async def route_aside(self, records: Sequence[Record], scope: Scope) -> Routed:
        """Route records that are not from the input, between its batches."""
        return await self._with_router(partial(self._router.route, records, scope))

    async def close(self) -> None:
        await self.prepare.close()
        await asyncio.to_thread(self._thread.shutdown)

    def _route(self, batches: Sequence[Batch], scope: Scope) -> tuple[list[Routed], int]:
        """The batches take turns to go first, since the last may be left for a later call."""
        scope.start_batch()
        results = [
            Routed(self._topics.dead_letters, note=batch.note, unrouted=len(batch.records))
            for batch in batches
        ]
        self._first_batch += 1
        for turn in range(len(batches)):
            index = (self._first_batch + turn) % len(batches)
            results[index] = self._router.route(batches[index].records, scope)
            if scope.is_full():
                break
        return results, self._revision

    async def _with_router(self, work: Callable[[], T]) -> T:
        async with self._turn:
            await self._apply_changes()
            run = asyncio.get_running_loop().run_in_executor
            if not self.loaded:
                await run(self._thread, heap.return_small_blocks)
                self.loaded = True
            result = await run(self._thread, work)
            self._note_suspended()
            return result

    async def _apply_changes(self) -> None:
        """Call with the turn held."""
        changes, revision = self._catalog.take_changes()
        self._unapplied = self._unapplied | changes if self._unapplied else changes
        self._revision = max(self._revision, revision)
        if self._unapplied:
            self._counters.seal()
            # Kept until all are applied, since this may be cancelled. Applying twice is safe.
            run = asyncio.get_running_loop().run_in_executor
            await run(self._thread, self._update_router, self._unapplied)
            self._unapplied = {}

    def _update_router(self, changes: dict[Entry, bool]) -> None:
        remaining = iter(changes.items())
        while some := dict(islice(remaining, _CHANGES_AT_ONCE)):
            if self.stopping and not self.loaded:
                raise Unavailable("the broker is stopping")
            self._router.update(some)

    def _note_suspended(self) -> None:
        while self._router.suspended:
            entry, reason = self._router.suspended.pop()
            # One that was replaced meanwhile has its change on the way, and a fresh start.
            if self._catalog.entry(entry.id) is entry:
                _log.warning("suspended a subscription: %s", reason, extra=entry_names(entry))
                token = self._catalog.table.current[entry.id].token
                self._unstored[entry.id] = Suspension(token, reason)

    async def _store_suspensions(self) -> None:
        """No batch that leaves a subscription out is committed before its status says so."""
        if suspensions := dict(self._unstored):
            await self._catalog.suspend(suspensions)
            self._unstored = dict(self._unstored.items() - suspensions.items())


def _routed_records(batch: Batch, routed: Routed) -> Sequence[Record]:
    return batch.records[: -routed.unrouted] if routed.unrouted else batch.records


def refuse_loops(routed: Routed, topics: Topics) -> None:
    """A topic that was free when it was subscribed to can be an input after a restart."""
    for topic in routed.deliveries.keys() - {topics.dead_letters, topics.unmatched}:
        if topics.is_input(topic) or topics.is_internal(topic):
            routed.refuse(topic, f"{topic} has become an input or an internal topic")
