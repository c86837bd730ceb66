"""Which dead letters a caller may see: those that concern its own subscriptions."""

import time
from collections.abc import Callable
from typing import NamedTuple

from broker.routing.delivery import match_headers
from broker.routing.headers import EXCEPT, MATCHES, SOURCE, SUBSCRIPTIONS, WEBHOOK, header
from broker.routing.records import PlainRecord, Record
from broker.service.access import ADMIN, Access
from broker.service.grants import Grants
from broker.service.reading import TopicReader
from broker.service.replay.recipients import Coverage, listed_ids
from broker.service.state.catalog import Catalog
from broker.service.state.jobs import Jobs
from broker.service.state.store import Store

# A page may have to pass many letters of other owners. It ends after this long, perhaps empty.
_SEARCH_SECONDS = 0.5
_READ_RECORDS = 500
_PAGE_BYTES = 4 << 20


class LetterPage(NamedTuple):
    letters: list[Record]
    next: str
    complete: bool


class OwnLetters:
    def __init__(
        self, topic: str, store: Store, catalog: Catalog, grants: Grants, jobs: Jobs
    ) -> None:
        self._jobs = jobs
        self._topic = topic
        self._store = store
        self._catalog = catalog
        self._grants = grants

    async def page(
        self,
        reader: TopicReader,
        access: Access = ADMIN,
        *,
        after: str | None = None,
        limit: int = 100,
        subscription: str | None = None,
        pending: bool = False,
        webhook_waits: Callable[[Record], bool] = lambda _: True,
    ) -> LetterPage:
        """With `pending`, it leaves out the letters that a job or a webhook has sent again."""
        letters: list[Record] = []
        size, until = 0, time.monotonic() + _SEARCH_SECONDS
        while True:
            reading = await reader.read(self._topic, after=after, limit=_READ_RECORDS)
            await self._store.catch_up()
            of_jobs = Coverage(self._catalog, self._jobs if pending else None)
            of_none = Coverage(self._catalog, None)
            for cursor, record in reading.items:
                is_of_webhook = header(record.headers, WEBHOOK) is not None
                if pending and is_of_webhook and not webhook_waits(record):
                    continue
                coverage = of_none if is_of_webhook else of_jobs
                if (letter := self._view(record, access, subscription, coverage)) is not None:
                    letters.append(letter)
                    size += len(letter.value or b"")
                    if len(letters) == limit or size >= _PAGE_BYTES:
                        return LetterPage(letters, cursor, False)
            if reading.next == after or time.monotonic() >= until:
                return LetterPage(letters, reading.next, reading.next == after)
            after = reading.next

    def _view(
        self, letter: Record, access: Access, subscription: str | None, coverage: Coverage
    ) -> Record | None:
        """The letter without other owners' ids, or None if it is not for this caller.

        With `subscription`, it must concern that one.
        """
        if (waiting := coverage.waiting(letter)) is None:
            return None
        ids = listed_ids(letter) - waiting.excepted
        if access.owner is not None:
            ids = self._own(ids, access.owner, letter)
        if subscription is not None and subscription not in ids:
            entry = self._catalog.entry(subscription)
            is_of_routing = header(letter.headers, WEBHOOK) is None
            if not (entry and is_of_routing and waiting.owner and waiting.has(entry)):
                return None
        if access.owner is None:
            return letter
        is_own = bool(ids) if waiting.owner is None else waiting.owner == access.owner
        if not (is_own and self._is_granted(letter, access)):
            return None
        headers = [e for e in letter.headers if e[0] not in (SUBSCRIPTIONS, MATCHES, EXCEPT)]
        headers += match_headers(sorted(ids)) if ids else ()
        place = letter.topic, letter.partition, letter.offset
        return PlainRecord(*place, letter.timestamp, letter.key, letter.value, headers)

    def _own(self, ids: frozenset[str], owner: str, letter: Record) -> frozenset[str]:
        """An id can be taken by another owner after its subscription is deleted."""
        return frozenset(
            entry.id
            for entry in filter(None, map(self._catalog.entry, ids))
            if entry.owner == owner and entry.created * 1000 < letter.timestamp + 1
        )

    def _is_granted(self, letter: Record, access: Access) -> bool:
        """A webhook's letter comes from a topic that its owner could read, not from an input."""
        if header(letter.headers, WEBHOOK) is not None:
            return True
        source = (header(letter.headers, SOURCE) or "").partition(":")[0]
        return access.sees_input(source) and self._grants.may_receive(access.owner, source)
