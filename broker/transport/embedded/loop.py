"""The embedded log's routing loop: read the inputs, have them routed, and commit the result."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from broker.routing.delivery import Delivery
from broker.routing.records import Routed
from broker.transport.embedded.database import Database
from broker.transport.embedded.schema import LIVE
from broker.transport.embedded.threads import Threads
from broker.transport.log import PAGE_BYTES, Batch, LogError, Page, Partition, Position, Processor
from broker.transport.topics import Topics

# Enough that a commit's sync to disk is a small part of a batch's cost.
_BATCH_RECORDS = 4000
# Of all inputs together.
_FETCH_BYTES = 4 * PAGE_BYTES
# A round's commit keeps publishers waiting, the longer the more topics it writes. So under steady
# publishing, rounds begin ten commits' time apart, within these bounds. A message that arrives
# after a pause is routed at once.
_LEAST_ROUND_SECONDS, _MOST_ROUND_SECONDS = 0.01, 0.05
_COMMITS_A_ROUND = 10
_RETRY_SECONDS = 1.0

_log = logging.getLogger(__name__)


class _Fetched(NamedTuple):
    """A page of each input that had something new, and whether any has more."""

    pages: dict[str, Page]
    more: bool


class RoutingLoop:
    def __init__(
        self, threads: Threads, topics: Topics, on_stored: Callable[[Collection[str]], None]
    ) -> None:
        self.trouble: str | None = None
        self.input_grew = asyncio.Event()
        self._threads = threads
        self._topics = topics
        self._on_stored = on_stored
        self._draining = False
        self._turn = 0
        self._commit_seconds = 0.0

    async def run(self, processor: Processor) -> None:
        while not self._draining:
            self.input_grew.clear()
            started = time.monotonic()
            try:
                await self._catch_up(processor)
            except LogError as error:
                if self.trouble != str(error):
                    _log.error("routing is held up: %s", error)
                self.trouble = str(error)
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            self.trouble = None
            if not self._draining:
                await self.input_grew.wait()
            spacing = max(_LEAST_ROUND_SECONDS, _COMMITS_A_ROUND * self._commit_seconds)
            if (early := started + min(spacing, _MOST_ROUND_SECONDS) - time.monotonic()) > 0:
                await asyncio.sleep(early)

    def drain(self) -> None:
        self._draining = True
        self.input_grew.set()

    async def _catch_up(self, processor: Processor) -> None:
        """While there is a backlog, the next pages are read during the commit of the last."""
        fetched = await self._threads.reading(partial(self._fetch, {}))
        while fetched.pages and not self._draining:
            positions = self._threads.database.positions
            notes = {name: positions.get((LIVE, name), Position(0)).note for name in fetched.pages}
            batches = [
                Batch(Partition(name, 0), page.records, notes[name])
                for name, page in fetched.pages.items()
                if page.records
            ]
            results = await processor.route(batches) if batches else []
            moved = {
                name: Position(page.offsets[0], notes[name]) for name, page in fetched.pages.items()
            }
            left = {}
            for batch, routed in zip(batches, results, strict=True):
                name = batch.partition.topic
                moved[name] = moved[name]._replace(note=routed.note)
                if routed.unrouted:
                    rest = batch.records[-routed.unrouted :]
                    left[name] = fetched.pages[name]._replace(records=rest)
                    moved[name] = Position(rest[0].offset, routed.note)
            commit = self._commit(processor, batches, results, moved)
            if left or not fetched.more:
                await commit
                fetched = _Fetched(left, fetched.more)
                continue
            fetch = self._threads.reading(partial(self._fetch, moved))
            failure, following = await asyncio.gather(commit, fetch, return_exceptions=True)
            if failure is not None:
                raise failure
            if isinstance(following, BaseException):
                raise following
            fetched = following

    async def _commit(
        self,
        processor: Processor,
        batches: Sequence[Batch],
        results: Sequence[Routed],
        moved: Mapping[str, Position],
    ) -> None:
        positions = {(LIVE, name): position for name, position in moved.items()}
        database, began = self._threads.database, time.monotonic()
        written = await self._threads.writing(partial(deliver, database, results, positions))
        self._commit_seconds = time.monotonic() - began
        self.trouble = None
        for batch, routed in zip(batches, results, strict=True):
            processor.committed(batch, routed)
        self._on_stored(written)

    def _fetch(self, moved: Mapping[str, Position]) -> _Fetched:
        """Reads from the committed positions, or from those that are being committed."""
        database = self._threads.database
        topics = database.topics
        starts = {}
        for name in topics if self._topics.input_pattern else self._topics.inputs:
            at = moved.get(name) or database.positions.get((LIVE, name), Position(0))
            if name in topics and at.offset < topics[name].end and self._topics.is_input(name):
                starts[name] = at.offset
        # Inputs take turns at being first, since the last may find the round's bytes spent.
        names, self._turn = list(starts), (self._turn + 1) % max(1, len(starts))
        ends = {name: topics[name].end for name in names}
        pages, size = {}, 0
        for name in names[self._turn :] + names[: self._turn]:
            if size < _FETCH_BYTES:
                page = pages[name] = database.read(name, starts[name], _BATCH_RECORDS)
                size += sum([len(record.value or b"") for record in page.records])
        more = any(name not in pages or pages[name].offsets[0] < ends[name] for name in names)
        return _Fetched(pages, more)


def deliver(
    database: Database, results: Sequence[Routed], positions: Mapping[tuple[str, str], Position]
) -> Collection[str]:
    """Write deliveries and positions as one, on the writer's thread. Returns the topics written."""
    deliveries: dict[str, list[Delivery]] = {}
    for routed in results:
        for topic in routed.deliveries.keys() - database.topics.keys() - {routed.dead_letter_topic}:
            routed.refuse(topic, f"the topic {topic} has been deleted")
        for topic, each in routed.deliveries.items():
            deliveries.setdefault(topic, []).extend(each)
    return database.write(deliveries, positions)
