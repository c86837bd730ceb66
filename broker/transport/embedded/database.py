"""The open SQLite file of the embedded log. Every call blocks.

Each write is one transaction, synced to disk before it returns. One thread writes and another
reads, each on a connection of its own.
"""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from broker.transport.embedded import retention
from broker.transport.embedded.folder import Folder
from broker.transport.embedded.reader import Reader, load_state
from broker.transport.embedded.retention import Retention
from broker.transport.embedded.schema import LIVE, Corrupt, Topic, connect, is_corruption
from broker.transport.embedded.transaction import Outgoing, Transaction
from broker.transport.log import (
    PAGE_BYTES,
    Claim,
    Damage,
    KeyState,
    Message,
    Page,
    Position,
    Unavailable,
)

_EXPIRED_AT_ONCE = 2000

_log = logging.getLogger(__name__)


class Append(NamedTuple):
    topic: str
    messages: Sequence[Message]
    claim: Claim | None = None


class Database:
    """`topics`, `positions` and `damage` mirror what is committed; any thread may read them."""

    def __init__(self, path: Path, *, repair: bool = False) -> None:
        self.damage: Sequence[Damage] = ()
        self._folder = folder = Folder(path)
        self._connections = ExitStack()
        # Held by a read, and by whatever takes records or the file away from under one.
        self._reading = threading.Lock()
        path.mkdir(parents=True, exist_ok=True, mode=0o700)
        folder.is_new()
        if (lock := folder.lock()) is None:
            raise Unavailable(
                f"another broker is using {path}: stop it, or give this one a folder of its own"
            )
        self._lock = lock
        try:
            self._note_damage(*folder.prepare(repair))
            try:
                self._connect()
                self._state = load_state(self._writer)
            except (sqlite3.Error, Corrupt) as error:
                if not is_corruption(error):
                    raise
                self._rebuild()
            self._reader = self._new_reader()
        except BaseException:
            self.close()
            raise

    @property
    def identity(self) -> str:
        return self._state.identity

    @property
    def topics(self) -> Mapping[str, Topic]:
        return self._state.topics

    @property
    def positions(self) -> Mapping[tuple[str, str], Position]:
        return self._state.positions

    def close(self) -> None:
        self._connections.close()
        self._lock.close()

    def repair(self) -> None:
        """Rebuild the file. If that fails, the old one stays in use."""
        with self._reading:
            try:
                self._rebuild()
            except BaseException:
                self._connect()
                raise
            finally:
                self._reader = self._new_reader()

    def create_topics(self, names: Iterable[str]) -> None:
        with self._transaction() as transaction:
            for name in names:
                transaction.topic(name)

    def delete_topic(self, name: str) -> None:
        with self._transaction() as transaction:
            transaction.delete_topic(name)

    def write(
        self, messages: Mapping[str, Outgoing], positions: Mapping[tuple[str, str], Position]
    ) -> dict[str, int]:
        """Append to topics and move positions, as one. Returns each topic's first new offset."""
        with self._transaction() as transaction:
            transaction.move(positions)
            return transaction.append(messages)

    def append(
        self, appends: Sequence[Append], is_input: Callable[[str], bool]
    ) -> list[int | KeyState | None]:
        """For each, its first offset or, if it has a claim, the state of its key afterwards."""
        results: list[int | KeyState | None] = []
        by_topic: dict[str, list[Message]] = {}
        with self._transaction() as transaction:
            for topic, messages, claim in appends:
                batch = by_topic.setdefault(topic, [])
                first = transaction.topic(topic).end + len(batch)
                if claim is None:
                    batch += messages
                    results.append(first)
                    continue
                found = transaction.key_state(claim.key)
                if (found.note if found else None) == claim.previous:
                    batch += messages
                    last = first + len(messages) - 1 if messages else found and found.offset
                    transaction.grant(claim, last)
                    found = KeyState(claim.note, None if last is None else 0, last)
                results.append(found)
            transaction.append(by_topic)
            # An input has a position from its first message on, so that retention spares what is
            # not yet routed even if a later start leaves that topic out of the inputs.
            for topic in by_topic:
                if (LIVE, topic) not in self._state.positions and is_input(topic):
                    transaction.move({(LIVE, topic): Position(0)})
        return results

    def forget(self, reader: str) -> None:
        with self._transaction() as transaction:
            transaction.move({key: None for key in self.positions if key[0] == reader})

    def append_to_journal(
        self, journal: str, entries: Sequence[tuple[str, bytes | None]], read_up_to: int
    ) -> None:
        with self._transaction() as transaction:
            transaction.append_to_journal(journal, entries, read_up_to)

    def trim(self, kept: Retention, is_input: Callable[[str], bool]) -> bool:
        """Drop some of what is past retention or has expired; say whether there may be more."""
        trimmed, more = retention.due(self._writer, self._state, kept, is_input)
        if trimmed:
            with self._reading, self._transaction() as transaction:
                for key, topic in trimmed.items():
                    transaction.drop(key, topic)
        expired = self._writer.execute(
            "DELETE FROM claims WHERE key IN (SELECT key FROM claims WHERE expires <= ? LIMIT ?)",
            (int(time.time() * 1000), _EXPIRED_AT_ONCE),
        )
        return more or expired.rowcount == _EXPIRED_AT_ONCE

    def probe(self, size: int) -> None:
        """Raises unless a write of this many bytes would find room."""
        # Emptying the write-ahead log frees its space, and needs room in the file itself.
        with suppress(sqlite3.OperationalError):
            self._writer.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        with self._transaction():
            self._writer.execute("DELETE FROM probe")
            self._writer.execute("INSERT INTO probe VALUES (zeroblob(?))", (size,))
        self._writer.execute("DELETE FROM probe")

    def read(self, name: str, offset: int, limit: int, max_bytes: int = PAGE_BYTES) -> Page:
        with self._reading:
            if (topic := self.topics.get(name)) is None:
                return Page((), {0: offset})
            return self._reader.page(name, topic, offset, limit, max_bytes)

    def offset_at(self, name: str, timestamp: int) -> int:
        with self._reading:
            return self._reader.offset_at(self.topics.get(name, Topic(0)), timestamp)

    def read_journal(
        self, journal: str, start: int, limit: int
    ) -> list[tuple[int, str, bytes | None]]:
        with self._reading:
            return self._reader.journal(journal, start, limit)

    def _connect(self) -> None:
        self._connections.close()
        self._writer = self._connections.enter_context(closing(connect(self._folder.file)))
        self._writer.execute("PRAGMA journal_mode = WAL")
        self._writer.execute("PRAGMA synchronous = FULL")
        self._writer.execute("PRAGMA fullfsync = ON")
        self._writer.execute(f"PRAGMA journal_size_limit = {64 << 20}")
        # Finds a damaged page when it is read, before a write can spread the damage.
        self._writer.execute("PRAGMA cell_size_check = ON")

    def _new_reader(self) -> Reader:
        connection = self._connections.enter_context(closing(connect(self._folder.file)))
        return Reader(connection, self._state.marker, self._note_damage)

    def _rebuild(self) -> None:
        self._connections.close()
        self._note_damage(*self._folder.repair())
        self._connect()
        self._state = load_state(self._writer)

    def _note_damage(self, *found: Damage) -> None:
        """Ranges that touch are joined, so that no record is listed twice."""
        for new in found:
            touching = [
                each
                for each in self.damage
                if each.topic == new.topic and each.start <= new.end and new.start <= each.end
            ]
            if any(each.start <= new.start and new.end <= each.end for each in touching):
                continue
            _log.error(
                "records %d to %d of the topic %s are damaged, and are passed over",
                new.start,
                new.end - 1,
                new.topic,
            )
            start = min(each.start for each in (new, *touching))
            end = max(each.end for each in (new, *touching))
            others = (each for each in self.damage if each not in touching)
            self.damage = (*others, new._replace(start=start, end=end))

    @contextmanager
    def _transaction(self) -> Iterator[Transaction]:
        transaction = Transaction(self._writer, self._state)
        with self._writer:
            self._writer.execute("BEGIN IMMEDIATE")
            yield transaction
            transaction.flush()
        transaction.publish()
