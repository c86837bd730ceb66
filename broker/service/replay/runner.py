"""Runs replay jobs on the replica that leads.

A job's deliveries and its position commit together, through a cursor that fences whoever held it
before, so after a crash or a change of leader the job goes on with no gap and no repeat. A job
over the input goes only as far as live routing has gone without the subscription, and ends when
it has met the boundary, or has shown that no record lies between there and its own end.
"""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from broker.routing.delivery import Delivery
from broker.routing.headers import REPLAY
from broker.routing.records import Record, Routed
from broker.service.live import LiveRouting, refuse_loops
from broker.service.replay.dead_letters import Resender
from broker.service.replay.routers import JobRouter, ReplayRouters, Suspended
from broker.service.state.boundaries import Boundaries, Boundary
from broker.service.state.catalog import Catalog
from broker.service.state.jobs import JobResult, Jobs, JobSpec, Progress, State
from broker.service.state.store import Store
from broker.transport.log import Cursor, Extent, Log, LogError, Partition, Position, TopicRefused

# An owner has one job running, so that it cannot keep the others' waiting.
_AT_ONCE = 16
_ADMINS_AT_ONCE = 4
_PAGE_RECORDS = 1000
_BOUNDARY_POLL_SECONDS = 0.1
_BUDGET_POLL_SECONDS = 0.5
_CLOSE_SECONDS = 3

_log = logging.getLogger(__name__)


class _Ended(Exception):
    def __init__(self, state: State, error: str | None = None) -> None:
        self.state = state
        self.error = error


class _HandedOver(Exception):
    """This replica is stopping or no longer leads, or another has ended the job."""


@dataclass(slots=True)
class _Counted(Routed):
    """Keeps the counts in its note correct when the log turns deliveries into dead letters."""

    before: Progress = field(default_factory=Progress)

    def count(self) -> None:
        scanned, delivered, failed = self.before
        letters = len(self.dead_letters)
        written = sum(map(len, self.deliveries.values()))
        self.note = Progress(scanned, delivered + written - letters, failed + letters).note()

    def add_dead_letters(self, letters: Iterable[Delivery]) -> None:
        Routed.add_dead_letters(self, letters)
        self.count()


@dataclass(slots=True)
class _Run:
    spec: JobSpec
    cursor: Cursor
    positions: dict[Partition, Position]
    route: Callable[[Sequence[Record]], Awaitable[Routed]]


class Runner:
    def __init__(
        self,
        log: Log,
        store: Store,
        catalog: Catalog,
        boundaries: Boundaries,
        jobs: Jobs,
        live: LiveRouting,
        routers: ReplayRouters,
    ) -> None:
        self._log = log
        self._store = store
        self._catalog = catalog
        self._boundaries = boundaries
        self._jobs = jobs
        self._live = live
        self._routers = routers
        self._running: dict[str, asyncio.Task[None]] = {}
        self._closed = False
        jobs.specs.listeners.append(self._soon)
        jobs.cancellations.listeners.append(self._soon)

    def start_due(self) -> None:
        if self._closed or not self._live.loaded or not self._log.leads():
            return
        specs = self._jobs.unfinished()
        cancelled = [spec for spec in specs if self._jobs.cancellations.get(spec.id)]
        running = Counter(spec.owner for spec in specs if spec.id in self._running)
        for spec in [*cancelled, *_not_waiting(specs)]:
            most = _ADMINS_AT_ONCE if spec.owner is None else 1
            has_room = running[spec.owner] < most and running.total() < _AT_ONCE
            if spec.id not in self._running and (has_room or spec in cancelled):
                running[spec.owner] += 1
                self._running[spec.id] = asyncio.create_task(self._attempt(spec))

    async def close(self) -> None:
        """A transaction that is left open holds up its topic's readers, so a commit may finish."""
        self._closed = True
        if tasks := list(self._running.values()):
            await asyncio.wait(tasks, timeout=_CLOSE_SECONDS)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self._routers.close()

    def _soon(self, *_: object) -> None:
        if self._live.loaded:
            asyncio.get_running_loop().call_soon(self.start_due)

    async def _attempt(self, spec: JobSpec) -> None:
        try:
            async with self._log.cursor(spec.id) as cursor:
                await self._run(spec, cursor)
            await self._log.forget(spec.id)
            self._soon()
        except _HandedOver:
            pass
        except LogError as error:
            _log.warning("a replay is held up, and will go on: %s", error, extra=_names(spec))
        finally:
            del self._running[spec.id]

    async def _run(self, spec: JobSpec, cursor: Cursor) -> None:
        positions = dict(cursor.positions)
        try:
            await self._check(spec)
            run = _Run(spec, cursor, positions, self._routing(spec))
            for partition in spec.extents:
                await self._replay(run, partition)
            ended = _Ended("done")
        except _Ended as early:
            ended = early
        except (TopicRefused, Suspended) as error:
            ended = _Ended("failed", str(error))
        except (LogError, _HandedOver):
            raise
        except Exception as error:
            _log.exception("a replay failed", extra=_names(spec))
            ended = _Ended("failed", f"{type(error).__name__}: {error}")
        covered = {
            partition: Extent(spec.extents[partition].start, position.offset)
            for partition, position in positions.items()
        }
        progress = Progress.of(*positions.values())
        result = JobResult(ended.state, ended.error, time.time(), progress, covered)
        if await self._store.create(self._jobs.results, spec.id, result.to_fields()):
            level = logging.WARNING if ended.state == "failed" else logging.INFO
            outcome = {"state": ended.state, "error": ended.error, **progress._asdict()}
            _log.log(level, "replay ended", extra=_names(spec) | outcome)

    def _routing(self, spec: JobSpec) -> Callable[[Sequence[Record]], Awaitable[Routed]]:
        router = JobRouter(self._routers, spec)
        if spec.dead_letters:
            return Resender(self._log, self._catalog, self._jobs, spec, router).send_again
        return lambda records: router.route(records, router.new_scope())

    async def _replay(self, run: _Run, partition: Partition) -> None:
        spec, (topic, number) = run.spec, partition
        start, end = spec.extents[partition]
        offset = run.positions.get(partition, Position(start)).offset
        boundary = Boundary(end, True) if spec.dead_letters or spec.overlap else Boundary(0, False)
        while offset < end and not (boundary.final and offset >= boundary.offset):
            await self._check(spec)
            if wait := self._routers.budgets.wait(spec.owner):
                await asyncio.sleep(min(wait, _BUDGET_POLL_SECONDS))
                continue
            page = await self._log.read(topic, {number: offset}, _PAGE_RECORDS)
            records = [each for each in page.records if each.offset < end]
            if not records:
                if page.offsets[number] <= offset:
                    raise _Ended("failed", f"{topic} has been deleted or cut short")
                offset = page.offsets[number]
                continue
            if not boundary.final and records[-1].offset >= boundary.offset:
                boundary = (await self._boundaries.find(spec.revision or 0))[partition]
            if due := [each for each in records if each.offset < boundary.offset]:
                offset = await self._deliver(run, partition, due)
            elif boundary.final:
                return
            else:
                await asyncio.sleep(_BOUNDARY_POLL_SECONDS)

    async def _deliver(self, run: _Run, partition: Partition, records: Sequence[Record]) -> int:
        """Commits at least one record, and returns the offset to go on from."""
        routed = await run.route(records)
        records = records[: len(records) - routed.unrouted]
        job = ((REPLAY, run.spec.id.encode()),)
        for deliveries in routed.deliveries.values():
            for delivery in deliveries:
                delivery.add_headers(job)
        if not run.spec.dead_letters:
            # Live routing has already reported the messages that cannot be read.
            letters = routed.deliveries.pop(routed.dead_letter_topic, ())
            routed.add_dead_letters(each for each in letters if each.subscriptions)
        before = Progress.of(run.positions.get(partition, Position(0)))
        counted = _Counted(routed.dead_letter_topic, routed.deliveries)
        counted.before = before._replace(scanned=before.scanned + len(records))
        counted.count()
        refuse_loops(counted, self._log.topics)
        await self._check(run.spec)
        await run.cursor.commit(partition, records[-1].offset + 1, counted)
        run.positions[partition] = Position(records[-1].offset + 1, counted.note)
        return records[-1].offset + 1

    async def _check(self, spec: JobSpec) -> None:
        await self._store.catch_up()
        jobs, id = self._jobs, spec.subscription
        if self._closed or not self._log.leads():
            raise _HandedOver
        if jobs.results.get(spec.id) or not jobs.specs.get(spec.id):
            raise _HandedOver
        if jobs.cancellations.get(spec.id):
            raise _Ended("cancelled")
        if id is not None and (revision := self._catalog.revision(id)) != spec.revision:
            change = "deleted" if revision is None else "replaced"
            raise _Ended("cancelled", f"the subscription was {change}")


def _names(spec: JobSpec) -> dict[str, object]:
    """The fields by which a log line names a job."""
    return {"job": spec.id, "subscription": spec.subscription, "owner": spec.owner}


def _not_waiting(specs: Iterable[JobSpec]) -> Iterator[JobSpec]:
    """A job over dead letters skips what earlier ones covered, so it waits for any that overlap."""
    owners: set[str | None] = set()
    for spec in specs:
        # None stands for the admin's jobs, which may be for anyone.
        overlaps = bool(owners) if spec.owner is None else not owners.isdisjoint({None, spec.owner})
        if not (spec.dead_letters and overlaps):
            yield spec
        if spec.dead_letters:
            owners.add(spec.owner)
