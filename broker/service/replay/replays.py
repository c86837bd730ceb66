"""Starting, watching and cancelling replay jobs, from any replica."""

import asyncio
import time

from broker.routing.subscription import new_id
from broker.service.access import ADMIN, Access
from broker.service.errors import Conflict, Invalid, NotFound
from broker.service.grants import Grants
from broker.service.inputs import input_extents, milliseconds
from broker.service.state.boundaries import Boundaries
from broker.service.state.catalog import Catalog
from broker.service.state.jobs import Job, Jobs, JobSpec, Progress, State
from broker.service.state.store import Store
from broker.transport.log import Extent, Log, Partition

_UNFINISHED_PER_OWNER = 100
_KEPT_SECONDS = 7 * 24 * 3600
# A cancellation waits this long for the batch in hand, so that its reply has the final counts.
_CANCEL_SECONDS = 5


class Replays:
    def __init__(
        self,
        log: Log,
        store: Store,
        catalog: Catalog,
        grants: Grants,
        boundaries: Boundaries,
        jobs: Jobs,
    ) -> None:
        self._log = log
        self._store = store
        self._catalog = catalog
        self._grants = grants
        self._boundaries = boundaries
        self._jobs = jobs
        self._forgotten: set[str] = set()

    async def start(
        self,
        subscription_id: str | None,
        access: Access = ADMIN,
        *,
        since: float | None = None,
        dead_letters: bool = False,
        overlap: bool = False,
    ) -> Job:
        """Deliver what a subscription missed or, with `dead_letters`, what failed to reach it.

        With no subscription, all the caller's dead letters go through again. With `overlap`, a job
        repeats what live routing, or an earlier job over dead letters, has dealt with.
        """
        sources, owner, revision = None, access.owner, None
        await self._store.catch_up()
        if subscription_id is not None:
            subscription = self._catalog.entry(subscription_id)
            if subscription is None or not access.owns(subscription.owner):
                raise NotFound(f"there is no subscription {subscription_id[:200]!r}")
            if (reason := self._catalog.suspension(subscription_id)) is not None:
                raise Conflict(f"the subscription is suspended: {reason}")
            owner = subscription.owner
            sources = self._grants.sources(owner, subscription.sources)
            revision = self._catalog.revision(subscription_id)
        elif not dead_letters:
            raise Invalid("only dead letters can be replayed for every subscription at once")
        if sum(each.owner == owner for each in self._jobs.unfinished()) >= _UNFINISHED_PER_OWNER:
            raise Conflict(f"{_UNFINISHED_PER_OWNER} replays are under way: wait for one to end")
        stamp = milliseconds(since)
        if dead_letters:
            topic = self._log.topics.dead_letters
            found = await self._log.extents(topic, stamp)
            extents = {Partition(topic, number): each for number, each in found.items()}
        else:
            extents = await input_extents(self._log, access, sources, stamp)
        spec = JobSpec(
            new_id(),
            subscription_id,
            revision,
            owner,
            dead_letters,
            overlap,
            since,
            time.time(),
            extents,
        )
        spec = await self._bounded(spec)
        await self._store.write(self._jobs.specs, {spec.id: spec.to_fields()})
        return _job(spec, "running", Progress())

    async def get(self, job_id: str, access: Access = ADMIN) -> Job:
        return await self._describe(await self._find(job_id, access))

    async def all(self, access: Access = ADMIN, subscription_id: str | None = None) -> list[Job]:
        """Newest first."""
        await self._store.catch_up()
        specs = [
            spec
            for _, spec in self._jobs.specs.items()
            if access.owns(spec.owner) and subscription_id in (None, spec.subscription)
        ]
        specs.sort(key=lambda spec: -spec.created)
        return [await self._describe(spec) for spec in specs]

    async def cancel(self, job_id: str, access: Access = ADMIN) -> Job:
        spec = await self._find(job_id, access)
        if self._jobs.results.get(job_id) is None:
            await self._store.write(self._jobs.cancellations, {job_id: {}})
        deadline = time.monotonic() + _CANCEL_SECONDS
        while self._jobs.results.get(job_id) is None and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
            await self._store.catch_up()
        return await self._describe(spec)

    async def drop_old(self) -> None:
        """A job over dead letters is remembered for as long as any of them is retained."""
        jobs, now = self._jobs, time.time()
        # A crash just after a result leaves the job's positions, which hold back retention.
        ended = set(jobs.results.current)
        for id in ended - self._forgotten:
            await self._log.forget(id)
        self._forgotten = ended
        old = [(id, each) for id, each in jobs.results.items() if now - each.at > _KEPT_SECONDS]
        topic = self._log.topics.dead_letters
        retained = await self._log.extents(topic) if old else {}
        dropped = [
            id
            for id, result in old
            if not any(
                name == topic and number in retained and covered.end > retained[number].start
                for (name, number), covered in result.covered.items()
            )
        ]
        # The spec goes first: without its result it would be run again.
        await self._store.retract(jobs.specs, filter(jobs.specs.get, dropped))
        for table in (jobs.cancellations, jobs.results):
            await self._store.retract(table, table.current.keys() - jobs.specs.current.keys())

    async def _find(self, job_id: str, access: Access) -> JobSpec:
        await self._store.catch_up()
        spec = self._jobs.specs.get(job_id)
        if spec is None or not access.owns(spec.owner):
            raise NotFound(f"there is no job {job_id[:200]!r}")
        return spec

    async def _bounded(self, spec: JobSpec) -> JobSpec:
        """With its extents cut at the boundaries that are known by now."""
        extents = dict(spec.extents)
        if spec.revision is not None and not spec.dead_letters and not spec.overlap:
            boundaries = await self._boundaries.find(spec.revision)
            for partition, (start, end) in extents.items():
                if boundaries[partition].final:
                    extents[partition] = Extent(start, min(end, boundaries[partition].offset))
        return spec._replace(extents={key: at for key, at in extents.items() if at.start < at.end})

    async def _describe(self, spec: JobSpec) -> Job:
        if self._jobs.results.get(spec.id) is None:
            spec = await self._bounded(spec)
            # In this order: the positions are dropped once the result is written.
            progress = Progress.of(*(await self._log.positions(spec.id)).values())
            await self._store.catch_up()
        if (result := self._jobs.results.get(spec.id)) is not None:
            return _job(spec, result.state, result.progress, result.error)
        cancelled = self._jobs.cancellations.get(spec.id)
        return _job(spec, "cancelled" if cancelled else "running", progress)


def _job(spec: JobSpec, state: State, progress: Progress, error: str | None = None) -> Job:
    total = sum(end - start for start, end in spec.extents.values())
    return Job(
        spec.id,
        spec.subscription,
        state,
        spec.dead_letters,
        spec.since,
        spec.created,
        progress.scanned if state == "done" else total,
        *progress,
        error,
    )
