"""Accepts HTTP connections, within the file descriptors that the process may open.

asyncio's own server accepts until descriptors run out, which also starves the log of them. Here,
at the limit, connections that are only waiting for their client are closed to make room. If there
are none, new connections wait in the kernel's queue.
"""

import asyncio
import logging
import resource
import socket
import ssl
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from api.logs import Repeats
from api.readers import STALLED_SECONDS

# The key in a request's scope["state"] of a function that drops its connection.
ABORT = "abort"

_MOST_CONNECTIONS = 10_000
_ACCEPTED_AT_ONCE = 32
_PAUSE_SECONDS = 0.1
_HANDSHAKE_SECONDS = 10
_WRITE_BUFFER_BYTES = 64 << 10

_log = logging.getLogger(__name__)
_log.addFilter(Repeats())


def raise_descriptor_limit() -> None:
    """The usual soft limit of 1,024 is there for programs that use select(), and we do not."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 1 << 16 if hard == resource.RLIM_INFINITY else min(hard, 1 << 16)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def connection_limit() -> int:
    """Leaves descriptors for the log, the index and webhooks."""
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if soft == resource.RLIM_INFINITY:
        return _MOST_CONNECTIONS
    return min(_MOST_CONNECTIONS, max(soft // 2, soft - max(64, soft // 4)))


class _Connection(H11Protocol):
    """uvicorn's HTTP/1.1, which also knows how long its client has kept it waiting."""

    def __init__(self, server: uvicorn.Server, all_open: set["_Connection"]) -> None:
        super().__init__(server.config, server.server_state, {ABORT: self.abort})
        self.opening: asyncio.Task[None] | None = None
        self._all_open = all_open
        self._active_at = time.monotonic()
        self._unsent = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        transport.set_write_buffer_limits(_WRITE_BUFFER_BYTES)
        super().connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._all_open.discard(self)
        super().connection_lost(exc)
        # It refers back to this connection, whose buffers would wait for the garbage collector.
        self.app_state = {}

    def data_received(self, data: bytes) -> None:
        self._active_at = time.monotonic()
        super().data_received(data)

    def pause_writing(self) -> None:
        self._active_at, self._unsent = time.monotonic(), self.unsent()
        super().pause_writing()

    def on_response_complete(self) -> None:
        self._active_at = time.monotonic()
        super().on_response_complete()

    def unsent(self) -> int:
        return self.transport.get_write_buffer_size() if self.transport else 0

    def kept_waiting(self, now: float) -> float:
        """Seconds for which the client has owed the next move, or 0 if the move is ours."""
        if (unsent := self.unsent()) != self._unsent:
            self._active_at, self._unsent = now, unsent
        cycle = self.cycle
        is_idle = cycle is None or cycle.response_complete
        if is_idle or unsent or (cycle.more_body and not self.flow.read_paused):
            return now - self._active_at
        return 0

    def abort(self) -> None:
        if self.transport:
            self.transport.abort()
        elif self.opening:
            self.opening.cancel()


class Acceptor:
    """`unsent_bytes` bounds the long replies that stalled clients may leave in memory."""

    def __init__(
        self,
        listener: socket.socket,
        server: uvicorn.Server,
        tls: ssl.SSLContext | None,
        unsent_bytes: int,
    ) -> None:
        self._listener = listener
        self._server = server
        self._tls = tls
        self._unsent_bytes = unsent_bytes
        self._limit = connection_limit()
        self._open: set[_Connection] = set()
        self._loop = asyncio.get_running_loop()
        self._resuming: asyncio.TimerHandle | None = None
        self._stopped = False

    def start(self) -> None:
        self._listener.setblocking(False)
        self._loop.add_reader(self._listener, self._accept)

    def stop(self) -> None:
        """Refuse new connections. Those that are open are uvicorn's to finish."""
        self._stopped = True
        if self._resuming:
            self._resuming.cancel()
        self._loop.remove_reader(self._listener)
        self._listener.close()
        for connection in self._open:
            if not connection.transport:
                connection.abort()

    async def drop_stalled(self) -> None:
        """Runs until it is cancelled. Once stopped, no stalled client may hold up the exit."""
        while True:
            await asyncio.sleep(1)
            least = 1 if self._stopped else 4 * _WRITE_BUFFER_BYTES
            sending = [each for each in self._open if each.unsent() >= least]
            excess = sum(each.unsent() for each in sending) - self._unsent_bytes
            for connection in _stalled(sending):
                if excess > 0 or self._stopped:
                    excess -= connection.unsent()
                    connection.abort()

    def _accept(self) -> None:
        for attempt in range(_ACCEPTED_AT_ONCE):
            if len(self._open) >= self._limit:
                # Only the first attempt is sure to have a client waiting.
                if attempt == 0:
                    self._make_room(f"{self._limit:,} are open, which is the limit")
                return
            try:
                client, _ = self._listener.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            except OSError as error:
                self._make_room(str(error.strerror).lower())
                return
            connection = _Connection(self._server, self._open)
            self._open.add(connection)
            connection.opening = self._loop.create_task(self._connect(client, connection))
            connection.opening.add_done_callback(partial(self._opened, client, connection))

    async def _connect(self, client: socket.socket, connection: _Connection) -> None:
        timeout = None if self._tls is None else _HANDSHAKE_SECONDS
        with suppress(OSError):
            await self._loop.connect_accepted_socket(
                lambda: connection, client, ssl=self._tls, ssl_handshake_timeout=timeout
            )

    def _opened(self, client: socket.socket, connection: _Connection, _: object) -> None:
        connection.opening = None
        if not connection.transport:
            self._open.discard(connection)
            # After asyncio has let go of the descriptor, if it had taken it.
            self._loop.call_soon(client.close)

    def _make_room(self, reason: str) -> None:
        _log.warning("new connections have to wait: %s", reason)
        stalled = _stalled(self._open)[:_ACCEPTED_AT_ONCE]
        for connection in stalled:
            connection.abort()
        self._loop.remove_reader(self._listener)
        self._resuming = self._loop.call_later(0 if stalled else _PAUSE_SECONDS, self.start)


def _stalled(connections: Iterable[_Connection]) -> list[_Connection]:
    """Those whose clients have kept them waiting, longest first."""
    now = time.monotonic()
    waits = {each: each.kept_waiting(now) for each in connections}
    stalled = [each for each, seconds in waits.items() if seconds > STALLED_SECONDS]
    return sorted(stalled, key=waits.__getitem__, reverse=True)
