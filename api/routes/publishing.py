"""Publishing one message, or a file of any size as the messages that it splits into."""

import asyncio
import gzip
import io
import json
import zlib
from collections.abc import AsyncIterator, Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import TypeAdapter, ValidationError

from api.models.base import Namespaces
from api.models.publishing import Published
from api.problems import REFUSALS, Problem, problem_of
from api.routes.context import Broker, Publisher
from api.settings import Settings
from broker import FilterError, MessageError
from broker.routing.records import Header
from broker.streaming import Splitter
from broker.transport.log import Message

router = APIRouter(tags=["messages"])

# A split file is stored in batches of about this size: large enough that the wait for the disk or
# for Kafka is a small part of each, and small enough to hold for many uploads at once.
_BATCH_BYTES = 1 << 20
_BATCH_MESSAGES = 2000
# Processor time for each subtree that a split must hold and evaluate.
_SPLIT_EVALUATION_MS = 10_000
_XML_BODY = {"schema": {"type": "string"}, "example": "<order><total>250</total></order>"}
_NAMESPACES: TypeAdapter[Namespaces] = TypeAdapter(Namespaces)


@router.post(
    "/v1/messages",
    status_code=202,
    openapi_extra={"requestBody": {"required": True, "content": {"application/xml": _XML_BODY}}},
)
async def publish(
    access: Publisher,
    broker: Broker,
    request: Request,
    key: Annotated[str | None, Query(description="Messages of one key keep their order.")] = None,
    topic: Annotated[str | None, Query(description="An input; by default the first.")] = None,
    split: Annotated[
        str | None, Query(description="Publish each element that this XPath selects.")
    ] = None,
    namespaces: Annotated[
        str | None, Query(description="For `split`: a JSON object of prefix to URI.")
    ] = None,
    header: Annotated[list[str] | None, Query(description="`name:value`; may repeat.")] = None,
) -> Published:
    """The body is the XML, and 202 means that it is stored.

    With `split` the body may have any size, and be gzip. If it turns out ill-formed midway, the
    problem's `published` says how many messages were stored before that place.
    """
    messages = broker.service.publishing
    topic = messages.input_topic(topic or None, access)
    headers = [_header(text) for text in header or ()]
    key_bytes = key.encode() if key else None
    limit = broker.settings.message_bytes
    if split:
        batches = _split(_splitter(split, namespaces, broker.settings), request.stream(), limit)
    else:
        batches = _whole(request, limit)
    reply = Published(topic=topic, published=0, partition=None, offset=None)
    try:
        async for batch in batches:
            records = [Message(value, key_bytes, headers) for value in batch]
            last = (await messages.publish(records, topic, access))[-1]
            reply.published += len(batch)
            reply.partition, reply.offset = last.partition, last.offset
    except REFUSALS as error:
        problem = problem_of(error)
        if split:
            problem.detail += f" (messages published before this: {reply.published})"
            problem.members["published"] = reply.published
        raise problem from None
    return reply


def _header(text: str) -> Header:
    name, colon, value = text.partition(":")
    if not name or not colon:
        raise Problem(422, f"the header {text!r} is not name:value", field="header")
    return name, value.encode()


async def _whole(request: Request, limit: int) -> AsyncIterator[list[bytes]]:
    too_large = Problem(
        413, f"the message is over the limit message_bytes, {limit:,} bytes: split it with ?split="
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise too_large
    message = bytes(body)
    if request.headers.get("content-encoding", "").lower() == "gzip":
        message = await asyncio.to_thread(_inflate, message, limit + 1)
        if len(message) > limit:
            raise too_large
    yield [message]


def _inflate(body: bytes, at_most: int) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(body)).read(at_most)
    except (OSError, EOFError, zlib.error) as error:
        raise MessageError(f"the body is not the gzip that its header says: {error}") from None


def _splitter(xpath: str, namespaces: str | None, settings: Settings) -> Splitter:
    try:
        return Splitter(
            xpath,
            _NAMESPACES.validate_json(namespaces or "null"),
            limits=settings.limits(),
            memory_bytes=settings.split_memory_bytes,
            evaluation_ms=_SPLIT_EVALUATION_MS,
            fallback_encoding=settings.fallback_encoding,
            skip_framing=settings.skip_framing,
        )
    except ValidationError:
        detail = f"namespaces must be a JSON object, such as {json.dumps({'p': 'urn:example'})}"
        raise Problem(422, detail, field="namespaces") from None
    except FilterError as error:
        raise Problem(422, str(error), field="split", position=error.position) from None


async def _split(
    splitter: Splitter, body: AsyncIterator[bytes], limit: int
) -> AsyncIterator[list[bytes]]:
    async for chunk in body:
        async for batch in _batches(splitter.feed(chunk), limit):
            yield batch
    async for batch in _batches(splitter.close(), limit):
        yield batch


async def _batches(fragments: Iterator[bytes], limit: int) -> AsyncIterator[list[bytes]]:
    """Splits off the event loop, and yields what came before an error ahead of raising it."""
    more = True
    while more:
        batch: list[bytes] = []
        try:
            more = await asyncio.to_thread(_fill, batch, fragments, limit)
        except REFUSALS:
            if batch:
                yield batch
            raise
        if batch:
            yield batch


def _fill(batch: list[bytes], fragments: Iterator[bytes], limit: int) -> bool:
    size = 0
    for fragment in fragments:
        if len(fragment) > limit:
            raise Problem(413, f"an element is over the limit message_bytes, {limit:,} bytes")
        batch.append(fragment)
        size += len(fragment)
        if size >= _BATCH_BYTES or len(batch) >= _BATCH_MESSAGES:
            return True
    return False
