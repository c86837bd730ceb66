"""One transaction on the log's file: records, positions, journal entries and claims."""

import sqlite3
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from broker.routing.delivery import Delivery
from broker.transport.embedded import chunks
from broker.transport.embedded.schema import (
    OFFSET_BITS,
    ROWS_AT_ONCE,
    Corrupt,
    Row,
    State,
    Topic,
    chunk_row,
    insert,
    is_sealed,
    sealed,
    state_row,
)
from broker.transport.log import Claim, KeyState, Message, Position, TopicRefused

K = TypeVar("K")
V = TypeVar("V")
Outgoing = Sequence[Message | Delivery]

# Rows are handed to SQLite once they hold this much, so that a wide fan-out is never in memory.
_PENDING_BYTES = 4 << 20
# A value is stored once for all its topics if that saves this much.
_WORTH_SHARING_BYTES = 8 << 10
_SLOTS = 1 << (63 - OFFSET_BITS)


class Transaction:
    """Changes to the state are gathered here, and reach `state` only once they are committed."""

    def __init__(self, connection: sqlite3.Connection, state: State) -> None:
        self.now = int(time.time() * 1000)
        self._connection = connection
        self._state = state
        self._shared = state.shared
        self._journal_end = state.journal_end
        # In these three, None removes an entry.
        self._topics: dict[str, Topic | None] = {}
        self._deleted: dict[int, Topic | None] = {}
        self._positions: dict[tuple[str, str], Position | None] = {}
        self._slots = len(state.topics) + len(state.deleted)
        self._rows: list[Row] = []
        self._shares: list[Row] = []
        self._pending_bytes = 0
        self._chunk_of_shared: dict[int, int] = {}

    def topic(self, name: str) -> Topic:
        """Creates it if it is missing."""
        if found := self._topics.get(name) or self._state.topics.get(name):
            return found
        created = self._topics[name] = Topic(self._free_base())
        return created

    def append(self, messages: Mapping[str, Outgoing]) -> dict[str, int]:
        """Returns each topic's first new offset."""
        shared_ids = self._share(messages.values()) if len(messages) > 1 else {}
        firsts = {}
        for name, batch in messages.items():
            topic = self.topic(name)
            firsts[name] = topic.end
            self._topics[name] = self._append(topic, batch, shared_ids)
        return firsts

    def move(self, positions: Mapping[tuple[str, str], Position | None]) -> None:
        self._positions.update(positions)

    def delete_topic(self, name: str) -> None:
        """Its records go later, a few at a time, as retention's do."""
        if topic := self._state.topics.get(name):
            self._topics[name] = None
            self._deleted[topic.base >> OFFSET_BITS] = topic
            self.move({key: None for key in self._state.positions if key[1] == name})

    def drop(self, name: str | int, trimmed: Topic) -> None:
        """Remove the records before a new start, of a topic or of the deleted one in a slot."""
        execute, bounds = self._connection.execute, (trimmed.base, trimmed.base + trimmed.start)
        execute("DELETE FROM chunks WHERE id >= ? AND id < ?", bounds)
        if self._shared.end:
            execute(
                "DELETE FROM chunks"
                " WHERE id IN (SELECT shared_chunk FROM shares WHERE chunk >= ?1 AND chunk < ?2)"
                " AND NOT EXISTS (SELECT 1 FROM shares WHERE shared_chunk = chunks.id"
                " AND (chunk < ?1 OR chunk >= ?2))",
                bounds,
            )
            execute("DELETE FROM shares WHERE chunk >= ? AND chunk < ?", bounds)
        if isinstance(name, str):
            self._topics[name] = trimmed
        else:
            self._deleted[name] = trimmed

    def append_to_journal(
        self, journal: str, entries: Sequence[tuple[str, bytes | None]], read_up_to: int
    ) -> None:
        """Compacts as it goes: a key replaces its older row, and a tombstone goes once read."""
        name = journal.encode()
        self._connection.execute(
            "DELETE FROM journals INDEXED BY tombstones"
            " WHERE journal = ? AND offset < ? AND value IS NULL",
            (name, read_up_to),
        )
        numbered = enumerate(entries, self._journal_end)
        rows = [sealed(offset, name, key.encode(), value) for offset, (key, value) in numbered]
        insert(self._connection, "INSERT INTO journals", rows)
        self._journal_end += len(rows)

    def key_state(self, key: bytes) -> KeyState | None:
        rows = self._connection.execute("SELECT * FROM claims WHERE key = ?", (key,)).fetchall()
        if not all(map(is_sealed, rows)):
            raise Corrupt("an idempotency key is damaged")
        for _, expires, note, offset, _ in rows:
            if expires > self.now:
                return KeyState(note, None if offset is None else 0, offset)
        return None

    def grant(self, claim: Claim, offset: int | None) -> None:
        row = sealed(claim.key, claim.expires, claim.note, offset)
        insert(self._connection, "REPLACE INTO claims", [row])

    def flush(self) -> None:
        """Call just before the commit."""
        self._flush_chunks()
        values: dict[str, int | Topic | Position | None] = {
            **{f"topic/{name}": topic for name, topic in self._topics.items()},
            **{f"deleted/{slot}": topic for slot, topic in self._deleted.items()},
            **{f"position/{who}/{name}": at for (who, name), at in self._positions.items()},
        }
        if self._shared is not self._state.shared:
            values["shared"] = self._shared
        if self._journal_end != self._state.journal_end:
            values["journal_end"] = self._journal_end
        self._state.version += 1
        rows = []
        for key, value in values.items():
            if value is None:
                self._connection.execute("DELETE FROM state WHERE key = ?", (key.encode(),))
            else:
                rows.append(state_row(key, self._state.version, value))
        insert(self._connection, "REPLACE INTO state", rows)

    def publish(self) -> None:
        """Call after the commit."""
        state = self._state
        state.shared, state.journal_end = self._shared, self._journal_end
        state.topics = _updated(state.topics, self._topics)
        state.deleted = _updated(state.deleted, self._deleted)
        state.positions = _updated(state.positions, self._positions)

    def _free_base(self) -> int:
        """A slot is used again past its old ids, so that no id ever names two records."""
        for slot, old in self._state.deleted.items():
            if old.start == old.end and slot not in self._deleted:
                self._deleted[slot] = None
                return old.base + old.end
        self._slots += 1
        if self._slots >= _SLOTS:
            raise TopicRefused("the log has as many topics as it can hold")
        return self._slots << OFFSET_BITS

    def _share(self, batches: Iterable[Outgoing]) -> dict[bytes, int]:
        """Store the values that are repeated enough, and return their ids."""
        values = [each.value for batch in batches for each in batch]
        # Sizes are compared first, since hashing a value costs as much as its checksum.
        sizes = Counter(len(value) for value in values if value)
        likely = {
            size
            for size, count in sizes.items()
            if size >= chunks.SHAREABLE_BYTES and (count - 1) * size >= _WORTH_SHARING_BYTES
        }
        counts = Counter(value for value in values if value and len(value) in likely)
        chosen = [each for each, n in counts.items() if (n - 1) * len(each) >= _WORTH_SHARING_BYTES]
        if not chosen:
            return {}
        first = self._shared.end
        self._shared = self._append(self._shared, list(map(Message, chosen)), {})
        return {value: id for id, value in enumerate(chosen, first)}

    def _append(self, topic: Topic, batch: Outgoing, shared_ids: Mapping[bytes, int]) -> Topic:
        base, start, end, timestamp, dropped_bytes, size = topic
        # Time never runs back within a topic, so that it can be searched by halving.
        timestamp = max(self.now, timestamp)
        for chunk in chunks.pack(batch, self._state.marker, base + end, timestamp, shared_ids):
            end, size = end + chunk.records, size + chunk.size
            id = base + end - 1
            self._rows.append(chunk_row(id, chunk.records, timestamp, size, chunk.data))
            if not base:
                self._chunk_of_shared |= dict.fromkeys(range(end - chunk.records, end), id)
            elif chunk.shared:
                used = {self._chunk_of_shared[each] for each in chunk.shared}
                self._shares += [(id, each) for each in used]
            self._pending_bytes += len(chunk.data)
            if self._pending_bytes >= _PENDING_BYTES or len(self._rows) >= ROWS_AT_ONCE:
                self._flush_chunks()
        return Topic(base, start, end, timestamp, dropped_bytes, size)

    def _flush_chunks(self) -> None:
        insert(self._connection, "INSERT INTO chunks", self._rows)
        insert(self._connection, "INSERT INTO shares", self._shares)
        self._rows, self._shares, self._pending_bytes = [], [], 0


def _updated(entries: dict[K, V], changes: Mapping[K, V | None]) -> dict[K, V]:
    """Another thread may be walking the dictionary, whose keys must not change under it."""
    if not all(value is not None and key in entries for key, value in changes.items()):
        entries = dict(entries)
    for key, value in changes.items():
        if value is None:
            entries.pop(key, None)
        else:
            entries[key] = value
    return entries
