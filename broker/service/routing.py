"""Puts together the parts that run filters: live routing, replay, preview and dry runs."""

from collections.abc import Callable

from broker.routing.options import Options
from broker.service.grants import Grants
from broker.service.live import LiveRouting, Observation
from broker.service.preview.previews import Previews
from broker.service.preview.trials import Trials
from broker.service.replay.replays import Replays
from broker.service.replay.runner import Runner
from broker.service.state.boundaries import Boundaries
from broker.service.state.catalog import Catalog
from broker.service.state.counters import Counters
from broker.service.state.jobs import Jobs
from broker.service.state.store import Store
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
            log.topics, options, store, catalog, boundaries, counters, observer
        )
        self.runner = Runner(log, options, store, catalog, boundaries, jobs, live)
        self.replays = Replays(log, store, catalog, None, boundaries, jobs)
        self.previews = Previews(log, options)
        self.trials = Trials(log, options, store, catalog, live)
