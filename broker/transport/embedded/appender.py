"""Publishing: appends that arrive during one commit share the next, and its sync to disk."""

import asyncio
import logging
from collections.abc import Callable, Collection
from functools import partial

from broker.transport.embedded.database import Append
from broker.transport.embedded.threads import Threads
from broker.transport.log import KeyState, LogError, Unavailable

_Result = int | KeyState | None

# One commit takes appends up to this size, so that a small one does not wait for many large.
_GROUP_BYTES = 16 << 20
# Readiness comes back once the write that failed would fit, and at least this much.
_PROBE_BYTES = 1 << 20

_log = logging.getLogger(__name__)


class Appender:
    """`trouble` says why messages could not be stored, until `probe` finds that they can."""

    def __init__(
        self,
        threads: Threads,
        is_input: Callable[[str], bool],
        on_stored: Callable[[Collection[str]], None],
    ) -> None:
        self.trouble: str | None = None
        self._threads = threads
        self._is_input = is_input
        self._on_stored = on_stored
        self._queue: list[tuple[Append, asyncio.Future[_Result]]] = []
        self._task: asyncio.Task[None] | None = None
        self._failed_bytes = 0

    def append(self, append: Append) -> asyncio.Future[_Result]:
        stored: asyncio.Future[_Result] = asyncio.get_running_loop().create_future()
        self._queue.append((append, stored))
        if self._task is None:
            self._task = asyncio.create_task(self._run())
        return stored

    async def probe(self) -> None:
        if self.trouble is not None:
            size = max(_PROBE_BYTES, min(self._failed_bytes, _GROUP_BYTES))
            try:
                await self._threads.writing(lambda: self._threads.database.probe(size))
            except LogError:
                return
            _log.warning("messages can be stored again")
            self.trouble = None

    async def close(self) -> None:
        if self._task is not None:
            await self._task

    async def _run(self) -> None:
        while self._queue:
            await self._store_some()
        self._task = None

    async def _store_some(self) -> None:
        count = size = 0
        while count < len(self._queue) and size < _GROUP_BYTES:
            size += sum([len(each.value or b"") for each in self._queue[count][0].messages])
            count += 1
        group, self._queue = self._queue[:count], self._queue[count:]
        appends = [append for append, _ in group]
        try:
            store = partial(self._threads.database.append, appends, self._is_input)
            results = await self._threads.writing(store)
        except Exception as error:
            if isinstance(error, Unavailable):
                if self.trouble != str(error):
                    _log.error("messages cannot be stored: %s", error)
                self.trouble, self._failed_bytes = str(error), size
            for _, stored in group:
                if not stored.done():
                    stored.set_exception(error)
            return
        for (_, stored), result in zip(group, results, strict=True):
            if not stored.done():
                stored.set_result(result)
        self._on_stored({append.topic for append in appends})
