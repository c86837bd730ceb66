"""Verifies a data folder without changing it. A broker may be running on it."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from broker.transport.embedded import wal
from broker.transport.embedded.folder import Folder
from broker.transport.embedded.reader import Reader
from broker.transport.embedded.salvage import Scan
from broker.transport.embedded.schema import FORMAT, Corrupt, State, connect, is_corruption
from broker.transport.log import PAGE_BYTES, Damage, Unavailable

_RECORDS_AT_ONCE = 10_000
_FAULTS_SHOWN = 5


@dataclass(slots=True)
class Report:
    """`records` counts the intact ones. `faults` is damage to the structure of the file."""

    format: int = FORMAT
    topics: int = 0
    records: int = 0
    damaged: list[Damage] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def check(path: Path) -> Report:
    """Raises Unavailable if the folder holds no log that this release can read."""
    folder, report = Folder(path), Report()
    if not path.is_dir() or folder.is_new():
        raise Unavailable(f"there is no log in {path}: name the folder that --data gave the broker")
    try:
        if _has_damaged_wal(folder):
            report.faults.append("the write-ahead log is damaged, and hides the commits after that")
        # Read-only, so that closing it does not fold the write-ahead log into the file.
        with closing(connect(folder.file, "ro")) as connection:
            report.format = folder.format_of(connection)
            connection.execute("PRAGMA writable_schema = ON")
            connection.execute("BEGIN")
            _check_pages(connection, report)
            if report.format == FORMAT:
                _check_records(connection, _check_tables(connection, report), report)
    except sqlite3.Error as error:
        raise Unavailable(f"{folder.file} cannot be read: {error}") from error
    return report


def _has_damaged_wal(folder: Folder) -> bool:
    """A running broker is writing it, and checked it when it started."""
    if not wal.path_of(folder.file).exists() or (lock := folder.lock()) is None:
        return False
    with closing(lock):
        return wal.inspect(folder.file) is not None


def _check_pages(connection: sqlite3.Connection, report: Report) -> None:
    try:
        rows = connection.execute(f"PRAGMA integrity_check({_FAULTS_SHOWN})").fetchall()
    except sqlite3.DatabaseError as error:
        if not is_corruption(error):
            raise
        rows = [(str(error).encode(),)]
    lines = chain.from_iterable(text.decode(errors="replace").splitlines() for (text,) in rows)
    report.faults += [f"SQLite: {line}" for line in lines if line != "ok" and line[:3] != "***"]


def _check_tables(connection: sqlite3.Connection, report: Report) -> State:
    scans = {
        "the list of topics": Scan(connection, "state", "key"),
        "the copy of the list of topics": Scan(connection, "state_copy", "key"),
        "the subscriptions, counts and cursors": Scan(connection, "journals", "offset"),
        "the copy of the subscriptions": Scan(connection, "journals_copy", "journal", "offset"),
        "the idempotency keys": Scan(connection, "claims", "key"),
    }
    first, second, *others = scans.values()
    state = State.of(chain(first, second))
    for _ in chain(*others):
        pass
    report.faults += [f"there is damage in {what}" for what, scan in scans.items() if scan.damaged]
    return state


def _check_records(connection: sqlite3.Connection, state: State, report: Report) -> None:
    reader = Reader(connection, state.marker, lambda _: None)
    report.topics = len(state.topics)
    for name, topic in sorted(state.topics.items()):
        at = topic.start
        try:
            while at < topic.end:
                page = reader.page(name, topic, at, _RECORDS_AT_ONCE, PAGE_BYTES)
                report.records += len(page.records)
                report.damaged += page.damaged
                at = page.offsets[0]
        except (sqlite3.DatabaseError, Corrupt) as error:
            if not is_corruption(error):
                raise
            report.faults.append(f"the topic {name} cannot be read to its end from offset {at}")
