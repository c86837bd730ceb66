"""Verified reads of the log's file. Every call blocks, and raises Corrupt for a broken structure.

Damage inside a record costs that record alone, and is no reason to rebuild the file.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing

from broker.routing.records import PlainRecord
from broker.transport.embedded import chunks
from broker.transport.embedded.schema import Corrupt, Row, State, Topic, is_chunk, is_sealed
from broker.transport.log import Damage, Page

CHUNK_HEADS = "SELECT id, count, timestamp, running_bytes, checksum FROM chunks"
_CHUNKS = "SELECT * FROM chunks"
_BETWEEN = " WHERE id >= ? AND id < ? ORDER BY id"


def load_state(connection: sqlite3.Connection) -> State:
    rows = connection.execute("SELECT * FROM state").fetchall()
    copy = connection.execute("SELECT * FROM state_copy").fetchall()
    if not rows or rows != copy or not all(map(is_sealed, rows)):
        raise Corrupt("its list of topics is damaged")
    return State.of(rows)


def chunk_rows(connection: sqlite3.Connection, select: str, first: int, end: int) -> Iterator[Row]:
    """The rows that hold the ids from `first` up to `end`, with none missing."""
    with closing(connection.execute(select + _BETWEEN, (first, end))) as rows:
        for row in rows:
            if not (is_chunk(row) and row[0] - row[1] < first <= row[0]):
                break
            yield row
            first = row[0] + 1
    if first < end:
        raise Corrupt("some of its records cannot be found")


class Reader:
    """`on_damage` is told of each damaged range that a read meets."""

    def __init__(
        self, connection: sqlite3.Connection, marker: bytes, on_damage: Callable[[Damage], None]
    ) -> None:
        self._connection = connection
        self._marker = marker
        self._on_damage = on_damage

    def page(self, name: str, topic: Topic, offset: int, limit: int, max_bytes: int) -> Page:
        records: list[PlainRecord] = []
        damaged: list[Damage] = []
        base, at, size = topic.base, max(offset, topic.start), 0
        shared: dict[int, bytes] = {}

        def pass_over(end: int) -> int:
            start = damaged.pop().start if damaged and damaged[-1].end == at else at
            damaged.append(Damage(name, 0, start, end))
            self._on_damage(damaged[-1])
            return end

        for row in chunk_rows(self._connection, _CHUNKS, base + at, base + topic.end):
            end = row[0] - base + 1
            for id, timestamp, key, value, headers in chunks.unpack(row[5], self._marker):
                if not at <= id - base < end:
                    continue
                if id - base > at:
                    at = pass_over(id - base)
                if isinstance(value, int):
                    if value not in shared:
                        shared = self._shared_values(value)
                    if (value := shared.get(value)) is None:
                        at = pass_over(at + 1)
                        continue
                records.append(PlainRecord(name, 0, at, timestamp, key, value, headers))
                at += 1
                size += len(value or b"") + len(key or b"")
                for header, text in headers:
                    size += len(header) + len(text or b"")
                if len(records) >= limit or size >= max_bytes:
                    return Page(records, {0: at}, offset < topic.start, damaged)
            if at < end:
                at = pass_over(end)
        return Page(records, {0: at}, offset < topic.start, damaged)

    def offset_at(self, topic: Topic, timestamp: int) -> int:
        """That of the first record no older than `timestamp`, or else the end."""
        low, high, end = topic.start, topic.end, topic.base + topic.end
        while low < high:
            middle = (low + high) // 2
            row = next(chunk_rows(self._connection, CHUNK_HEADS, topic.base + middle, end))
            if row[2] < timestamp:
                low = middle + 1
            else:
                high = middle
        return low

    def journal(self, name: str, start: int, limit: int) -> list[tuple[int, str, bytes | None]]:
        """The copy is added up in the same statement, which shows if a row has gone missing."""
        wanted = "WHERE journal = ?1 AND offset >= ?2 ORDER BY offset LIMIT ?3"
        total, *rows = self._connection.execute(
            f"SELECT count(*), total(checksum), 0, 0, 0 FROM (SELECT * FROM journals_copy {wanted})"
            f" UNION ALL SELECT * FROM (SELECT * FROM journals {wanted})",
            (name.encode(), start, limit),
        ).fetchall()
        if not all(map(is_sealed, rows)) or total[:2] != (len(rows), sum(row[4] for row in rows)):
            raise Corrupt(f"its journal of {name} is damaged")
        return [(offset, key.decode(), value) for offset, _, key, value, _ in rows]

    def _shared_values(self, id: int) -> dict[int, bytes]:
        """The intact ones of the chunk that holds this id."""
        query = f"{_CHUNKS} WHERE id >= ? ORDER BY id LIMIT 1"
        rows = self._connection.execute(query, (id,)).fetchall()
        if not (rows and is_chunk(row := rows[0]) and row[0] - row[1] < id <= row[0]):
            raise Corrupt("some of its records cannot be found")
        frames = chunks.unpack(row[5], self._marker)
        return {frame[0]: frame[3] for frame in frames if isinstance(frame[3], bytes)}
