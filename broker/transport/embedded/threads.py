"""The database from the event loop: a thread that writes, one that reads, and what goes wrong."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from broker.transport.embedded.database import Database
from broker.transport.embedded.schema import Corrupt, is_corruption
from broker.transport.log import Unavailable

T = TypeVar("T")

_FAILURES = (sqlite3.Error, OSError, Corrupt)
# A call waits this long for a repair, which is enough for a few hundred megabytes.
_REPAIR_WAIT_SECONDS = 10.0
# After a repair fails, as it does without room for a second file, the damaged file serves on.
_REPAIR_RETRY_SECONDS = 60.0

_log = logging.getLogger(__name__)


class Threads:
    """A call that meets a broken structure has the file rebuilt, and is then made again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._opened: Database | None = None
        self._writer = ThreadPoolExecutor(1, "xpush-log-writer")
        self._reader = ThreadPoolExecutor(1, "xpush-log-reader")
        self._repair: asyncio.Task[None] | None = None
        self._repairs = 0
        self._next_repair = 0.0
        self.trouble: str | None = None

    @property
    def database(self) -> Database:
        if self._opened is None:
            raise Unavailable("the log is closed")
        return self._opened

    async def open(self) -> None:
        try:
            self._opened = await self._submit(self._writer, lambda: Database(self._folder))
        except _FAILURES as error:
            raise self._unavailable(error) from error

    async def close(self) -> None:
        if self._repair is not None:
            await self._repair
        database, self._opened = self._opened, None
        await asyncio.to_thread(self._reader.shutdown)
        await asyncio.to_thread(self._writer.shutdown)
        if database is not None:
            await asyncio.to_thread(database.close)

    async def reading(self, work: Callable[[], T]) -> T:
        return await self._call(self._reader, work)

    async def writing(self, work: Callable[[], T]) -> T:
        return await self._call(self._writer, work)

    async def _call(self, thread: ThreadPoolExecutor, work: Callable[[], T]) -> T:
        while True:
            if self._repair is not None:
                done, _ = await asyncio.wait([self._repair], timeout=_REPAIR_WAIT_SECONDS)
                if not done:
                    raise Unavailable(self.trouble)
            repairs = self._repairs
            try:
                return await self._submit(thread, work)
            except _FAILURES as error:
                if not is_corruption(error):
                    raise self._unavailable(error) from error
                if self._repair is None and repairs == self._repairs:
                    if time.monotonic() < self._next_repair:
                        raise self._unavailable(error) from error
                    self.trouble = f"the log in {self._folder} is damaged, and is being rebuilt"
                    _log.error("%s: %s", self.trouble, error)
                    self._repair = asyncio.create_task(self._rebuild())

    async def _rebuild(self) -> None:
        # Should the same call fail again on the new file, it must not rebuild it again at once.
        pause = 1.0
        try:
            await self._submit(self._writer, self.database.repair)
        except Exception as error:
            pause = _REPAIR_RETRY_SECONDS
            _log.error("the log in %s cannot be rebuilt: %s", self._folder, error)
        self._repair = self.trouble = None
        self._next_repair = time.monotonic() + pause
        self._repairs += 1

    def _submit(self, thread: ThreadPoolExecutor, work: Callable[[], T]) -> asyncio.Future[T]:
        try:
            return asyncio.get_running_loop().run_in_executor(thread, work)
        except RuntimeError:
            raise Unavailable("the log is closed") from None

    def _unavailable(self, error: Exception) -> Unavailable:
        damaged = is_corruption(error) or "not a database" in str(error)
        advice = " (it is damaged: see `xpush check`)" if damaged else ""
        return Unavailable(f"the log in {self._folder} cannot be used: {error}{advice}")
