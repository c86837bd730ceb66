"""One connection to a broker, which carries one request at a time."""

import asyncio
import math
import ssl
import struct
import time
from collections.abc import Mapping, Sequence
from typing import Any, cast

from broker.transport.kafka.client import protocol, schema
from broker.transport.kafka.client.schema import Api

Address = tuple[str, int]

# A response begins with its size and the number of the request that it answers.
_PREFIX = struct.Struct(">ii")
_SMALL_BYTES = 8 << 10


class Unsupported(Exception):
    """The broker knows no version of the request that this client does."""


class Connection(asyncio.BufferedProtocol):
    """After an exception or a cancelled call it must be closed."""

    def __init__(self, client_id: str) -> None:
        self.versions: Mapping[int, range] = {protocol.API_VERSIONS.key: range(1)}
        # Times on the monotonic clock. The broker reads nothing from a connection while it is
        # throttled, and closes one that is used after its SASL session has expired.
        self.used_at = time.monotonic()
        self.muted_until = 0.0
        self.expires_at = math.inf
        self._client_id = client_id
        self._transport: asyncio.Transport | None = None
        self._number = 0
        self._response: asyncio.Future[memoryview] | None = None
        self._buffer = self._small = memoryview(bytearray(_SMALL_BYTES))
        self._received = 0
        self._lost: Exception | None = None

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    async def open(self, address: Address, tls: ssl.SSLContext | None) -> None:
        await asyncio.get_running_loop().create_connection(lambda: self, *address, ssl=tls)
        answer = await self.send(protocol.API_VERSIONS, ())
        self.versions = {key: range(least, most + 1) for key, least, most in answer.apis}

    async def send(self, api: Api, values: Sequence[object]) -> Any:
        """Raises OSError, EOFError or Unsupported, and ValueError for what is no response."""
        if (version := api.best_version(self.versions)) is None:
            raise Unsupported(api.name)
        if self._transport is None:
            raise self._lost or EOFError()
        flexible = version >= api.flexible
        self._number = (self._number + 1) & 0x7FFFFFFF
        header = (api.key, version, self._number, self._client_id)
        parts = schema.write(protocol.REQUEST_HEADER, header)
        if flexible:
            parts.append(b"\0")  # The header's tagged fields: none.
        parts += schema.write(api.request, values, version, flexible)
        self._response = asyncio.get_running_loop().create_future()
        self._transport.write(b"".join([sum(map(len, parts)).to_bytes(4), *parts]))
        try:
            data = await self._response
        finally:
            self._response = None
        self.used_at = time.monotonic()
        if flexible and api.key != protocol.API_VERSIONS.key:
            data = data[schema.read("", data, flexible=True)[1] :]
        return schema.read(api.response, data, version, flexible)[0]

    def close(self) -> None:
        """Drops what is not yet sent, which could otherwise arrive after a later request."""
        if self._transport:
            self._transport.abort()
        self.connection_lost(None)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport, self._lost = None, exc
        if self._response and not self._response.done():
            self._response.set_exception(exc or EOFError())

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer[self._received :]

    def buffer_updated(self, nbytes: int) -> None:
        self._received += nbytes
        if self._received < _PREFIX.size:
            return
        size, number = _PREFIX.unpack_from(self._buffer)
        size += 4
        if number != self._number or size < self._received or not self._response:
            self.close()  # This is not Kafka.
        elif size > len(self._buffer):
            self._buffer = memoryview(bytearray(size))
            self._buffer[: self._received] = self._small[: self._received]
        elif size == self._received:
            data = self._buffer[_PREFIX.size : size]
            if not self._response.done():
                reused = self._buffer is self._small
                self._response.set_result(memoryview(bytes(data)) if reused else data)
            self._buffer, self._received = self._small, 0
