"""Sends a topic's records to a client, as one page of JSON or as a stream of events."""

import asyncio
import json
import time
from collections.abc import Callable
from dataclasses import dataclass

from fastapi import Response
from pydantic_core import to_json
from starlette.types import Receive, Scope, Send

from api.connections import ABORT
from api.models.topics import item_of
from api.problems import REFUSALS
from api.readers import SMALL_PAGE_BYTES, Reader, Readers
from broker.service.access import Access
from broker.service.reading import Reading, TopicReader
from broker.transport.log import PAGE_BYTES

_IDLE_SECONDS = 15
_EVENTS_AT_ONCE = 500
# A stream's pages double in size while the client takes them, so one that never does costs little.
_FIRST_STREAM_PAGE_BYTES = SMALL_PAGE_BYTES // 4
_LARGEST_STREAM_PAGE_BYTES = 1 << 20


@dataclass(slots=True)
class ReadPosition:
    """Who reads which topic, and the cursor that they have reached."""

    topics: TopicReader
    access: Access
    topic: str
    after: str | None


class _Records(Response):
    """Reads only once it is being sent, and stops as soon as the client has gone."""

    def __init__(self, readers: Readers, position: ReadPosition) -> None:
        super().__init__()
        self._readers = readers
        self._position = position

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        def disconnect() -> None:
            gone.cancel()
            scope.get("state", {}).get(ABORT, lambda: None)()

        with self._readers.admit(self._position.access.owner, disconnect) as reader:
            gone = asyncio.create_task(_until_disconnected(receive))
            work = asyncio.create_task(self._respond(reader, send))
            try:
                await asyncio.wait([gone, work], return_when=asyncio.FIRST_COMPLETED)
                if work.done():
                    work.result()
            finally:
                gone.cancel()
                work.cancel()
                await asyncio.gather(gone, work, return_exceptions=True)

    async def _respond(self, reader: Reader, send: Send) -> None:
        raise NotImplementedError

    async def _next_page(
        self,
        reader: Reader,
        encode: Callable[[Reading], bytes],
        limit: int,
        max_bytes: int,
        wait: float,
    ) -> bytes:
        """Moves the cursor past the page. While it waits for records, it holds nothing."""
        position, deadline = self._position, time.monotonic() + wait

        async def read(size: int) -> tuple[bytes, tuple[str, bool]]:
            reading = await position.topics.read(
                position.topic, position.access, after=position.after, limit=limit, max_bytes=size
            )
            return encode(reading), (reading.next, reading.is_empty)

        while True:
            body, (position.after, is_empty) = await reader.fetch(read, max_bytes)
            left = deadline - time.monotonic()
            if not is_empty or left <= 0 or position.topics.ending:
                return body
            await position.topics.wait(position.topic, position.access, position.after, left)


class PageResponse(_Records):
    def __init__(self, readers: Readers, position: ReadPosition, limit: int, wait: float) -> None:
        super().__init__(readers, position)
        self._limit = limit
        self._wait = wait

    async def _respond(self, reader: Reader, send: Send) -> None:
        body = await self._next_page(reader, _as_page, self._limit, PAGE_BYTES, self._wait)
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await _send_in_parts(reader, send, body, more=False)


class EventStream(_Records):
    """With `announce`, the stream opens with its cursor."""

    media_type = "text/event-stream"

    def __init__(self, readers: Readers, position: ReadPosition, announce: bool) -> None:
        super().__init__(readers, position)
        self._opening = f"id: {position.after}\n\n" if announce else ": open\n\n"

    async def _respond(self, reader: Reader, send: Send) -> None:
        size = _FIRST_STREAM_PAGE_BYTES
        # The first page is read before the status is sent, so that a refusal has its own.
        body = await self._next_page(reader, _as_events, _EVENTS_AT_ONCE, size, 0)
        headers = [
            (b"content-type", b"text/event-stream; charset=utf-8"),
            (b"x-accel-buffering", b"no"),
        ]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await _send_in_parts(reader, send, self._opening.encode(), more=True)
        try:
            while True:
                await _send_in_parts(reader, send, body, more=True)
                if len(body) >= size // 2:
                    size = min(2 * size, _LARGEST_STREAM_PAGE_BYTES)
                del body
                reader.release()
                if self._position.topics.ending:
                    break
                body = (
                    await self._next_page(reader, _as_events, _EVENTS_AT_ONCE, size, _IDLE_SECONDS)
                    or b": idle\n\n"
                )
        except REFUSALS:
            # The status has been sent. The client reconnects, and is then told the reason.
            pass
        await send({"type": "http.response.body"})


async def _until_disconnected(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


async def _send_in_parts(reader: Reader, send: Send, body: bytes, *, more: bool) -> None:
    for start in range(0, len(body), SMALL_PAGE_BYTES):
        end = start + SMALL_PAGE_BYTES
        part = {"body": body[start:end], "more_body": more or end < len(body)}
        with reader.sending():
            await send({"type": "http.response.body", **part})


def _damaged(reading: Reading) -> list[dict[str, int]]:
    return [
        {"partition": each.partition, "start": each.start, "end": each.end}
        for each in reading.damaged
    ]


def _as_page(reading: Reading) -> bytes:
    items = [item_of(record) for _, record in reading.items]
    return to_json(
        {"items": items, "next": reading.next, "gap": reading.gap, "damaged": _damaged(reading)}
    )


def _as_events(reading: Reading) -> bytes:
    """The JSON is ASCII, since some clients also end a line at U+0085 or U+2028."""
    events = ["event: gap\ndata: {}\n\n"] if reading.gap else []
    events += (f"event: damaged\ndata: {json.dumps(each)}\n\n" for each in _damaged(reading))
    events += (
        f"id: {cursor}\ndata: {json.dumps(item_of(record))}\n\n" for cursor, record in reading.items
    )
    return "".join(events).encode()
