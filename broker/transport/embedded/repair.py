"""Copies all that is intact in a damaged file into a new one."""

import sqlite3
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from broker.transport.embedded import chunks, salvage
from broker.transport.embedded.salvage import Scan
from broker.transport.embedded.schema import Corrupt, State, Topic, chunk_row, connect, is_chunk
from broker.transport.log import Damage

_ADD_CHUNK = "INSERT OR IGNORE INTO chunks VALUES (?, ?, ?, ?, ?, ?)"


class _Hole(NamedTuple):
    """Ids that SQLite could not read, with the time and the running size of the chunk before."""

    first: int
    end: int
    timestamp: int
    running_bytes: int


def copy_intact(path: Path, new: sqlite3.Connection) -> list[Damage]:
    """Returns the records that are lost. Raises Corrupt if the rest cannot be made sense of."""
    with closing(connect(path)) as old:
        # With this, SQLite reads a file that is shorter than its header says.
        old.execute("PRAGMA writable_schema = ON")
        state = _copy_tables(old, new)
        topics = [state.shared, *state.topics.values()]
        holes = sorted(chain.from_iterable(_copy(old, new, each, state.marker) for each in topics))
    _search(path, new, holes, state.marker)
    lost = [each for hole in holes for each in _fill(new, hole)]
    _link_shared(new, state)
    return [
        Damage(name, 0, first - topic.base, end - topic.base)
        for name, topic in state.topics.items()
        for first, end in lost
        if topic.base <= first < topic.base + topic.end
    ]


def _copy_tables(old: sqlite3.Connection, new: sqlite3.Connection) -> State:
    scans = [Scan(old, "state", "key"), Scan(old, "state_copy", "key")]
    state = State.of(chain(*scans))
    if all(scan.damaged for scan in scans) or not state.marker:
        raise Corrupt("both copies of its list of topics are damaged")
    state.deleted = {slot: each._replace(start=each.end) for slot, each in state.deleted.items()}
    new.executemany("INSERT INTO state VALUES (?, ?, ?, ?)", state.rows())

    scans = [Scan(old, "journals", "offset"), Scan(old, "journals_copy", "journal", "offset")]
    new.executemany(
        "INSERT INTO journals SELECT ?1, ?2, ?3, ?4, ?5 WHERE NOT EXISTS"
        " (SELECT 1 FROM journals WHERE journal = ?2 AND key = ?3 AND offset >= ?1)",
        chain(*scans),
    )
    if all(scan.damaged for scan in scans):
        raise Corrupt("both copies of its subscriptions are damaged")
    new.executemany("REPLACE INTO claims VALUES (?, ?, ?, ?, ?)", Scan(old, "claims", "key"))
    return state


def _copy(
    old: sqlite3.Connection, new: sqlite3.Connection, topic: Topic, marker: bytes
) -> Iterator[_Hole]:
    """Copy the chunks that are whole, and yield what lies between them."""
    at, end = topic.base + topic.start, topic.base + topic.end
    before = (0, topic.dropped_bytes)
    for row in salvage.chunk_rows(old, at, end, is_chunk):
        id, count, timestamp, running_bytes, _, data = row
        first = id - count + 1
        if [frame[0] for frame in chunks.unpack(data, marker)] == list(range(first, id + 1)):
            if at < first:
                yield _Hole(at, first, *before)
            new.execute(_ADD_CHUNK, row)
            at, before = id + 1, (timestamp, running_bytes)
    if at < end:
        yield _Hole(at, end, *before)


def _search(path: Path, new: sqlite3.Connection, holes: list[_Hole], marker: bytes) -> None:
    """Look for the holes' records in the bytes of the file, and give each a row of its own."""
    firsts = [hole.first for hole in holes]

    def hole_of(id: int) -> _Hole | None:
        index = bisect_right(firsts, id) - 1
        return holes[index] if index >= 0 and id < holes[index].end else None

    for frame in salvage.raw_frames(path, marker, lambda id: hole_of(id) is not None):
        id, timestamp, *_ = chunks.unpack(frame, marker)[0]
        if hole := hole_of(id):
            new.execute(_ADD_CHUNK, chunk_row(id, 1, timestamp, hole.running_bytes, frame))


def _fill(new: sqlite3.Connection, hole: _Hole) -> Iterator[tuple[int, int]]:
    """Stand an empty chunk in for each range of ids that is still missing, and yield those."""
    query = "SELECT id, timestamp FROM chunks WHERE id >= ? AND id < ? ORDER BY id"
    at, timestamp = hole.first, hole.timestamp
    for id, following in [*new.execute(query, hole[:2]), (hole.end, 0)]:
        if at < id:
            # Retention drops it with the record after it, or with the one before if it is last.
            row = chunk_row(id - 1, id - at, following or timestamp, hole.running_bytes, b"")
            new.execute(_ADD_CHUNK, row)
            yield at, id
        at, timestamp = id + 1, following


def _link_shared(new: sqlite3.Connection, state: State) -> None:
    """Note again which chunks use which shared values, and drop the values that none uses."""
    if not state.shared.end:
        return
    link = "INSERT OR IGNORE INTO shares SELECT ?, min(id) FROM chunks WHERE id >= ?"
    for id, data in new.execute("SELECT id, data FROM chunks WHERE id >= ?", (state.shared.end,)):
        values = (frame[3] for frame in chunks.unpack(data, state.marker))
        new.executemany(link, [(id, value) for value in values if isinstance(value, int)])
    new.execute(
        "DELETE FROM chunks WHERE id < ? AND id NOT IN (SELECT shared_chunk FROM shares)",
        (state.shared.end,),
    )
