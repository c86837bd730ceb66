"""The SQLite file of the embedded log. Every call blocks.

A topic has one partition, stored as chunks whose row id is the topic's number followed by the
chunk's last offset, so that one seek finds any record. Each write is one transaction, synced to
disk before it returns. One thread writes and another reads, each on a connection of its own.
"""

import sqlite3
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from broker.routing.delivery import Delivery
from broker.routing.records import PlainRecord
from broker.transport.embedded import chunks
from broker.transport.log import Message, Position, Unavailable

FORMAT = 1
LIVE = ""  # The name under which live routing keeps its positions; a job uses its id.

_APPLICATION_ID = int.from_bytes(b"xpsh")
_OFFSET_BITS = 40
_PAGE_BYTES = 4 << 20
# Rows in one statement: at five values each, within the oldest limit of 999 on their number.
_ROWS = 190
# Chunks dropped in one transaction, so that retention holds up a publisher only briefly.
_TRIM_CHUNKS = 2000

_SCHEMA = f"""
BEGIN;
CREATE TABLE identity (id TEXT NOT NULL);
CREATE TABLE topics (
    number INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    start INTEGER NOT NULL DEFAULT 0,
    dropped_bytes INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY,
    count INTEGER NOT NULL,
    timestamp INTEGER NOT NULL,
    running_bytes INTEGER NOT NULL,
    records BLOB NOT NULL
);
CREATE TABLE positions (
    reader TEXT, topic TEXT, next INTEGER NOT NULL, note TEXT NOT NULL,
    PRIMARY KEY (reader, topic)
) WITHOUT ROWID;
CREATE TABLE journals (
    offset INTEGER PRIMARY KEY AUTOINCREMENT,
    journal TEXT NOT NULL, key TEXT NOT NULL, value BLOB,
    UNIQUE (key, journal) ON CONFLICT REPLACE
);
CREATE INDEX journal_order ON journals (journal, offset);
CREATE INDEX tombstones ON journals (journal, offset) WHERE value IS NULL;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
"""


@dataclass(frozen=True, slots=True, kw_only=True)
class Retention:
    """What each topic keeps. None is no limit."""

    seconds: float | None = 7 * 24 * 3600
    bytes: int | None = 1 << 30

    def __post_init__(self) -> None:
        for name, value in (("seconds", self.seconds), ("bytes", self.bytes)):
            if value is not None and not value > 0:
                raise ValueError(f"retention in {name} must be positive, not {value}")


class Topic(NamedTuple):
    """`timestamp` is the newest chunk's. The bytes are counted from the topic's creation."""

    number: int
    start: int = 0
    end: int = 0
    timestamp: int = 0
    dropped_bytes: int = 0
    running_bytes: int = 0

    def row(self, offset: int) -> int:
        return (self.number << _OFFSET_BITS) + offset


class Database:
    """`topics` and `positions` mirror what is committed, and any thread may read them."""

    def __init__(self, folder: Path) -> None:
        self.topics: dict[str, Topic] = {}
        with ExitStack() as stack:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            _lock(stack.enter_context(closing(_connect(folder / "lock"))), folder)
            path = folder / "log.sqlite"
            self._writer = stack.enter_context(closing(_connect(path)))
            _prepare(self._writer, path)
            self._reader = stack.enter_context(closing(_connect(path)))
            self._reader.execute("PRAGMA busy_timeout = 5000")
            (self.identity,) = self._writer.execute("SELECT id FROM identity").fetchone()
            self._load_topics()
            self.positions = {
                (reader, topic): Position(offset, note)
                for reader, topic, offset, note in self._writer.execute("SELECT * FROM positions")
            }
            self.close = stack.pop_all().close

    def create_topics(self, names: Iterable[str]) -> None:
        with self._transaction() as changed:
            for name in set(names).difference(self.topics):
                changed[name] = self._create_topic(name)

    def write(
        self,
        messages: Mapping[str, Sequence[Message | Delivery]],
        positions: Mapping[tuple[str, str], Position],
    ) -> dict[str, int]:
        """Append to topics and move positions, as one. Returns each topic's first new offset."""
        now, firsts, rows = int(time.time() * 1000), {}, []
        with self._transaction() as changed:
            for name, batch in messages.items():
                topic = self.topics.get(name) or self._create_topic(name)
                firsts[name] = end = topic.end
                # Time never runs back within a topic, so that it can be searched by halving.
                timestamp, size = max(now, topic.timestamp), topic.running_bytes
                for count, chunk in chunks.pack(batch):
                    end, size = end + count, size + len(chunk)
                    rows.append((topic.row(end - 1), count, timestamp, size, chunk))
                changed[name] = topic._replace(end=end, timestamp=timestamp, running_bytes=size)
            self._insert("INSERT INTO chunks", rows)
            self._insert("REPLACE INTO positions", [(*k, *v) for k, v in positions.items()])
        self.positions = self.positions | dict(positions)
        return firsts

    def forget(self, reader: str) -> None:
        self._writer.execute("DELETE FROM positions WHERE reader = ?", (reader,))
        self.positions = {key: each for key, each in self.positions.items() if key[0] != reader}

    def trim(self, retention: Retention, is_input: Callable[[str], bool]) -> bool:
        """Drop some of what is past retention and read by all; say whether there may be more."""
        oldest = 0.0 if retention.seconds is None else (time.time() - retention.seconds) * 1000
        unread = {name: 0 for name in self.topics if is_input(name)}
        unread |= {name: at.offset for (who, name), at in self.positions.items() if who == LIVE}
        for (_, name), position in self.positions.items():
            unread[name] = min(position.offset, unread.get(name, position.offset))
        budget = _TRIM_CHUNKS
        with self._transaction() as changed:
            for name, topic in self.topics.items():
                excess = 0 if retention.bytes is None else topic.running_bytes - retention.bytes
                trimmed, count = self._trim(
                    topic, unread.get(name, topic.end), oldest, excess, budget
                )
                if count:
                    changed[name] = trimmed
                    budget -= count
        return budget == 0

    def read(self, name: str, offset: int, limit: int) -> list[PlainRecord]:
        topic = self.topics[name]
        records: list[PlainRecord] = []
        size = 0
        query = "SELECT id, count, timestamp, records FROM chunks WHERE id >= ? AND id < ?"
        bounds = (topic.row(min(offset, topic.end)), topic.row(topic.end))
        with closing(self._reader.execute(query + " ORDER BY id", bounds)) as rows:
            for row, count, timestamp, chunk in rows:
                first = row - topic.row(0) - count + 1
                records += chunks.unpack(chunk, name, first, timestamp)[max(0, offset - first) :]
                size += len(chunk)
                if len(records) >= limit or size >= _PAGE_BYTES:
                    break
        return records[:limit]

    def offset_at(self, name: str, timestamp: int) -> int:
        """That of the first record no older than `timestamp`, or else the end."""
        topic = self.topics[name]
        low, high = topic.start, topic.end
        query = "SELECT timestamp FROM chunks WHERE id >= ? AND id < ? ORDER BY id LIMIT 1"
        while low < high:
            middle = (low + high) // 2
            found = self._reader.execute(
                query, (topic.row(middle), topic.row(topic.end))
            ).fetchall()
            if not found or found[0][0] < timestamp:
                low = middle + 1
            else:
                high = middle
        return low

    def append_to_journal(
        self, journal: str, entries: Sequence[tuple[str, bytes | None]], read_up_to: int
    ) -> None:
        """Compacts as it goes: a key replaces its older row, and a tombstone goes once read."""
        with self._transaction():
            self._writer.execute(
                "DELETE FROM journals INDEXED BY tombstones"
                " WHERE journal = ? AND offset < ? AND value IS NULL",
                (journal, read_up_to),
            )
            rows = [(journal, key, value) for key, value in entries]
            self._insert("INSERT INTO journals (journal, key, value)", rows)

    def read_journal(
        self, journal: str, start: int, limit: int
    ) -> list[tuple[int, str, bytes | None]]:
        return self._reader.execute(
            "SELECT offset, key, value FROM journals WHERE journal = ? AND offset >= ?"
            " ORDER BY offset LIMIT ?",
            (journal, start, limit),
        ).fetchall()

    def _load_topics(self) -> None:
        rows = self._writer.execute("SELECT * FROM topics").fetchall()
        for number, name, start, dropped_bytes in rows:
            topic = Topic(number, start, start, 0, dropped_bytes, dropped_bytes)
            newest = self._writer.execute(
                "SELECT id, timestamp, running_bytes FROM chunks WHERE id >= ? AND id < ?"
                " ORDER BY id DESC LIMIT 1",
                (topic.row(0), topic.row(1 << _OFFSET_BITS)),
            )
            for row, timestamp, size in newest.fetchall():
                end = row - topic.row(0) + 1
                topic = topic._replace(end=end, timestamp=timestamp, running_bytes=size)
            self.topics[name] = topic

    def _create_topic(self, name: str) -> Topic:
        return Topic(
            self._writer.execute("INSERT INTO topics (name) VALUES (?)", (name,)).lastrowid or 0
        )

    def _trim(
        self, topic: Topic, unread: int, oldest: float, excess: int, budget: int
    ) -> tuple[Topic, int]:
        """A chunk goes for size only if what follows it still fills the topic's allowance."""
        if topic.start >= unread:
            return topic, 0
        count = 0
        query = "SELECT id, timestamp, running_bytes FROM chunks WHERE id >= ? AND id < ?"
        bounds = (topic.row(topic.start), topic.row(unread), budget)
        with closing(self._writer.execute(query + " ORDER BY id LIMIT ?", bounds)) as rows:
            for row, timestamp, size in rows:
                if timestamp >= oldest and size > excess:
                    break
                topic = topic._replace(start=row - topic.row(0) + 1, dropped_bytes=size)
                count += 1
        if count:
            self._writer.execute(
                "DELETE FROM chunks WHERE id >= ? AND id < ?",
                (topic.row(0), topic.row(topic.start)),
            )
            self._writer.execute(
                "UPDATE topics SET start = ?, dropped_bytes = ? WHERE number = ?",
                (topic.start, topic.dropped_bytes, topic.number),
            )
        return topic, count

    def _insert(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        for start in range(0, len(rows), _ROWS):
            group = rows[start : start + _ROWS]
            marks = ",".join([f"({','.join('?' * len(group[0]))})"] * len(group))
            self._writer.execute(f"{statement} VALUES {marks}", tuple(chain.from_iterable(group)))

    @contextmanager
    def _transaction(self) -> Iterator[dict[str, Topic]]:
        """Yields a place for the topics that change, which show only once they are committed."""
        changed: dict[str, Topic] = {}
        with self._writer:
            self._writer.execute("BEGIN IMMEDIATE")
            yield changed
        if changed.keys() <= self.topics.keys():
            self.topics.update(changed)
        else:
            # Another thread may be walking the dictionary, which must not grow under it.
            self.topics = self.topics | changed


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)


def _lock(connection: sqlite3.Connection, folder: Path) -> None:
    """An open transaction is a lock on every platform, and ends with its process."""
    try:
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise Unavailable(
            f"another broker is using {folder}: stop it, or give this one a folder of its own"
        ) from None


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    connection.execute("PRAGMA busy_timeout = 5000")
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (found,) = connection.execute("PRAGMA user_version").fetchone()
    (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if tables and application != _APPLICATION_ID:
        raise Unavailable(f"{path} is another program's database")
    if found > FORMAT:
        raise Unavailable(
            f"{path} has format {found}, and this release reads up to {FORMAT}: "
            "upgrade xpush-broker"
        )
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")
    connection.execute(f"PRAGMA journal_size_limit = {64 << 20}")
    if not tables:
        connection.executescript(_SCHEMA)
        connection.execute("INSERT INTO identity VALUES (?)", (uuid.uuid4().hex,))
        connection.execute("COMMIT")
