"""Keeps long work on a thread from taking the GIL that routing needs."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

Rest = Callable[[], None]

# Work that rests takes about a tenth of the time. Short work does not rest at all.
_REST_FACTOR = 9
_SHORTEST_WORK_SECONDS = 0.005
_LONGEST_REST_SECONDS = 0.25


class Background:
    """Work rests between its pieces, unless a caller is waiting for it."""

    def __init__(self) -> None:
        self._waiting = 0
        self._hurry = threading.Event()

    def rests(self, seconds: float) -> Rest:
        """What a thread calls between pieces. After `seconds` the work goes on at full speed."""
        resumed = time.monotonic()
        deadline = resumed + seconds

        def rest() -> None:
            nonlocal resumed
            now = time.monotonic()
            if now - resumed >= _SHORTEST_WORK_SECONDS and now < deadline:
                self._hurry.wait(min(_REST_FACTOR * (now - resumed), _LONGEST_REST_SECONDS))
                resumed = time.monotonic()

        return rest

    @contextlib.contextmanager
    def hurried(self) -> Iterator[None]:
        """For callers on the event loop."""
        self._waiting += 1
        self._hurry.set()
        try:
            yield
        finally:
            self._waiting -= 1
            if not self._waiting:
                self._hurry.clear()

    def close(self) -> None:
        """No work rests from now on."""
        self._waiting += 1
        self._hurry.set()
