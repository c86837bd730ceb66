"""The files in the data folder: their lock, and how the log's file is made, upgraded and replaced.

A new file is always built beside the old one, synced, and then renamed over it. So a crash at any
moment leaves one or the other whole, and the next start does the work again.
"""

import logging
import os
import secrets
import sqlite3
import uuid
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from broker.transport.embedded import chunks, format1, wal
from broker.transport.embedded.repair import copy_intact
from broker.transport.embedded.schema import APPLICATION_ID, FORMAT, TABLES, State, connect
from broker.transport.log import Damage, Unavailable

_log = logging.getLogger(__name__)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = path / "log.sqlite"
        self.damaged_file = path / "log.sqlite.damaged"
        self._draft = path / "log.sqlite.new"
        # Shows that the folder has held a log, should the log's file vanish.
        self._witness = path / "log.exists"

    def lock(self) -> sqlite3.Connection | None:
        """None if it is taken. An open transaction is a lock on every platform, and ends with its
        process."""
        connection = sqlite3.connect(
            self.path / "lock", timeout=0, isolation_level=None, check_same_thread=False
        )
        try:
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            connection.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            return None
        return connection

    def is_new(self) -> bool:
        """Ask before SQLite opens the file: it would take an empty one for a new database."""
        if self.file.exists() and self.file.stat().st_size:
            return False
        if self.file.exists():
            used = any(each != self.file for each in self.path.iterdir())
        else:
            used = self._witness.exists() or wal.path_of(self.file).exists()
        if used:
            raise Unavailable(
                f"{self.file} is {'empty' if self.file.exists() else 'missing'}, though its folder "
                "has held a log: restore it from a backup, or empty the folder to start afresh"
            )
        return True

    def format_of(self, connection: sqlite3.Connection) -> int:
        """Refuses a file that is not ours to read. The answer is 0 for one with no tables."""
        # With this, SQLite reads a file that is shorter than its header says.
        connection.execute("PRAGMA writable_schema = ON")
        (application,) = connection.execute("PRAGMA application_id").fetchone()
        (found,) = connection.execute("PRAGMA user_version").fetchone()
        (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
        connection.execute("PRAGMA writable_schema = RESET")
        if tables and application != APPLICATION_ID:
            raise Unavailable(f"{self.file} is another program's database")
        if found > FORMAT:
            raise Unavailable(
                f"{self.file} has format {found}, and this release reads up to {FORMAT}: "
                "upgrade xpush-broker"
            )
        if (found < 1) != (not tables) or (not tables and self._witness.exists()):
            raise Unavailable(f"{self.file} is damaged in its first page: restore it from a backup")
        return int(found)

    def prepare(self, repair: bool) -> list[Damage]:
        """With the lock held, bring the file to the present format. Returns what was lost."""
        self._draft.unlink(missing_ok=True)
        found, lost, mended = 0, [], False
        if self.file.exists() and self.file.stat().st_size:
            mended = self._mend_wal()
            with closing(connect(self.file)) as connection:
                found = self.format_of(connection)
        if found == 0:
            self._replace(_create)
        elif found == 1:
            _log.warning("upgrading %s from format 1 to %d", self.file, FORMAT)
            lost = self._replace(self._migrate, keep=repair)
        elif mended or repair:
            lost = self.repair()
        self._witness.touch()
        return lost

    def repair(self) -> list[Damage]:
        """Rebuild the file from what is intact in it. No connection may be open."""
        lost = self._replace(partial(copy_intact, self.file), keep=True)
        _log.error(
            "%s was damaged and has been rebuilt, with %d records lost; the old file is %s",
            self.file,
            sum(each.end - each.start for each in lost),
            self.damaged_file.name,
        )
        return lost

    def _migrate(self, new: sqlite3.Connection) -> list[Damage]:
        with closing(connect(self.file)) as old:
            return format1.migrate(old, new)

    def _mend_wal(self) -> bool:
        if finding := wal.inspect(self.file):
            _log.error("%s is damaged; keeping the commits after that", wal.path_of(self.file))
            wal.write_mended(self.file, finding, self._draft)
            self._draft.replace(wal.path_of(self.file))
        return finding is not None

    def _replace(
        self, fill: Callable[[sqlite3.Connection], list[Damage]], keep: bool = False
    ) -> list[Damage]:
        if self.file.exists():
            # The old file's write-ahead log must be gone before the new file takes its name.
            with closing(connect(self.file)) as old:
                old.execute("PRAGMA writable_schema = ON")
                old.execute("PRAGMA journal_mode = DELETE")
        try:
            with closing(connect(self._draft)) as new:
                new.execute("PRAGMA fullfsync = ON")
                new.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {TABLES}")
                lost = fill(new)
                new.execute("COMMIT")
            if self.file.exists():
                self._draft.chmod(self.file.stat().st_mode)
            if keep or lost:
                self.damaged_file.unlink(missing_ok=True)
                with suppress(OSError):  # Not every file system has hard links.
                    self.damaged_file.hardlink_to(self.file)
            _sync(self._draft)
            self._draft.replace(self.file)
            _sync(self.path)
        finally:
            self._draft.unlink(missing_ok=True)
        return lost


def _create(new: sqlite3.Connection) -> list[Damage]:
    state = State(uuid.uuid4().hex, secrets.token_bytes(chunks.MARKER_BYTES))
    new.executemany("INSERT INTO state VALUES (?, ?, ?, ?)", state.rows())
    return []


def _sync(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
