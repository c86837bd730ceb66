"""Checks a request for a dry run, and starts it."""

from collections.abc import Mapping

from broker.routing.options import Options
from broker.routing.subscription import Subscription
from broker.service.access import ADMIN, Access
from broker.service.live import LiveRouting
from broker.service.preview.dry_runs import DryRun, DryRuns
from broker.service.publishing import check_size
from broker.service.state.catalog import Catalog
from broker.service.state.store import Store
from broker.transport.log import Log


class Trials:
    def __init__(
        self, log: Log, options: Options, store: Store, catalog: Catalog, live: LiveRouting
    ) -> None:
        self._log = log
        self._options = options
        self._dry_runs = DryRuns(options, store, catalog, live)

    async def match(
        self,
        message: bytes,
        access: Access = ADMIN,
        *,
        xpath: str | None = None,
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
        source: str | None = None,
    ) -> DryRun:
        """Try one filter, or else the caller's subscriptions as if on a message from `source`."""
        check_size(message, self._options.limits.message_bytes)
        if xpath is not None:
            trial = Subscription("trial", xpath, "", namespaces, ordered)
            return await self._dry_runs.of_filter(message, trial)
        if source is not None:
            access.check_input(source, self._log.topics, "source")
        return await self._dry_runs.of_subscriptions(message, access, source)
