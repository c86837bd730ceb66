"""Each owner's budget of processor time for work apart from live routing. The admin has none."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, nullcontext
from typing import TypeVar

from broker.service.errors import Throttled
from broker.service.state.counters import Counters

T = TypeVar("T")

# What an owner can save up is its share of this many seconds.
_SAVED_SECONDS = 25
# A call that is let in may take this long, whatever is left. The owner then waits out the debt.
_LEAST_SECONDS = 0.5


class Meter:
    """Adds up the processor time of one call, which may take `seconds` in all."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.spent: list[int] = []

    def seconds_left(self) -> float:
        return max(0.0, self.seconds - sum(self.spent) / 1e9)

    def measure(self, work: Callable[[], T]) -> T:
        """For any thread."""
        started = time.thread_time_ns()
        try:
            return work()
        finally:
            self.spent.append(time.thread_time_ns() - started)


class WorkBudgets:
    """A token bucket for each owner, which fills at `share` seconds a second."""

    def __init__(self, share: float, counters: Counters) -> None:
        self._share = share
        self._counters = counters
        # When each owner's bucket will be full again, by the monotonic clock.
        self._full_at: dict[str, float] = {}
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    def wait(self, owner: str | None) -> float:
        """The seconds until the owner is out of debt."""
        return max(0.0, -self._balance(owner) / self._share)

    def spend(self, owner: str | None, nanoseconds: int) -> None:
        self._counters.count_other_cost(owner, nanoseconds)
        if owner is not None:
            start = max(time.monotonic(), self._full_at.get(owner, 0.0))
            self._full_at[owner] = start + nanoseconds / 1e9 / self._share

    @asynccontextmanager
    async def turn(self, owner: str | None) -> AsyncIterator[Meter]:
        """An owner's calls run one at a time. Raises Throttled."""
        async with nullcontext() if owner is None else self._locks[owner]:
            if wait := self.wait(owner):
                raise Throttled(
                    "this owner has used up its processor time for previews and dry runs "
                    f"(owner_share): try again in {math.ceil(wait)} s",
                    wait,
                )
            meter = Meter(max(self._balance(owner), _LEAST_SECONDS))
            try:
                yield meter
            finally:
                self.spend(owner, sum(meter.spent))

    def _balance(self, owner: str | None) -> float:
        if owner is None:
            return math.inf
        unfilled = max(0.0, self._full_at.get(owner, 0.0) - time.monotonic())
        return (_SAVED_SECONDS - unfilled) * self._share
