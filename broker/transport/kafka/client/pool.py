"""A pool of connections to brokers, which obeys their quotas and says why a request failed.

A broker serves a connection's requests one at a time, so each request borrows a connection to
itself, and a long poll delays nothing else.

A broker enforces a quota by answering at once with a time to wait, and reading nothing from that
connection meanwhile (KIP-219). For that time the pool sends that broker no request of the same
kind. Other kinds go on, over other connections: a commit does not wait for the produce quota.
"""

import asyncio
import contextlib
import os
import socket
import ssl
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from broker.transport.kafka.client import protocol
from broker.transport.kafka.client.codes import (
    Disconnected,
    Incompatible,
    Misconfigured,
    Unreachable,
)
from broker.transport.kafka.client.connection import Address, Connection, Unsupported
from broker.transport.kafka.client.sasl import LoginFailed, Sasl
from broker.transport.kafka.client.schema import Api
from broker.transport.kafka.config import KafkaConfig
from broker.transport.log import Unavailable

# For each broker. Requests that wait on purpose are not counted; their callers bound them.
_CONNECTIONS = 16
# Kafka closes an idle connection after ten minutes. Load balancers drop one sooner, and silently.
_IDLE_SECONDS = 60
# Kafka may ask for a pause of minutes, which outlasts its own window of 11 s and perhaps the quota.
# A fetch that is still over the quota is answered empty, so asking again sooner takes nothing.
_LONGEST_FETCH_PAUSE_SECONDS = 5
_CLOSED = (EOFError, ConnectionResetError, BrokenPipeError)


class Pool:
    """Unless it is `patient`, a request fails if a quota would delay it past its timeout."""

    def __init__(
        self,
        config: KafkaConfig,
        tls: ssl.SSLContext | None,
        sasl: Sasl,
        on_throttle: Callable[[Api, float], None],
        *,
        patient: bool,
    ) -> None:
        self._config = config
        self._tls = tls
        self._sasl = sasl
        self._on_throttle = on_throttle
        self._patient = patient
        self._idle = defaultdict[Address, list[Connection]](list)
        self._all: set[Connection] = set()
        self._slots = defaultdict[Address, asyncio.Semaphore](
            lambda: asyncio.Semaphore(_CONNECTIONS)
        )
        self._throttles = defaultdict[int, dict[Address, float]](dict)
        self._closed = False

    def throttled_until(self, api: Api) -> float:
        """When every broker takes such requests again, on the monotonic clock."""
        return max(self._throttles[api.key].values(), default=0)

    def forget_throttles(self) -> None:
        self._throttles.clear()

    async def send(
        self, address: Address, api: Api, values: Sequence[object], timeout: float, wait: float = 0
    ) -> Any:
        """`wait` is how long the broker is asked to hold the request."""
        if (delay := self._throttles[api.key].get(address, 0) - time.monotonic()) > 0:
            if delay > timeout and not self._patient:
                raise Unavailable(f"throttled by a Kafka quota: try again in {delay:.0f} s")
            await asyncio.sleep(delay)
        slot = contextlib.nullcontext() if wait else self._slots[address]
        try:
            async with asyncio.timeout(timeout + wait), slot:
                return await self._exchange(address, api, values)
        except (OSError, EOFError, ValueError, Unsupported, LoginFailed) as error:
            self._drop_idle(address)
            raise self._failure(address, error, timeout + wait) from None

    def close(self) -> None:
        self._closed = True
        self._idle.clear()
        for connection in list(self._all):
            self._discard(connection)

    async def _exchange(self, address: Address, api: Api, values: Sequence[object]) -> Any:
        reused = self._take_idle(address)
        connection = reused or await self._connect(address)
        try:
            response = await connection.send(api, values)
        except BaseException as error:
            self._discard(connection)
            if not isinstance(error, _CLOSED):
                raise
            self._drop_idle(address)
            if reused and api.read_only:  # It may have been closed for being idle, just now.
                return await self._exchange(address, api, values)
            raise Disconnected(self._closed_by(address)) from None
        if (seconds := response.throttle_ms / 1000) > 0:
            connection.muted_until = time.monotonic() + seconds
            if api.key == protocol.FETCH.key:
                seconds = min(seconds, _LONGEST_FETCH_PAUSE_SECONDS)
            self._throttles[api.key][address] = time.monotonic() + seconds
            self._on_throttle(api, seconds)
        idle = self._idle[address]
        idle.append(connection)
        if len(idle) > _CONNECTIONS:
            self._discard(idle.pop(0))
        return response

    def _take_idle(self, address: Address) -> Connection | None:
        idle, now = self._idle[address], time.monotonic()
        for each in idle.copy():
            if not each.is_open or now > min(each.expires_at, each.used_at + _IDLE_SECONDS):
                idle.remove(each)
                self._discard(each)
        for each in reversed(idle):
            if each.muted_until <= now:
                idle.remove(each)
                return each
        return None

    async def _connect(self, address: Address) -> Connection:
        if self._closed:
            raise Unavailable("the connection to Kafka is closed")
        connection = Connection(self._config.client_id)
        self._all.add(connection)
        try:
            await connection.open(address, self._tls)
            await self._sasl.log_in(connection)
            if self._closed:
                raise Unavailable("the connection to Kafka is closed")
        except BaseException:
            self._discard(connection)
            raise
        return connection

    def _drop_idle(self, address: Address) -> None:
        """Whatever broke one connection has probably broken the idle ones to that broker."""
        for connection in self._idle.pop(address, ()):
            self._discard(connection)

    def _discard(self, connection: Connection) -> None:
        self._all.discard(connection)
        connection.close()

    def _name(self, address: Address) -> str:
        name = "Kafka at {}:{}".format(*address)
        known = address in self._config.addresses()
        return name if known else f"{name} (an address that the cluster advertises)"

    def _closed_by(self, address: Address) -> str:
        return (
            f"{self._name(address)} closed the connection: it is stopping, or is not Kafka, "
            "or expects other TLS or SASL settings"
        )

    def _failure(self, address: Address, error: Exception, seconds: float) -> Unreachable:
        kafka = self._name(address)
        match error:
            case LoginFailed():
                return Misconfigured(f"{kafka} {error}")
            case ssl.SSLCertVerificationError():
                why = error.verify_message
                return Misconfigured(f"the certificate of {kafka} is not trusted: {why}")
            case ssl.SSLError():
                why = (error.reason or "unknown error").replace("_", " ").lower()
                return Misconfigured(f"TLS with {kafka} failed: {why}")
            case Unsupported():
                return Incompatible(f"{kafka} does not take {error} requests as Kafka 2.5 to 4 do")
            case ValueError():
                return Unreachable(f"{kafka} sent an answer that cannot be read")
            case TimeoutError():
                return Unreachable(f"{kafka} did not answer in {seconds:g} s")
            case socket.gaierror():
                return Unreachable(f"cannot reach {kafka}: the host's name is not known")
            case OSError() if not isinstance(error, _CLOSED):
                why = os.strerror(error.errno).lower() if error.errno else "connection failed"
                return Unreachable(f"cannot reach {kafka}: {why}")
        return Unreachable(self._closed_by(address))
