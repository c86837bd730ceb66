"""An index of one input partition's newest messages, which the log can always rebuild.

A message's id in the index is "offset:timestamp". Messages are added in order of offset, and what
survives a crash is a prefix of them, so the last id says where to go on.
"""

import asyncio
import shutil
import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from broker.index.errors import IndexFormatError, IndexInUseError
from broker.index.index import Index
from broker.routing.options import Options
from broker.routing.records import Record
from broker.routing.subscription import Subscription
from broker.service.state.coalesced import Coalesced
from broker.service.work_budgets import Meter
from broker.transport.log import Extent, Log, Partition, Unavailable

T = TypeVar("T")

_PAGE_RECORDS = 2000
# A topic can have hundreds of partitions, and each has its own cache.
_CACHE_BYTES = 16 << 20


class Place(NamedTuple):
    timestamp: int
    offset: int
    partition: Partition

    @classmethod
    def of(cls, id: str, partition: Partition) -> Self:
        offset, timestamp = id.split(":")
        return cls(int(timestamp), int(offset), partition)


class Answer(NamedTuple):
    """`reaches` is the timestamp of the last message indexed, if there are later ones.

    `newest` holds the newest matches, and `last` the newest message, matched or not.
    """

    matched: int
    scanned: int
    behind: int
    reaches: int | None
    newest: list[Place]
    last: Place | None
    errors: int
    last_error: tuple[Place, str] | None


class Window:
    """`extend` brings the index up to `extent`, which its owner keeps current."""

    def __init__(
        self, log: Log, options: Options, threads: Executor, partition: Partition, stem: Path
    ) -> None:
        self.extent = Extent(0, 0)
        self.extend = Coalesced(self._extend)
        self.folder: Path | None = None
        self._log = log
        self._options = options
        self._threads = threads
        self._partition = partition
        self._stem = stem
        self._index: Index | None = None
        self._next_offset = 0
        self._turn = asyncio.Lock()

    async def query(
        self, trial: Subscription, extent: Extent, samples: int, until: float, meter: Meter
    ) -> Answer:
        """`until` is a reading of the monotonic clock."""

        def answer(index: Index) -> Answer:
            seconds = max(0.0, until - time.monotonic())
            found = index.query(
                trial.xpath,
                trial.namespaces,
                trial.ordered,
                language=trial.language,
                seconds=seconds,
            )
            ids = index.ids()
            held, matched = _within(ids, extent), _within(found, extent)
            skipped = len(_within(found.timed_out, extent))
            if found.reaches is not None:
                skipped += bisect_left(held, _offset(found.reaches) + 1, key=_offset)
            unindexed = max(0, extent.end - max(self._next_offset, extent.start))
            reaches = self._place(ids[-1]).timestamp if unindexed and ids else None
            newest = [self._place(id) for id in matched[max(0, len(matched) - samples) :]]
            last = self._place(held[-1]) if held else None
            scanned = len(held) - skipped
            failed = _within(sorted(found.errors, key=_offset), extent)
            error = (self._place(failed[-1]), found.errors[failed[-1]]) if failed else None
            behind = skipped + unindexed
            return Answer(len(matched), scanned, behind, reaches, newest, last, len(failed), error)

        return await self._with_index(lambda index: meter.measure(partial(answer, index)))

    async def trim(self) -> str | None:
        """Drop what has left the window, and return the last id that remains."""

        def drop(index: Index) -> str | None:
            ids = index.ids()
            if stale := bisect_left(ids, self.extent.start, key=_offset):
                index.drop_oldest(stale)
            return ids[-1] if stale < len(ids) else None

        return await self._with_index(drop)

    async def close(self) -> None:
        await self.extend.close()
        async with self._turn:
            if self._index is not None:
                await asyncio.to_thread(self._index.close)
                self._index = None

    async def _extend(self) -> None:
        topic, number = self._partition
        if await self._is_of_another_topic(await self.trim()):
            await self._with_index(lambda _: self._discard())
        while (offset := max(self._next_offset, self.extent.start)) < self.extent.end:
            page = await self._log.read(topic, {number: offset}, _PAGE_RECORDS)
            if page.offsets[number] <= offset:
                return
            await self._add(offset, page.records, page.offsets[number])

    async def _is_of_another_topic(self, last: str | None) -> bool:
        """Whether the topic was deleted and made again. An offset then holds another record."""
        topic, number = self._partition
        # Not `extent`, which may be older than the last page read.
        if self._next_offset > (await self._log.extents(topic)).get(number, Extent(0, 0)).end:
            return True
        if last is None:
            return False
        record = await record_at(self._log, place := self._place(last))
        return record is not None and record.timestamp != place.timestamp

    async def _add(self, start: int, records: Sequence[Record], end: int) -> None:
        def add(index: Index) -> None:
            # The index may have been found damaged, and emptied, while these were read.
            if start <= max(self._next_offset, self.extent.start):
                index.add_batch(
                    (f"{r.offset}:{r.timestamp}", r.value, r.headers, r.key, r.topic, r.timestamp)
                    for r in records
                    if r.value
                )
                self._next_offset = end

        await self._with_index(add)

    async def _with_index(self, work: Callable[[Index], T]) -> T:
        def attempt() -> T:
            try:
                return work(self._opened())
            except IndexFormatError:
                self._discard()
                return work(self._opened())

        async with self._turn:
            try:
                return await asyncio.get_running_loop().run_in_executor(self._threads, attempt)
            except OSError as error:
                raise Unavailable(f"the preview's index cannot be used: {error}") from error

    def _opened(self) -> Index:
        """Workers that share a folder each take the first copy that is free."""
        for copy in count():
            if self._index is not None:
                break
            self.folder = self._stem.with_name(f"{self._stem.name}-{copy}")
            try:
                self._index = open_index(self.folder, self._options)
            except IndexInUseError:
                continue
            ids = self._index.ids()
            self._next_offset = _offset(ids[-1]) + 1 if ids else 0
        assert self._index is not None
        return self._index

    def _discard(self) -> None:
        index, self._index, self._next_offset = self._index, None, 0
        if index is not None:
            index.close()
        if self.folder is not None:
            shutil.rmtree(self.folder)

    def _place(self, id: str) -> Place:
        return Place.of(id, self._partition)


def open_index(folder: Path, options: Options) -> Index:
    return Index(
        folder,
        limits=options.limits,
        fallback_encoding=options.fallback_encoding,
        skip_framing=options.skip_framing,
        html_entities=options.html_entities,
        cache_bytes=_CACHE_BYTES,
    )


async def record_at(log: Log, place: Place) -> Record | None:
    topic, number = place.partition
    page = await log.read(topic, {number: place.offset}, 1)
    return next((each for each in page.records if each.offset == place.offset), None)


def _offset(id: str) -> int:
    return int(id.partition(":")[0])


def _within(ids: Sequence[str], extent: Extent) -> Sequence[str]:
    first, last = (bisect_left(ids, offset, key=_offset) for offset in extent)
    return ids[first:last]
