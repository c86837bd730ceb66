"""Compiled expressions on their way from the call that checked them to this replica's router."""

import threading
import time
from collections.abc import Hashable
from typing import Any, NamedTuple

# Some 2,000 filters of the usual size. A compiled filter is 50 times the size of its text, so the
# rest of a larger call waits as text, and is compiled again.
_MOST_BYTES = 32 << 20
# What the router has not taken by then belongs to a call that failed.
_KEPT_SECONDS = 60


class _Offer(NamedTuple):
    compiled: Any
    size: int
    time: float


class Handover:
    """Any thread may call it. What is not here is compiled, so it never changes an answer."""

    def __init__(self) -> None:
        self._offers: dict[Hashable, _Offer] = {}
        self._bytes = 0
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._offers)

    def offer(self, key: Hashable, compiled: object, size: int) -> None:
        with self._lock:
            self._drop(key)
            if self._bytes + size <= _MOST_BYTES:
                self._offers[key] = _Offer(compiled, size, time.monotonic())
                self._bytes += size

    def get(self, key: Hashable) -> Any:
        """None if there is none."""
        offer = self._offers.get(key)
        return offer and offer.compiled

    def take(self, key: Hashable) -> Any:
        """Like `get`, and it is then gone."""
        with self._lock:
            return self._drop(key)

    def expire(self, seconds: float = _KEPT_SECONDS) -> None:
        with self._lock:
            oldest = time.monotonic() - seconds
            for key in [key for key, offer in self._offers.items() if offer.time <= oldest]:
                self._drop(key)

    def _drop(self, key: Hashable) -> Any:
        if (offer := self._offers.pop(key, None)) is None:
            return None
        self._bytes -= offer.size
        return offer.compiled
