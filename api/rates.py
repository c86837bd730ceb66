"""A token bucket for each caller."""

import time
from collections import OrderedDict
from collections.abc import Callable

# A caller may send this many seconds' worth of requests at once.
_BURST_SECONDS = 2
# Past this, the caller who has been quiet for longest is forgotten, and so starts afresh.
_CALLERS = 10_000


class RateLimiter:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def admit(self, caller: str, per_second: int) -> bool:
        now = self._clock()
        capacity = per_second * _BURST_SECONDS
        tokens, then = self._buckets.pop(caller, (capacity, now))
        tokens = min(capacity, tokens + (now - then) * per_second)
        admitted = tokens >= 1
        self._buckets[caller] = (tokens - admitted, now)
        if len(self._buckets) > _CALLERS:
            self._buckets.popitem(last=False)
        return admitted
