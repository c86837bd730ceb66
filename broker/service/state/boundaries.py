"""Where, in each input partition, a subscription's live deliveries began.

That is the first record of the first committed batch routed with its revision or a later one.
The note committed with a position says "routed with revision R from offset O on", so it is as
exact as the deliveries themselves. Before a note is replaced, it is copied to the replicated state
as a checkpoint. Only committed notes are copied, so a stalled replica can write nothing false.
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


class Checkpoint(NamedTuple):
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
        self._checkpoints = store.state.table(
            "mark", lambda name, fields: _checkpoint(name, fields["offset"])
        )

    async def notes(self, batches: Sequence[Batch], revision: int) -> list[str]:
        """The notes for batches that were routed with `revision`."""
        notes, replaced = [], {}
        for batch in batches:
            checkpoint = _from_note(batch.partition, batch.note)
            if checkpoint is not None and checkpoint.revision >= revision:
                notes.append(batch.note)
                continue
            notes.append(f"xpush1:{revision}:{batch.records[0].offset}")
            if checkpoint is not None:
                if batch.settled is not None:
                    await batch.settled()
                replaced[_name(checkpoint)] = {"offset": checkpoint.offset}
        if replaced:
            await self._store.write(self._checkpoints, replaced)
        return notes

    async def find(self, revision: int) -> defaultdict[Partition, Boundary]:
        # In this order: a note that is replaced after the first read is in the second.
        positions = await self._log.positions()
        await self._store.catch_up()
        found: defaultdict[Partition, Boundary] = defaultdict(lambda: Boundary(0, False))
        found.update({each: Boundary(at.offset, False) for each, at in positions.items()})
        checkpoints = [checkpoint for _, checkpoint in self._checkpoints.items()]
        checkpoints += filter(None, (_from_note(each, at.note) for each, at in positions.items()))
        for checkpoint in sorted(checkpoints, reverse=True):
            if checkpoint.revision >= revision:
                found[checkpoint.partition] = Boundary(checkpoint.offset, True)
        return found

    async def drop_unused(self) -> None:
        """Drop the checkpoints that are no subscription's boundary, or that retention passed."""
        checkpoints = sorted(checkpoint for _, checkpoint in self._checkpoints.items())
        if not checkpoints:
            return
        versions = list(self._catalog.table.current.values())
        # Taken on the loop: a bulk call's revision is forgotten with its last subscription.
        revisions = await asyncio.to_thread(sorted, set(map(self._store.state.revision, versions)))
        extents = {
            topic: await self._log.extents(topic)
            for topic in {each.partition.topic for each in checkpoints}
        }
        unused: list[Checkpoint] = []
        for (topic, number), its_checkpoints in groupby(checkpoints, attrgetter("partition")):
            start = extents[topic].get(number, Extent(0, 0)).start
            unused += _unused(list(its_checkpoints), revisions, start)
        await self._store.retract(
            self._checkpoints, filter(self._checkpoints.get, map(_name, unused))
        )


def _unused(
    checkpoints: list[Checkpoint], revisions: list[int], start: int
) -> Iterator[Checkpoint]:
    """Takes one partition's checkpoints. Of those before its `start`, only the last is needed."""
    served = 0
    for checkpoint, after in zip_longest(checkpoints, checkpoints[1:]):
        reached = bisect_right(revisions, checkpoint.revision)
        if reached == served or (after is not None and after.offset <= start):
            yield checkpoint
        else:
            served = reached


def _name(checkpoint: Checkpoint) -> str:
    return f"{checkpoint.partition.topic}:{checkpoint.partition.partition}:{checkpoint.revision}"


def _checkpoint(name: str, offset: int) -> Checkpoint:
    topic, partition, revision = name.split(":")
    return Checkpoint(Partition(topic, int(partition)), int(revision), offset)


def _from_note(partition: Partition, note: str) -> Checkpoint | None:
    """None for the empty note of a new group, and for one that some other tool committed."""
    try:
        kind, revision, offset = note.split(":")
        return Checkpoint(partition, int(revision), int(offset)) if kind == "xpush1" else None
    except ValueError:
        return None
