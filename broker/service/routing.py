"""Puts together the parts that run filters: live routing, replay, preview and dry runs."""

from collections.abc import Callable

from broker.routing.options import Options
from broker.service.costs import Costs
from broker.service.grants import Grants
from broker.service.live import LiveRouting, Observation
from broker.service.preview.dry_runs import DryRuns
from broker.service.preview.previews import Previews
from broker.service.preview.trials import Trials
from broker.service.replay.own_letters import OwnLetters
from broker.service.replay.replays import Replays
from broker.service.replay.routers import ReplayRouters
from broker.service.replay.runner import Runner
from broker.service.state.boundaries import Boundaries
from broker.service.state.catalog import Catalog
from broker.service.state.counters import Counters
from broker.service.state.jobs import Jobs
from broker.service.state.store import Store
from broker.service.work_budgets import WorkBudgets
from broker.transport.log import Log


class Routing:
    def __init__(
        self,
        log: Log,
        options: Options,
        store: Store,
        catalog: Catalog,
        grants: Grants,
        observer: Callable[[Observation], None] | None,
    ) -> None:
        jobs = Jobs(store)
        self.boundaries = boundaries = Boundaries(log, store, catalog)
        self.counters = counters = Counters(log.tallies, catalog)
        self.live = live = LiveRouting(
            log.topics, options, store, catalog, grants, boundaries, counters, observer
        )
        # Each has its own, so that a long replay does not lock its owner out of dry runs.
        for_replays = WorkBudgets(options.owner_share, counters)
        for_trials = WorkBudgets(options.owner_share, counters)
        routers = ReplayRouters(
            options, log.topics.dead_letters, catalog, grants, live, for_replays
        )
        self.runner = Runner(log, store, catalog, boundaries, jobs, live, routers)
        self.replays = Replays(log, store, catalog, grants, boundaries, jobs)
        self.own_letters = OwnLetters(log.topics.dead_letters, store, catalog, grants, jobs)
        self.previews = Previews(log, options, for_trials)
        dry_runs = DryRuns(options, store, catalog, grants, live, for_trials)
        self.trials = Trials(log.topics, options, dry_runs)
        self.costs = Costs(store, counters)
