"""One process of the server: the service and its HTTP side, from start to drained stop."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from api.app import create_app
from api.connections import Acceptor
from api.metrics import Metrics
from api.settings import Settings
from broker.service import Service

_log = logging.getLogger(__name__)

# How long a request in hand, such as an upload, may hold up a stop. Routing drains afterwards,
# and Docker and Kubernetes kill after 30 seconds as they are usually set.
_REQUEST_GRACE_SECONDS = 10
# Longer than load balancers keep an idle connection, so that they are the ones to close it.
_KEEP_ALIVE_SECONDS = 75
_UNSENT_BYTES = 128 << 10


class _HttpServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would raise a signal again once HTTP has stopped, before routing has drained."""
        yield


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0].lower()
        raise OSError(f"cannot listen on {host}:{port}: {reason}") from None
    # Connections inherit it. Without it, a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_NOTSENT_LOWAT"):
        # The kernel would otherwise take megabytes for each client that has stopped reading.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
    return listener


def url_of(listener: socket.socket, scheme: str = "http") -> str:
    host, port = listener.getsockname()[:2]
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


@asynccontextmanager
async def serving(settings: Settings, listener: socket.socket) -> AsyncIterator[None]:
    """Routes and answers within the block, and drains on leaving it. Raises LogError."""
    metrics, tls = Metrics(), settings.tls_context()
    options, delivery = settings.options(), settings.delivery_options()
    async with Service(settings.log(), options, metrics.observe, delivery) as service:
        config = uvicorn.Config(
            create_app(settings, service, metrics),
            # httptools is faster, but puts no bound on a request's headers.
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_REQUEST_GRACE_SECONDS,
        )
        server = _HttpServer(config)
        acceptor = Acceptor(listener, server, tls, settings.reader_bytes)
        answering = asyncio.create_task(server.serve(sockets=[]))
        acceptor.start()
        background = [
            asyncio.create_task(each) for each in (metrics.watch(service), acceptor.drop_stalled())
        ]
        _log.info("listening", extra={"url": url_of(listener, "https" if tls else "http")})
        try:
            yield
        finally:
            _log.info("draining")
            service.end_waits()
            acceptor.stop()
            server.should_exit = True
            try:
                await answering
            finally:
                for task in background:
                    task.cancel()
    _log.info("stopped")
