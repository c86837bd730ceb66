"""Connections to brokers, and one line on why one failed.

A broker serves a connection's requests one at a time, so each request borrows a connection to
itself: a long poll never delays a heartbeat.
"""

import asyncio
import contextlib
import os
import socket
import ssl
from collections import defaultdict
from typing import Any

from aiokafka import errors

from broker.transport.kafka.client.workarounds import Connection
from broker.transport.kafka.config import KafkaConfig
from broker.transport.log import Unavailable

Address = tuple[str, int]

# For each broker. Requests that wait on purpose are not counted; their callers bound them.
_CONNECTIONS = 16


class Unreachable(Unavailable):
    """No answer came. The request may or may not have been carried out."""


class Misconfigured(Unreachable):
    """The broker is there, and rejects this client's TLS or SASL settings, or the reverse."""


class Connections:
    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._tls = config.ssl_context()
        self._idle: defaultdict[Address, list[Connection]] = defaultdict(list)
        self._all: set[Connection] = set()
        self._turns = defaultdict[Address, asyncio.Semaphore](
            lambda: asyncio.Semaphore(_CONNECTIONS)
        )
        self._closed = False

    async def send(self, address: Address, request: Any, timeout: float, wait: float = 0) -> Any:
        """`wait` is how long the broker is asked to hold the request."""
        turn = contextlib.nullcontext() if wait else self._turns[address]
        try:
            async with asyncio.timeout(timeout + wait), turn:
                return await self._exchange(address, request)
        except (OSError, EOFError, errors.KafkaError, NotImplementedError) as error:
            # Whatever broke this connection has probably broken its idle neighbours.
            for connection in self._idle.pop(address, ()):
                self._discard(connection)
            raise self._failure(address, error, timeout + wait) from None

    async def close(self) -> None:
        self._closed = True
        self._idle.clear()
        for connection in list(self._all):
            self._discard(connection)
        await asyncio.sleep(0.01)  # Sockets are released by later turns of the loop.

    async def _exchange(self, address: Address, request: Any) -> Any:
        if self._closed:
            raise Unavailable("the connection to Kafka is closed")
        idle = self._idle[address]
        while idle and not idle[-1].is_open():
            self._discard(idle.pop())
        connection = idle.pop() if idle else Connection(address, self._config, self._tls)
        try:
            if connection not in self._all:
                self._all.add(connection)
                await connection.open()
            response = await connection.send(request)
        except BaseException:
            self._discard(connection)
            raise
        if len(self._idle[address]) < _CONNECTIONS and not self._closed:
            self._idle[address].append(connection)
        else:
            self._discard(connection)
        return response

    def _discard(self, connection: Connection) -> None:
        self._all.discard(connection)
        connection.close()

    def _failure(self, address: Address, error: BaseException, seconds: float) -> Unreachable:
        config = self._config
        kafka = "Kafka at {}:{}".format(*address)
        if address not in config.addresses():
            kafka += " (an address that the cluster advertises)"
        if isinstance(error.__cause__, ssl.SSLError):
            error = error.__cause__
        match error:
            case errors.SaslAuthenticationFailed():
                return Misconfigured(f"{kafka} rejects the user name or the password")
            case errors.UnsupportedSaslMechanismError():
                return Misconfigured(f"{kafka} does not offer SASL {config.sasl_mechanism}")
            case errors.IllegalSaslStateError():
                return Misconfigured(f"{kafka} does not use SASL on that port")
            case ssl.SSLCertVerificationError():
                why = error.verify_message
                return Misconfigured(f"the certificate of {kafka} is not trusted: {why}")
            case ssl.SSLError():
                why = (error.reason or "unknown error").replace("_", " ").lower()
                return Misconfigured(f"TLS with {kafka} failed: {why}")
            case NotImplementedError() | errors.IncompatibleBrokerVersion():
                return Misconfigured(f"{kafka} does not speak the protocol of Kafka 2.5 to 4")
            case TimeoutError():
                return Unreachable(f"{kafka} did not answer in {seconds:g} s")
            case socket.gaierror():
                return Unreachable(f"cannot reach {kafka}: the host's name is not known")
            case OSError() if not isinstance(error, ConnectionResetError):
                why = os.strerror(error.errno).lower() if error.errno else "connection failed"
                return Unreachable(f"cannot reach {kafka}: {why}")
        return Unreachable(
            f"{kafka} closed the connection: it is stopping, or is not Kafka, "
            "or expects other TLS or SASL settings"
        )
