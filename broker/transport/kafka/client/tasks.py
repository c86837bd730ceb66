"""Retrying with a deadline, and running calls side by side."""

import asyncio
import time
from collections.abc import Awaitable, Collection, Iterable
from typing import Any, TypeVar

from broker.transport.log import Unavailable

T = TypeVar("T")


class Backoff:
    """Growing pauses between attempts, up to a deadline."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        # The commonest wait is for the last transaction's markers, a few milliseconds.
        self._pause = 0.001

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self._deadline

    async def wait(self, error: Unavailable) -> None:
        """Pause, or raise `error` if the time is up."""
        if self.expired:
            raise error
        await self.pause()

    async def pause(self) -> None:
        await asyncio.sleep(self._pause)
        self._pause = min(self._pause * 1.3, 0.25)


async def gather(calls: Iterable[Awaitable[T]]) -> list[T]:
    """Like asyncio's, but no call is left running when one fails."""
    waiting = list(calls)
    if len(waiting) == 1:
        return [await waiting[0]]
    tasks = [asyncio.ensure_future(call) for call in waiting]
    try:
        return await asyncio.gather(*tasks)
    except BaseException:
        await cancel(tasks)
        raise


async def cancel(tasks: Collection[asyncio.Future[Any]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def unless(event: asyncio.Event, work: Awaitable[T]) -> T | None:
    """The work's result, or None if the event comes first."""
    working, waiting = asyncio.ensure_future(work), asyncio.create_task(event.wait())
    try:
        await asyncio.wait([working, waiting], return_when=asyncio.FIRST_COMPLETED)
        return working.result() if working.done() else None
    finally:
        await cancel([working, waiting])
