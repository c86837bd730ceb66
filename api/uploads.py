"""Turns a request's body into batches of messages, in bounded memory."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from typing import Protocol

from fastapi import Request

from api.in_flight import reservation_of
from api.problems import REFUSALS, Problem
from broker.streaming.input.bodies import MessageTooLarge
from broker.streaming.input.unpacking import Compression, Unpacker

# A large file is stored in batches of about this size: large enough that the wait for the disk or
# for Kafka is a small part of each, and small enough to hold for many uploads at once.
_BATCH_BYTES = 1 << 20
_BATCH_MESSAGES = 2000
_CODINGS: dict[str, Compression] = {"gzip": "gzip", "x-gzip": "gzip", "deflate": "deflate"}


class MessageSource(Protocol):
    """Takes unpacked bytes, and gives the messages that they complete."""

    @property
    def held_bytes(self) -> int: ...
    def feed(self, chunk: bytes, /) -> Iterator[bytes]: ...
    def close(self) -> Iterator[bytes]: ...


def compression_of(request: Request) -> Compression:
    header = ",".join(request.headers.getlist("content-encoding"))
    names = [each.strip() for each in header.lower().split(",")]
    names = [name for name in names if name not in ("", "identity")]
    if not names:
        return "none"
    if len(names) > 1 or names[0] not in _CODINGS:
        raise Problem(
            415,
            f"the Content-Encoding {header[:100]!r} is not read: send one of gzip and deflate, "
            "or none",
            {"Accept-Encoding": "gzip, deflate"},
        )
    return _CODINGS[names[0]]


async def bounded_body(request: Request, limit: int) -> AsyncIterator[bytes]:
    """The chunks of a body that is one message."""
    size = int(request.headers.get("content-length", 0))
    if size <= limit:
        size = 0
        async for chunk in request.stream():
            if (size := size + len(chunk)) > limit:
                break
            yield chunk
    if size > limit:
        raise Problem(
            413,
            f"the message is over the limit message_bytes, {limit:,} bytes: split it with ?split=",
        )


async def batches_of(
    request: Request,
    body: AsyncIterator[bytes],
    compression: Compression,
    source: MessageSource,
    limit: int,
) -> AsyncGenerator[list[bytes], None]:
    """Works off the event loop, and yields what came before an error ahead of raising it."""
    reservation, unpacker = reservation_of(request.scope), Unpacker(compression)
    reservation.counts_body = False
    has_ended = False
    while not has_ended:
        chunk = await anext(body, None)
        has_ended = chunk is None
        steps, has_more = _steps(chunk, unpacker, source), True
        while has_more:
            batch: list[bytes] = []
            try:
                has_more = await asyncio.to_thread(_fill, batch, steps, source, limit)
            except REFUSALS:
                if batch:
                    yield batch
                raise
            await reservation.hold(source.held_bytes + sum(map(len, batch)))
            if batch:
                yield batch
        await reservation.hold(source.held_bytes)


def _steps(
    chunk: bytes | None, unpacker: Unpacker, source: MessageSource
) -> Iterator[bytes | None]:
    """The messages that a chunk, or the body's end, completes. None ends each step."""
    for data in unpacker.close() if chunk is None else unpacker.feed(chunk):
        yield from source.feed(data)
        yield None
    if chunk is None:
        yield from source.close()


def _fill(
    batch: list[bytes], steps: Iterator[bytes | None], source: MessageSource, limit: int
) -> bool:
    """Stops, and returns true, once the batch is full or the source holds much more than it did."""
    size, held = 0, source.held_bytes
    for message in steps:
        if message is not None:
            if len(message) > limit:
                raise MessageTooLarge(
                    f"an element is over the limit message_bytes, {limit:,} bytes"
                )
            batch.append(message)
            size += len(message)
        if max(size, source.held_bytes - held) >= _BATCH_BYTES or len(batch) >= _BATCH_MESSAGES:
            return True
    return False
