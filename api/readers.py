"""Bounds on those who read topics: how many there are, and the bytes held for them.

A reader holds one encoded page, from reading it until the client has taken it. Pages shrink as the
budget fills. When a page does not fit, clients that have stopped taking theirs are disconnected,
and if that frees too little the reader is refused. Each owner may use a quarter of either bound.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from broker.service.errors import Overloaded, Throttled
from broker.transport.log import PAGE_BYTES

T = TypeVar("T")

# A page this small always fits, so large pages never hold up a reader of small ones. The bound on
# the number of readers is what limits these.
SMALL_PAGE_BYTES = 64 << 10
STALLED_SECONDS = 2.0
_OWNERS_SHARE = 4
# Pages being read from the log are not counted yet, so only a few are read at once.
_READS_AT_ONCE = 8
_READS_AT_ONCE_FOR_ONE = 4
_ROOM_WAIT_SECONDS = 5.0
_ROOM_POLL_SECONDS = 0.05


@dataclass(eq=False)
class _Account:
    """What one owner, or all callers together, may use and do use."""

    most_readers: int
    most_bytes: int
    reads: asyncio.Semaphore
    readers: set["Reader"] = field(default_factory=set)
    held: int = 0
    waiting_for_room: asyncio.Lock = field(default_factory=asyncio.Lock)

    def fits(self, size: int) -> bool:
        """One record may be larger than the whole budget, and then goes alone."""
        return not self.held or self.held + size <= self.most_bytes


class Reader:
    """One request that reads a topic. `disconnect` ends its connection at once."""

    def __init__(self, own: _Account, shared: _Account, disconnect: Callable[[], None]) -> None:
        self._own = own
        self._shared = shared
        self._disconnect = disconnect
        self._held = 0
        self._sending_since: float | None = None

    async def fetch(
        self, read: Callable[[int], Awaitable[tuple[bytes, T]]], max_bytes: int = PAGE_BYTES
    ) -> tuple[bytes, T]:
        """Calls `read` with a size for the page, and holds the bytes that it returns."""
        while True:
            async with self._own.reads, self._shared.reads:
                free = min(each.most_bytes - each.held for each in (self._own, self._shared))
                # JSON is larger than the records, and others need room too.
                body, rest = await read(min(max_bytes, max(free // 4, SMALL_PAGE_BYTES // 2)))
            size = len(body)
            self.release()
            if self._try_to_hold(size):
                return body, rest
            del body
            await self._wait_for_room(size)

    @contextmanager
    def sending(self) -> Iterator[None]:
        """Marks a wait for the client to take a small part of the page."""
        self._sending_since = time.monotonic()
        try:
            yield
        finally:
            self._sending_since = None

    def release(self) -> None:
        self._hold(0)

    def _hold(self, size: int) -> None:
        size = size if size > SMALL_PAGE_BYTES else 0
        self._own.held += size - self._held
        self._shared.held += size - self._held
        self._held = size

    def _try_to_hold(self, size: int) -> bool:
        if size <= SMALL_PAGE_BYTES:
            return True
        stalled_before = time.monotonic() - STALLED_SECONDS
        for account in (self._own, self._shared):
            for other in account.readers:
                if account.fits(size):
                    break
                if other._held and (other._sending_since or stalled_before) < stalled_before:
                    other.release()
                    other._disconnect()
            if not account.fits(size):
                return False
        self._hold(size)
        return True

    async def _wait_for_room(self, size: int) -> None:
        try:
            async with asyncio.timeout(_ROOM_WAIT_SECONDS), self._own.waiting_for_room:
                while not self._try_to_hold(size):
                    await asyncio.sleep(_ROOM_POLL_SECONDS)
        except TimeoutError:
            if self._own.most_bytes < self._shared.most_bytes and not self._own.fits(size):
                raise Throttled("this key's readers hold its whole share of reader_bytes") from None
            raise Overloaded("readers hold all that the limit reader_bytes allows") from None


class Readers:
    def __init__(self, most_readers: int, most_bytes: int) -> None:
        self._shared = _Account(most_readers, most_bytes, asyncio.Semaphore(_READS_AT_ONCE))
        self._accounts: dict[str | None, _Account] = {}

    @property
    def count(self) -> int:
        return len(self._shared.readers)

    @property
    def held(self) -> int:
        return self._shared.held

    @contextmanager
    def admit(self, owner: str | None, disconnect: Callable[[], None]) -> Iterator[Reader]:
        shared = self._shared
        own = self._accounts.get(owner) or self._new_account(owner)
        if len(shared.readers) >= shared.most_readers:
            raise Overloaded(f"this broker has its limit of {shared.most_readers:,} readers")
        if len(own.readers) >= own.most_readers:
            raise Throttled(f"{owner!r} has its limit of {own.most_readers:,} readers at once")
        reader = Reader(own, shared, disconnect)
        self._accounts[owner] = own
        own.readers.add(reader)
        shared.readers.add(reader)
        try:
            yield reader
        finally:
            reader.release()
            own.readers.remove(reader)
            shared.readers.remove(reader)
            if not own.readers:
                del self._accounts[owner]

    def _new_account(self, owner: str | None) -> _Account:
        share = 1 if owner is None else _OWNERS_SHARE
        return _Account(
            max(1, self._shared.most_readers // share),
            self._shared.most_bytes // share,
            asyncio.Semaphore(_READS_AT_ONCE_FOR_ONE),
        )
