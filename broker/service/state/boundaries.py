"""Where, in each input partition, a subscription's live deliveries began.

That is the first record of the first committed batch routed with its revision or a later one.
The note committed with a position says "routed with revision R from offset O on", so it is as
exact as the deliveries themselves. Before a note is replaced it is copied to the ledger. Only
what has been committed is ever copied, so a stalled replica can write nothing false.
"""

import asyncio
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest
from operator import attrgetter
from typing import NamedTuple

from broker.service.state.catalog import Catalog
from broker.service.state.store import Store
from broker.transport.log import Batch, Extent, Log, Partition


class Mark(NamedTuple):
    partition: Partition
    revision: int
    offset: int


class Boundary(NamedTuple):
    """Until it is `final`, no record has been routed with that revision, and `offset` may rise."""

    offset: int
    final: bool


class Boundaries:
    def __init__(self, log: Log, store: Store, catalog: Catalog) -> None:
        self._log = log
        self._store = store
        self._catalog = catalog
        self._marks = store.ledger.table("mark", lambda name, fields: _mark(name, fields["offset"]))

    async def notes(self, batches: Sequence[Batch], revision: int) -> list[str]:
        """The notes for batches that were routed with `revision`."""
        notes, replaced = [], {}
        for batch in batches:
            mark = _from_note(batch.partition, batch.note)
            if mark is not None and mark.revision >= revision:
                notes.append(batch.note)
                continue
            notes.append(f"xpush1:{revision}:{batch.records[0].offset}")
            if mark is not None:
                if batch.settled is not None:
                    await batch.settled()
                replaced[_name(mark)] = {"offset": mark.offset}
        if replaced:
            await self._store.write(self._marks, replaced)
        return notes

    async def find(self, revision: int) -> defaultdict[Partition, Boundary]:
        # In this order: a note that is replaced after the first read is in the second.
        positions = await self._log.positions()
        await self._store.catch_up()
        found: defaultdict[Partition, Boundary] = defaultdict(lambda: Boundary(0, False))
        found.update({each: Boundary(at.offset, False) for each, at in positions.items()})
        marks = [mark for _, mark in self._marks.items()]
        marks += filter(None, (_from_note(each, at.note) for each, at in positions.items()))
        for mark in sorted(marks, reverse=True):
            if mark.revision >= revision:
                found[mark.partition] = Boundary(mark.offset, True)
        return found

    async def drop_unused(self) -> None:
        """Drop each mark that is no subscription's boundary, or that has a successor as good."""
        marks = sorted(mark for _, mark in self._marks.items())
        if not marks:
            return
        versions = list(self._catalog.table.current.values())
        # Taken on the loop: a bulk call's revision is forgotten with its last subscription.
        revisions = await asyncio.to_thread(sorted, set(map(self._store.ledger.revision, versions)))
        extents = {
            topic: await self._log.extents(topic)
            for topic in {each.partition.topic for each in marks}
        }
        unused: list[Mark] = []
        for (topic, number), its_marks in groupby(marks, attrgetter("partition")):
            start = extents[topic].get(number, Extent(0, 0)).start
            unused += _unused(list(its_marks), revisions, start)
        await self._store.retract(self._marks, filter(self._marks.get, map(_name, unused)))


def _unused(marks: list[Mark], revisions: list[int], start: int) -> Iterator[Mark]:
    """Of one partition's marks. Of those before its `start`, the last stands for them all."""
    served = 0
    for mark, after in zip_longest(marks, marks[1:]):
        reached = bisect_right(revisions, mark.revision)
        if reached == served or (after is not None and after.offset <= start):
            yield mark
        else:
            served = reached


def _name(mark: Mark) -> str:
    return f"{mark.partition.topic}:{mark.partition.partition}:{mark.revision}"


def _mark(name: str, offset: int) -> Mark:
    topic, partition, revision = name.split(":")
    return Mark(Partition(topic, int(partition)), int(revision), offset)


def _from_note(partition: Partition, note: str) -> Mark | None:
    """None for the empty note of a new group, and for one that some other tool committed."""
    try:
        kind, revision, offset = note.split(":")
        return Mark(partition, int(revision), int(offset)) if kind == "xpush1" else None
    except ValueError:
        return None
