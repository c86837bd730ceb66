"""Reads a file of format 1, which has no checksums, into one of the present format."""

import secrets
import sqlite3
from struct import Struct
from struct import error as StructError

from broker.routing.records import Header
from broker.transport.embedded import chunks, salvage
from broker.transport.embedded.schema import OFFSET_BITS, Row, State, Topic, chunk_row, sealed
from broker.transport.log import Damage, Message, Position

# The sizes of the key and the value, -1 for none, and the number of headers; then the key, the
# value and the headers, each of those the sizes of its name and its value, and then both.
_RECORD = Struct("<iii")
_HEADER = Struct("<ii")


def migrate(old: sqlite3.Connection, new: sqlite3.Connection) -> list[Damage]:
    """Keeps the identity, and every offset and timestamp. Returns what was plainly damaged."""
    (identity,) = old.execute("SELECT id FROM identity").fetchone()
    state = State(identity.decode(), secrets.token_bytes(chunks.MARKER_BYTES))
    lost: list[Damage] = []
    for number, name, start, _ in old.execute("SELECT * FROM topics").fetchall():
        topic = Topic(number << OFFSET_BITS, start, start)
        state.topics[name.decode()] = _copy(old, new, name.decode(), topic, state.marker, lost)
    for reader, name, offset, note in old.execute("SELECT * FROM positions"):
        state.positions[reader.decode(), name.decode()] = Position(offset, note.decode())
    entries = old.execute("SELECT offset, journal, key, value FROM journals")
    new.executemany("INSERT INTO journals VALUES (?, ?, ?, ?, ?)", (sealed(*e) for e in entries))
    (last,) = old.execute("SELECT max(seq) FROM sqlite_sequence").fetchone()
    state.journal_end = (last or 0) + 1
    new.executemany("INSERT INTO state VALUES (?, ?, ?, ?)", state.rows())
    return lost


def _copy(
    old: sqlite3.Connection,
    new: sqlite3.Connection,
    name: str,
    topic: Topic,
    marker: bytes,
    lost: list[Damage],
) -> Topic:
    base, end, timestamp, size = topic.base, topic.start, 0, 0

    def add(count: int, data: bytes) -> None:
        nonlocal end, size
        if not data:
            lost.append(Damage(name, 0, end, end + count))
        end, size = end + count, size + len(data)
        row = chunk_row(base + end - 1, count, timestamp, size, data)
        new.execute("INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?)", row)

    rows = salvage.chunk_rows(old, base + end, base + (1 << OFFSET_BITS), _is_plausible)
    for id, count, timestamp, _, data in rows:
        if missing := id - count + 1 - (base + end):
            add(missing, b"")
        for chunk in chunks.pack(_unpack(data, count), marker, base + end, timestamp, {}):
            add(chunk.records, chunk.data)
        if missing := id + 1 - (base + end):
            add(missing, b"")
    return topic._replace(end=end, timestamp=timestamp, running_bytes=size)


def _is_plausible(row: Row) -> bool:
    return list(map(type, row)) == [int, int, int, int, bytes] and row[1] > 0


def _unpack(data: bytes, count: int) -> list[Message]:
    """If the sizes do not add up, only the records well before the first odd one."""
    messages: list[Message] = []
    at = 0
    try:
        while at < len(data) and len(messages) <= count:
            key_size, value_size, header_count = _RECORD.unpack_from(data, at)
            key, at = _field(data, at + _RECORD.size, key_size)
            value, at = _field(data, at, value_size)
            headers: list[Header] = []
            for _ in range(header_count):
                name_size, text_size = _HEADER.unpack_from(data, at)
                name, at = _field(data, at + _HEADER.size, name_size)
                text, at = _field(data, at, text_size)
                headers.append(((name or b"").decode(), text))
            messages.append(Message(value, key, headers))
    except (StructError, ValueError):
        pass
    else:
        if len(messages) == count and at == len(data):
            return messages
    # Zeroed bytes read as empty records, and may have begun in the record before those.
    zeroed = Message(b"", b"", [])
    odd = messages.index(zeroed) if zeroed in messages else min(len(messages), count)
    return messages[: max(0, odd - 1)]


def _field(data: bytes, at: int, size: int) -> tuple[bytes | None, int]:
    if not -1 <= size <= len(data) - at:
        raise ValueError("a size is damaged")
    return (None, at) if size < 0 else (data[at : at + size], at + size)
