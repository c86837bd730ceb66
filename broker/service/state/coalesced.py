"""Concurrent callers share one read, started after all of them asked."""

import asyncio
from collections.abc import Awaitable, Callable


class Coalesced:
    """A call returns, or raises, with a run that began after it. Runs never overlap."""

    def __init__(self, work: Callable[[], Awaitable[None]]) -> None:
        self._work = work
        self._queued: asyncio.Task[None] | None = None
        self._runs: set[asyncio.Task[None]] = set()

    async def __call__(self) -> None:
        if self._queued is None:
            self._queued = asyncio.create_task(self._run(set(self._runs)))
            self._runs.add(self._queued)
            self._queued.add_done_callback(self._runs.discard)
        await asyncio.shield(self._queued)

    async def close(self) -> None:
        for run in self._runs:
            run.cancel()
        await asyncio.gather(*self._runs, return_exceptions=True)

    async def _run(self, earlier: set[asyncio.Task[None]]) -> None:
        if earlier:
            await asyncio.wait(earlier)
        self._queued = None
        await self._work()
