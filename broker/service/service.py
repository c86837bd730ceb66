"""The running broker: builds its parts, starts and stops them, and runs its periodic tasks."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from broker.routing.options import Options
from broker.routing.subscription import Subscription
from broker.service.access import ADMIN, Access
from broker.service.delivery.delivery import DeliveryService
from broker.service.delivery.options import DeliveryOptions
from broker.service.grants import Grants
from broker.service.inputs import input_extents
from broker.service.live import Observation
from broker.service.messages import Messages
from broker.service.owners import Owners
from broker.service.preview.previews import Preview
from broker.service.publishing import Publishing
from broker.service.reading import TopicReader
from broker.service.routing import Routing
from broker.service.state.catalog import Catalog
from broker.service.state.keys import Keys
from broker.service.state.store import Store
from broker.service.subscriptions import Subscriptions
from broker.service.topic_admin import TopicAdmin
from broker.transport.log import Damage, Log, LogError, Position, Unavailable

_TICK_SECONDS = 1.0
_COMPACT_SECONDS = 10.0
_TRIM_SECONDS = 60.0
_EXPIRE_SECONDS = 600.0
# How long statistics and a stop wait for a log that does not answer.
_LOG_TIMEOUT_SECONDS = 3.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Statistics:
    """Of all replicas, since the log began. `lag` counts the offsets not yet routed, by input."""

    messages: int
    deliveries: int
    dead_letters: int
    tombstones: int
    subscriptions: int
    lag: dict[str, int]
    failing: int = 0
    suspended: int = 0


class Service:
    """`observer` is told of each commit that this process makes."""

    def __init__(
        self,
        log: Log,
        options: Options | None = None,
        observer: Callable[[Observation], None] | None = None,
        delivery: DeliveryOptions | None = None,
    ) -> None:
        self.topics = log.topics
        self.options = options = options or Options()
        self._log = log
        self._store = store = Store(log.subscriptions)
        self.keys = Keys(store)
        self.grants = Grants(store, self.keys, log.topics)
        self._catalog = catalog = Catalog(store)
        self.routing = routing = Routing(log, options, store, catalog, self.grants, observer)
        self._boundaries, self._runner = routing.boundaries, routing.runner
        self._counters = counters = routing.counters
        self._live = live = routing.live
        self._previews = routing.previews
        self.trials, self.replays = routing.trials, routing.replays
        self.publishing = Publishing(log, options)
        self.reading = TopicReader(log, store, self.grants)
        self.topic_admin = TopicAdmin(log, store, catalog, self.grants)
        self.owners = Owners(store, self.keys, self.grants, catalog, self.topic_admin)
        self.messages = Messages(self.publishing, self.reading, self.topic_admin, self.trials)
        self.subscriptions = Subscriptions(
            log.topics, options, store, catalog, counters, live, self.grants, self.topic_admin
        )
        self.delivery = DeliveryService(
            log, delivery, store, self.grants, self.reading, self.topic_admin, self.owners
        )
        self._routing: asyncio.Task[None] | None = None
        self._periodic: list[asyncio.Task[None]] = []
        self._troubles: dict[str, str] = {}
        self._stopped = False

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    async def start(self) -> None:
        """Open the log and read the subscriptions. Routing starts in the background."""
        try:
            await self._log.open()
            if self.topics.unmatched:
                await self._log.create_topics([self.topics.unmatched])
            await self._live.read_subscriptions()
        except BaseException:
            await self.stop()
            raise
        self._routing = asyncio.create_task(self._route())
        self.delivery.start()
        periodic: dict[str, tuple[float, Callable[[], Awaitable[None]]]] = {
            "reading subscriptions": (_TICK_SECONDS, self._refresh),
            "preparing subscriptions": (_TICK_SECONDS, self._live.prepare),
            "writing counts": (_TICK_SECONDS, self._counters.flush),
            "sweeping": (_TICK_SECONDS, self._as_leader(self._store.sweep)),
            "adding up counts": (_COMPACT_SECONDS, self._as_leader(self._counters.compact)),
            "trimming the index": (_TRIM_SECONDS, self._previews.follow_retention),
            "expiring": (_EXPIRE_SECONDS, self._as_leader(self._expire)),
        }
        self._periodic = [
            asyncio.create_task(self._every(name, *each)) for name, each in periodic.items()
        ]

    def end_waits(self) -> None:
        """Make long polls return and streams end, so that their connections can close."""
        self.reading.end_waits()

    async def stop(self) -> None:
        """Commit the batches in hand, and release everything. Jobs go on at the next start."""
        if self._stopped:
            return
        self._stopped = self._live.stopping = True
        self.end_waits()
        self._log.drain()
        for task in self._periodic:
            task.cancel()
        await asyncio.gather(*self._periodic, return_exceptions=True)
        await self.delivery.stop()
        await self._runner.close()
        await self._previews.close()
        if self._routing is not None:
            await self._routing
            with suppress(LogError, TimeoutError):
                await asyncio.wait_for(self._counters.flush(all_of_it=True), _LOG_TIMEOUT_SECONDS)
        await self._live.close()
        await self._store.catch_up.close()
        await self._counters.close()
        await self._log.close()

    def trouble(self) -> str | None:
        """Why this replica cannot route just now, or None if it can."""
        if self._stopped or self._routing is None:
            return "the broker is not running"
        if reason := self._troubles.get("routing") or self._troubles.get("reading subscriptions"):
            return reason
        return self._log.trouble() if self._live.loaded else "the subscriptions are being compiled"

    def conditions(self) -> Mapping[str, str]:
        """What slows routing without stopping it: a line under each condition's name."""
        return self._log.conditions()

    def damage(self) -> Sequence[Damage]:
        """The damaged records that this process has met."""
        return self._log.damage()

    def engine(self) -> dict[str, Any]:
        """This process's `Matcher.stats()`, as of the last second."""
        return self._live.stats

    async def statistics(self) -> Statistics:
        try:
            async with asyncio.timeout(_LOG_TIMEOUT_SECONDS):
                await self._store.catch_up()
                await self._counters.catch_up(matches=False)
                extents = await input_extents(self._log)
                positions = await self._log.positions()
        except TimeoutError:
            raise Unavailable(self._log.trouble() or "the log is slow to answer") from None
        lag = dict.fromkeys(self.topics.inputs, 0)
        for partition, (start, end) in extents.items():
            routed = max(start, positions.get(partition, Position(start)).offset)
            lag[partition.topic] = lag.get(partition.topic, 0) + max(0, end - routed)
        troubled = await asyncio.to_thread(self.subscriptions.standings.troubled)
        totals = self._counters.totals
        return Statistics(
            totals["messages"],
            totals["deliveries"],
            totals["dead_letters"],
            totals["tombstones"],
            len(self._catalog.table),
            lag,
            troubled["failing"],
            troubled["suspended"],
        )

    async def preview(
        self,
        xpath: str,
        access: Access = ADMIN,
        *,
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
        sources: Sequence[str] | None = None,
        since: float | None = None,
        samples: int = 10,
        language: str | None = None,
    ) -> Preview:
        """What a filter matches among the newest retained messages of the caller's inputs."""
        chosen = None if sources is None else tuple(sources)
        trial = Subscription(
            "trial", xpath, "", namespaces, ordered, sources=chosen, language=language
        )
        return await self._previews.preview(trial, access, since, samples)

    async def _route(self) -> None:
        """Joins the group only once it can route, so that no partition waits for it to start."""
        while not self._stopped:
            try:
                await self._refresh()
                self._troubles.pop("routing", None)
                if not self._stopped:
                    await self._log.run(self._live)
                return
            except Exception as error:
                if not self._stopped:
                    self._report("routing", error)
                    await asyncio.sleep(_TICK_SECONDS)

    async def _refresh(self) -> None:
        await self._live.refresh()
        self._runner.start_due()

    async def _expire(self) -> None:
        await self._store.catch_up()
        await self._catalog.drop_ended_suspensions()
        await self._boundaries.drop_unused()
        await self.replays.drop_old()

    def _as_leader(self, work: Callable[[], Awaitable[None]]) -> Callable[[], Awaitable[None]]:
        async def if_leading() -> None:
            if self._log.leads():
                await work()

        return if_leading

    async def _every(self, name: str, seconds: float, work: Callable[[], Awaitable[None]]) -> None:
        while True:
            await asyncio.sleep(seconds)
            try:
                await work()
            except Exception as error:
                self._report(name, error)
            else:
                self._troubles.pop(name, None)

    def _report(self, name: str, error: Exception) -> None:
        expected = isinstance(error, LogError)
        reason = str(error) if expected else f"{name} failed with {type(error).__name__}"
        if self._troubles.get(name) != reason:
            _log.error("%s is held up: %s", name, error, exc_info=None if expected else error)
        self._troubles[name] = reason
