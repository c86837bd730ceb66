"""The tables of the log's SQLite file, and the checksummed rows that they hold.

A topic has one partition. A record's id is its topic's base plus its offset, and a chunk's row id
is the id of its last record, so that one seek finds any record. A chunk with no data stands for
records that were lost to damage.

Nothing else can be read without the state (topics and positions) and the journals, so triggers keep
a second copy of each, on other pages of the file.
"""

import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from struct import Struct
from typing import Any, NamedTuple
from zlib import crc32

from broker.transport.log import Position

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"xpsh")
LIVE = ""  # The name under which live routing keeps its positions; a job uses its id.
# Each topic has a slot of this many bits of ids. Slot 0 holds the values that topics share.
OFFSET_BITS = 40

# A table and its copy are created far apart, so that their first pages are not neighbours.
TABLES = f"""
CREATE TABLE state (key BLOB PRIMARY KEY, version, value, checksum) WITHOUT ROWID;
CREATE TABLE journals (
    offset INTEGER PRIMARY KEY, journal, key, value, checksum,
    UNIQUE (key, journal) ON CONFLICT REPLACE
);
CREATE INDEX journal_order ON journals (journal, offset);
CREATE INDEX tombstones ON journals (journal, offset) WHERE value IS NULL;
CREATE TABLE chunks (id INTEGER PRIMARY KEY, count, timestamp, running_bytes, checksum, data);
CREATE TABLE shares (chunk, shared_chunk, PRIMARY KEY (chunk, shared_chunk)) WITHOUT ROWID;
CREATE INDEX sharers ON shares (shared_chunk);
CREATE TABLE claims (key BLOB PRIMARY KEY, expires, note, offset, checksum) WITHOUT ROWID;
CREATE INDEX claim_expiry ON claims (expires);
CREATE TABLE probe (data);
CREATE TABLE state_copy (key BLOB PRIMARY KEY, version, value, checksum) WITHOUT ROWID;
CREATE TABLE journals_copy (
    offset, journal, key, value, checksum, PRIMARY KEY (journal, offset)
) WITHOUT ROWID;
CREATE TRIGGER state_set AFTER INSERT ON state BEGIN
    REPLACE INTO state_copy VALUES (new.key, new.version, new.value, new.checksum);
END;
CREATE TRIGGER state_deleted AFTER DELETE ON state BEGIN
    DELETE FROM state_copy WHERE key = old.key;
END;
CREATE TRIGGER entry_added AFTER INSERT ON journals BEGIN
    INSERT INTO journals_copy VALUES (new.offset, new.journal, new.key, new.value, new.checksum);
END;
CREATE TRIGGER entry_deleted AFTER DELETE ON journals BEGIN
    DELETE FROM journals_copy WHERE journal = old.journal AND offset = old.offset;
END;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
"""

Row = Sequence[Any]

# Rows in one statement: at six values each, within the oldest limit of 999 on their number.
ROWS_AT_ONCE = 160
_TOPIC = Struct("<6q")
_CHUNK = Struct("<4q")


class Corrupt(Exception):
    """The file's structure is damaged, and it must be rebuilt."""


def is_corruption(error: BaseException) -> bool:
    """No statement of ours breaks a constraint or reads an oversized value in a sound file."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, Corrupt) or code in {
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_CONSTRAINT,
        sqlite3.SQLITE_TOOBIG,
    }


class Topic(NamedTuple):
    """`timestamp` is the newest chunk's. The bytes are counted from the topic's creation."""

    base: int
    start: int = 0
    end: int = 0
    timestamp: int = 0
    dropped_bytes: int = 0
    running_bytes: int = 0


@dataclass(slots=True)
class State:
    """All that is kept in memory. `deleted` has, by slot, topics whose records are yet to go."""

    identity: str = ""
    marker: bytes = b""
    version: int = 0
    journal_end: int = 1
    shared: Topic = field(default_factory=lambda: Topic(0))
    topics: dict[str, Topic] = field(default_factory=dict)
    deleted: dict[int, Topic] = field(default_factory=dict)
    positions: dict[tuple[str, str], Position] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "State":
        """Where rows of the two copies differ, the later version counts."""
        state = cls()
        for key, version, value, _ in sorted(rows, key=lambda row: row[1]):
            state.version = max(state.version, version)
            match key.decode().split("/"):
                case ["identity"]:
                    state.identity = value.decode()
                case ["marker"]:
                    state.marker = value
                case ["journal_end"]:
                    state.journal_end = int(value)
                case ["shared"]:
                    state.shared = Topic(*_TOPIC.unpack(value))
                case ["topic", name]:
                    state.topics[name] = Topic(*_TOPIC.unpack(value))
                case ["deleted", slot]:
                    state.deleted[int(slot)] = Topic(*_TOPIC.unpack(value))
                case ["position", *reader, topic]:
                    offset, _, note = value.decode().partition(" ")
                    state.positions["/".join(reader), topic] = Position(int(offset), note)
        return state

    def rows(self) -> list[Row]:
        values: dict[str, bytes | int | Topic | Position] = {
            "identity": self.identity.encode(),
            "marker": self.marker,
            "journal_end": self.journal_end,
            "shared": self.shared,
            **{f"topic/{name}": topic for name, topic in self.topics.items()},
            **{f"deleted/{slot}": topic for slot, topic in self.deleted.items()},
            **{f"position/{who}/{name}": at for (who, name), at in self.positions.items()},
        }
        return [state_row(key, self.version, value) for key, value in values.items()]


def state_row(key: str, version: int, value: bytes | int | Topic | Position) -> Row:
    if isinstance(value, Topic):
        value = _TOPIC.pack(*value)
    elif isinstance(value, Position):
        value = f"{value.offset} {value.note}".encode()
    elif isinstance(value, int):
        value = b"%d" % value
    return sealed(key.encode(), version, value)


def sealed(*values: bytes | int | None) -> Row:
    """A row of the state, a journal or the claims: its values, and then their checksum."""
    checksum = 0
    for value in values:
        if isinstance(value, bytes):
            checksum = crc32(value, checksum ^ len(value))
        else:
            checksum = crc32(b"-" if value is None else b"%d;" % value, checksum)
    return (*values, checksum)


def is_sealed(row: Row) -> bool:
    if any(isinstance(value, float) for value in row):
        return False
    return bool(sealed(*row[:-1])[-1] == row[-1])


def chunk_row(id: int, count: int, timestamp: int, running_bytes: int, data: bytes) -> Row:
    """The checksum leaves out the data, in which each record has its own."""
    checksum = crc32(_CHUNK.pack(id, count, timestamp, running_bytes))
    return id, count, timestamp, running_bytes, checksum, data


def is_chunk(row: Row) -> bool:
    """Of a row of `chunks`, with or without its data."""
    if not all(type(value) is int for value in row[:4]):
        return False
    return crc32(_CHUNK.pack(*row[:4])) == row[4] and all(type(each) is bytes for each in row[5:])


def connect(path: Path, mode: str = "rwc") -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={mode}",
        uri=True,
        timeout=5,
        isolation_level=None,
        check_same_thread=False,
    )
    # Damage can turn any value into text that is not UTF-8.
    connection.text_factory = bytes
    # Or a row that is replaced would stay in its table's copy.
    connection.execute("PRAGMA recursive_triggers = ON")
    return connection


def insert(connection: sqlite3.Connection, statement: str, rows: Sequence[Row]) -> None:
    """Many rows a statement, since each statement gives up the GIL."""
    for start in range(0, len(rows), ROWS_AT_ONCE):
        group = rows[start : start + ROWS_AT_ONCE]
        marks = ",".join([f"({','.join('?' * len(group[0]))})"] * len(group))
        connection.execute(f"{statement} VALUES {marks}", tuple(chain.from_iterable(group)))
