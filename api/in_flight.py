"""Bounds the bytes that all requests in flight hold together, and each caller's part of them.

A request that finds no room waits for it, and its sender is held back by TCP meanwhile. The oldest
request may always go on, so those that hold a part of what they need cannot all wait for each
other. It is still within its own limit: request_bytes, message_bytes or split_memory_bytes.
"""

import asyncio
from collections import Counter
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.problems import Problem
from broker.service import heap
from broker.service.errors import Overloaded

# The server buffers this much for any connection, so a request this small is never held up.
_FREE_BYTES = 64 << 10
WAIT_SECONDS = 20.0
STALL_SECONDS = 60.0

_TRIM_AFTER_BYTES = 16 << 20


class Pool:
    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.total = 0
        self._holders: dict[Reservation, None] = {}  # Oldest first.
        self._by_caller: Counter[str] = Counter()
        self._freed = asyncio.Event()

    async def resize(self, reservation: "Reservation", size: int) -> None:
        if size > reservation.size and not self._has_room(reservation, size):
            with suppress(TimeoutError):
                async with asyncio.timeout(WAIT_SECONDS):
                    while not self._has_room(reservation, size):
                        await self._freed.wait()
            if not self._has_room(reservation, size):
                raise Overloaded(
                    f"requests in flight hold the limit in_flight_bytes, {self.limit:,} bytes, "
                    "or this caller's half of it: try again"
                )
        self.set(reservation, size)

    def set(self, reservation: "Reservation", size: int) -> None:
        change, reservation.size = size - reservation.size, size
        self.total += change
        self._by_caller[reservation.caller] += change
        if size:
            self._holders.setdefault(reservation)
        else:
            self._holders.pop(reservation, None)
        if not self._by_caller[reservation.caller]:
            del self._by_caller[reservation.caller]
        if change < 0:
            self._freed.set()
            self._freed = asyncio.Event()

    def _has_room(self, reservation: "Reservation", size: int) -> bool:
        more, caller = size - reservation.size, reservation.caller
        if self.total + more > self.limit:
            return next(iter(self._holders), reservation) is reservation
        if self._by_caller[caller] + more <= self.limit // 2:
            return True
        own = (each for each in self._holders if each.caller == caller)
        return next(own, reservation) is reservation


class Reservation:
    """One request's bytes: by default, all of its body. A route that streams says what it holds."""

    def __init__(self, pool: Pool, caller: str) -> None:
        self._pool, self.caller = pool, caller
        self.size = self.peak = 0
        self.counts_body = True

    async def hold(self, size: int) -> None:
        size = size if size > _FREE_BYTES else 0
        if size != self.size:
            await self._pool.resize(self, size)
            self.peak = max(self.peak, size)


def reservation_of(scope: Scope) -> Reservation:
    reservation: Reservation = scope["reservation"]
    return reservation


class InFlightLimit:
    """Middleware inside the gate. No body is expected to be larger than `largest_body`."""

    def __init__(self, app: ASGIApp, limit: int, largest_body: int) -> None:
        self._app, self._largest_body = app, largest_body
        self._pool = Pool(limit)
        heap.return_large_blocks()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        reservation = scope["reservation"] = Reservation(self._pool, _caller_name(scope))
        length = Headers(scope=scope).get("content-length", "")
        expected = min(int(length) if length.isdecimal() else 0, self._largest_body)
        received, has_ended = 0, False

        async def counted() -> Message:
            nonlocal received, has_ended
            if has_ended:
                return await receive()
            if reservation.counts_body:
                await reservation.hold(max(expected, received))
            message = await (_unless_stalled(receive) if reservation.size else receive())
            received += len(message.get("body", b""))
            has_ended = not message.get("more_body")
            return message

        try:
            await self._app(scope, counted, send)
        finally:
            if reservation.size:
                self._pool.set(reservation, 0)
            if reservation.peak >= _TRIM_AFTER_BYTES:
                asyncio.get_running_loop().run_in_executor(None, heap.return_small_blocks)


async def _unless_stalled(receive: Receive) -> Message:
    try:
        async with asyncio.timeout(STALL_SECONDS):
            return await receive()
    except TimeoutError:
        detail = f"no more of the body came for {STALL_SECONDS:g} seconds"
        raise Problem(408, detail, {"Connection": "close"}) from None


def _caller_name(scope: Scope) -> str:
    caller = scope.get("caller")
    if caller and caller.key:
        return f"key {caller.key.name}"
    return str(scope["client"][0]) if scope.get("client") else "local"
