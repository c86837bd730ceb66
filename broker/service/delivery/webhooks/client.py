"""The HTTP side of webhooks: one POST, bounded in time and size, to an allowed host."""

import asyncio
import os
import socket
import ssl
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from typing import NamedTuple

import aiohttp
from aiohttp.abc import AbstractResolver, ResolveResult
from yarl import URL

from broker.service.delivery.options import DeliveryOptions
from broker.service.delivery.webhooks.hosts import AllowedHosts

# A reply's body is read only so that its connection can be used again.
_REPLY_BYTES = 64 << 10
_REPLY_SECONDS = 1.0
# Under the 5 s after which many servers close an idle connection, maybe just as it is used.
_KEEP_ALIVE_SECONDS = 4.0
_RESOLVER_THREADS = 16
_LONGEST_RETRY_AFTER = 3600.0
_PHRASES = {status.value: f" {status.phrase}" for status in HTTPStatus}


class Answer(NamedTuple):
    """`status` is None if no reply came. `reason` holds nothing that the receiver wrote."""

    status: int | None
    reason: str = ""
    retry_after: float = 0.0


class Client:
    def __init__(self, options: DeliveryOptions, hosts: AllowedHosts) -> None:
        self._seconds = options.webhook_timeout
        self._resolver = _Resolver(hosts)
        tls = ssl.create_default_context()
        if options.webhook_ca_file is not None:
            tls.load_verify_locations(options.webhook_ca_file)
        # Each webhook has one request at a time. A limit would let those that hang use it up.
        connector = aiohttp.TCPConnector(
            limit=0, ssl=tls, resolver=self._resolver, keepalive_timeout=_KEEP_ALIVE_SECONDS
        )
        self._session = aiohttp.ClientSession(
            connector=connector,
            timeout=aiohttp.ClientTimeout(total=self._seconds),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            headers={"User-Agent": "xpush-broker", "Accept-Encoding": "identity"},
        )

    async def post(self, url: URL, body: bytes, headers: Mapping[str, str]) -> Answer:
        try:
            # In slices, so that a receiver that stalls does not leave a copy in the send buffer.
            data = body if len(body) <= _REPLY_BYTES else _Sliced(body)
            async with self._session.post(
                url, data=data, headers=headers, allow_redirects=False
            ) as reply:
                if not reply.content.is_eof():
                    await _discard(reply.content)
        except (aiohttp.ClientError, OSError, ValueError) as error:
            return Answer(None, self._reason(error))
        status = reply.status
        if 200 <= status < 300:
            return Answer(status)
        reason = f"the receiver answered {status}{_PHRASES.get(status, '')}"
        if 300 <= status < 400:
            reason += ", and redirects are not followed"
        return Answer(status, reason, _seconds_until(reply.headers.get("Retry-After", "")))

    async def close(self) -> None:
        await self._session.close()
        await self._resolver.close()

    def _reason(self, error: Exception) -> str:
        """aiohttp's own texts quote the URL and the receiver's bytes."""
        if isinstance(error, TimeoutError):
            return f"the receiver did not answer within {self._seconds:g} s (webhook_timeout)"
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            why = getattr(error.certificate_error, "verify_message", "it is not valid")
            return f"the receiver's certificate was refused: {why}"
        if isinstance(error, aiohttp.ClientSSLError):
            return "the TLS handshake with the receiver failed"
        if isinstance(error, aiohttp.ClientConnectorDNSError):
            return f"cannot connect to {error.host}: {error.os_error.strerror}"
        if isinstance(error, aiohttp.ClientConnectorError):
            why = os.strerror(error.errno).lower() if error.errno else "no address answers"
            return f"cannot connect to {error.host}:{error.port}: {why}"
        if isinstance(error, aiohttp.ClientConnectionError | OSError):
            return "the receiver closed the connection without answering"
        return "the receiver's answer is not valid HTTP"


class _Sliced(aiohttp.BytesPayload):
    async def write_with_length(
        self, writer: aiohttp.abc.AbstractStreamWriter, content_length: int | None
    ) -> None:
        view = memoryview(self._value)
        for start in range(0, len(view), _REPLY_BYTES):
            await writer.write(view[start : start + _REPLY_BYTES])


class _Resolver(AbstractResolver):
    """Gives only allowed addresses, and those are the ones connected to.

    It has threads of its own, so that a slow name server holds up nothing else in the broker.
    """

    def __init__(self, hosts: AllowedHosts) -> None:
        self._hosts = hosts
        self._threads = ThreadPoolExecutor(_RESOLVER_THREADS, "xpush-webhook-dns")

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        found = await asyncio.get_running_loop().run_in_executor(
            self._threads, socket.getaddrinfo, host, port, family, socket.SOCK_STREAM
        )
        flags = socket.AI_NUMERICHOST | socket.AI_NUMERICSERV
        allowed = [
            ResolveResult(
                hostname=host, host=str(address), port=port, family=kind, proto=proto, flags=flags
            )
            for kind, _, proto, _, (address, *_) in found
            if self._hosts.allows_address(host, port, str(address))
        ]
        if not allowed:
            raise OSError(0, "it leads to an address that webhook_hosts does not allow")
        return allowed

    async def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


async def _discard(content: aiohttp.StreamReader) -> None:
    with suppress(TimeoutError, aiohttp.ClientError):
        async with asyncio.timeout(_REPLY_SECONDS):
            while content.total_bytes <= _REPLY_BYTES and await content.readany():
                pass


def _seconds_until(retry_after: str) -> float:
    """From a number of seconds or a date. Anything else is 0."""
    seconds = 0.0
    with suppress(ValueError, OverflowError):
        if retry_after.isdecimal():
            seconds = float(retry_after)
        elif date := parsedate_tz(retry_after):
            seconds = mktime_tz(date) - time.time()
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER)
