"""Checks a request for a dry run, and starts it."""

import time
from collections.abc import Mapping, Sequence

from broker.diagnostics.explanation import Explanation
from broker.routing.headers import Header
from broker.routing.options import Options
from broker.routing.records import PlainRecord
from broker.routing.subscription import Format, Subscription
from broker.service.access import ADMIN, Access
from broker.service.errors import Invalid
from broker.service.preview.dry_runs import DryRun, DryRuns
from broker.service.publishing import check_size
from broker.transport.topics import Topics


class Trials:
    def __init__(self, topics: Topics, options: Options, dry_runs: DryRuns) -> None:
        self._topics = topics
        self._options = options
        self._dry_runs = dry_runs

    async def match(
        self,
        message: bytes,
        access: Access = ADMIN,
        *,
        xpath: str | None = None,
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
        source: str | None = None,
        language: str | None = None,
        select: str | None = None,
        format: Format = "xml",
        envelope: bool = False,
        key: bytes | None = None,
        headers: Sequence[Header] = (),
        timestamp: float | None = None,
    ) -> DryRun:
        """Try one filter, or else the caller's subscriptions, as if on a message from `source`.

        `timestamp` is in seconds since the epoch, and is the present if it is None.
        """
        check_size(message, self._options.limits.message_bytes)
        moment = int(1000 * (time.time() if timestamp is None else timestamp))
        record = PlainRecord(source or "", 0, 0, moment, key, message, headers)
        if xpath is not None:
            if envelope and select is None:
                raise Invalid("an envelope goes around the results of a select", "envelope")
            trial = Subscription("trial", xpath, "trial", namespaces, ordered, select)
            trial = trial._replace(language=language, format=format, envelope=envelope)
            return await self._dry_runs.of_filter(record, trial, access)
        if select is not None or format != "xml" or envelope:
            raise Invalid("select, format and envelope need an xpath: stored ones have their own")
        if source is not None:
            access.check_input(source, self._topics, "source")
        return await self._dry_runs.of_subscriptions(record, access)

    async def explain(
        self,
        xpath: str,
        access: Access = ADMIN,
        *,
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
        language: str | None = None,
    ) -> Explanation:
        trial = Subscription("trial", xpath, "trial", namespaces, ordered, language=language)
        return await self._dry_runs.explain(trial, access)
