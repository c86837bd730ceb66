"""Publishing one message, or a file of any size as the messages that it holds or splits into."""

import json
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, Query, Request, Response
from fastapi import Header as HttpHeader
from pydantic import TypeAdapter, ValidationError

from api.models.base import LanguageName, Namespaces
from api.models.publishing import Published
from api.problems import REFUSALS, Problem, problem_of
from api.routes.context import Broker, Publisher
from api.settings import Settings
from api.uploads import MessageSource, batches_of, bounded_body, compression_of
from broker import FilterError
from broker.routing.records import Header
from broker.service import Service
from broker.service.access import Access
from broker.service.delivery import idempotency
from broker.service.publishing import Unreadable
from broker.streaming import Splitter
from broker.streaming.input.bodies import MessageCollector, MessageTooLarge
from broker.streaming.input.options import Options
from broker.transport.log import Message
from broker.xml.content_types import content_type_of

router = APIRouter(tags=["messages"])

# Processor time for each subtree that a split must hold and evaluate.
_SPLIT_EVALUATION_MS = 10_000
_XML_BODY = {"schema": {"type": "string"}, "example": "<order><total>250</total></order>"}
_NAMESPACES: TypeAdapter[Namespaces] = TypeAdapter(Namespaces)
# What curl and many libraries send when they are told no type. It is not true of the body.
_DEFAULT_TYPE = "application/x-www-form-urlencoded"
_SPLIT_TYPE = b"application/xml; charset=utf-8"


@dataclass(frozen=True, slots=True)
class _Shape:
    """How the body is made into messages."""

    split: str | None
    namespaces: str | None
    language: str | None
    envelope: bool
    many: bool

    @property
    def streams(self) -> bool:
        return bool(self.split or self.many)


@router.post(
    "/v1/messages",
    status_code=202,
    openapi_extra={"requestBody": {"required": True, "content": {"application/xml": _XML_BODY}}},
)
async def publish(
    access: Publisher,
    broker: Broker,
    request: Request,
    response: Response,
    key: Annotated[str | None, Query(description="Messages of one key keep their order.")] = None,
    topic: Annotated[str | None, Query(description="An input; by default the first.")] = None,
    split: Annotated[
        str | None, Query(description="Publish each element that this XPath selects.")
    ] = None,
    namespaces: Annotated[
        str | None, Query(description="For `split`: a JSON object of prefix to URI.")
    ] = None,
    language: Annotated[LanguageName | None, Query(description="Of `split`.")] = None,
    header: Annotated[list[str] | None, Query(description="`name:value`; may repeat.")] = None,
    envelope: Annotated[
        bool, Query(description="For `split`: keep each element's ancestors and their headers.")
    ] = False,
    many: Annotated[
        bool, Query(description="The body is several documents, one after another.")
    ] = False,
    idempotency_key: Annotated[
        str | None,
        HttpHeader(description="A repeat under this key stores nothing, and gets the first reply."),
    ] = None,
) -> Published:
    """The body is the XML, and 202 means that it is stored.

    With `split` or `many` the body may have any size. If it turns out ill-formed midway, the
    problem's `published` says how many messages were stored before that place.
    """
    if envelope and not split:
        raise Problem(422, "envelope needs split, which selects the elements", field="envelope")
    shape = _Shape(split, namespaces, language, envelope, many)
    topic = broker.service.publishing.input_topic(topic or None, access)
    key_bytes, headers = _key_and_headers(request) if key or header else (None, [])
    sent_type = request.headers.get("content-type", _DEFAULT_TYPE)
    if sent_type.lower() != _DEFAULT_TYPE and content_type_of(headers) is None:
        headers.append(("content-type", sent_type.encode("latin-1")))
    template = Message(None, key_bytes, _as_split(headers) if split else headers)
    storing = _Storing(broker.service, access, topic, idempotency_key)
    batches = _batches(request, shape, broker.settings, headers)
    try:
        await storing.store(batches, template, is_single=not shape.streams)
    except REFUSALS as error:
        raise _refusal(error, shape, storing.reply) from None
    finally:
        await batches.aclose()
    if storing.once and storing.once.is_repeat:
        response.headers["Idempotent-Replayed"] = "true"
    return storing.reply


class _Storing:
    """Stores one request's batches. `reply` counts what is stored, also after an error."""

    def __init__(self, service: Service, access: Access, topic: str, key: str | None) -> None:
        self._publishing, self._access = service.publishing, access
        self.once = None if key is None else service.delivery.idempotent(key, topic, access)
        self.reply = Published(topic=topic, published=0, partition=None, offset=None)

    async def store(
        self, batches: AsyncIterator[list[bytes]], template: Message, is_single: bool
    ) -> None:
        async for batch in batches:
            messages = [Message(value, template.key, template.headers) for value in batch]
            try:
                await self._append(messages, is_last=is_single)
            except Unreadable as error:
                if error.index:
                    await self._append(messages[: error.index], is_last=False)
                raise
        if self.once and not is_single:
            await self._append([], is_last=True)

    async def _append(self, messages: Sequence[Message], is_last: bool) -> None:
        reply, once = self.reply, self.once
        if once:
            await self._publishing.prepare(messages, reply.topic, self._access)
            await once.append(messages, last=is_last)
            reply.published = once.published
            reply.partition, reply.offset = once.partition, once.offset
        else:
            last = (await self._publishing.publish(messages, reply.topic, self._access))[-1]
            reply.published += len(messages)
            reply.partition, reply.offset = last.partition, last.offset


def _refusal(error: Exception, shape: _Shape, reply: Published) -> Problem:
    problem = Problem(413, str(error)) if isinstance(error, MessageTooLarge) else problem_of(error)
    if isinstance(error, Unreadable) and shape.many and not shape.split:
        problem.detail = f"document {reply.published + 1}: {problem.detail}"
    if shape.streams and problem.members.get("field") != idempotency.HEADER:
        problem.detail += f" (messages published before this: {reply.published})"
        problem.members["published"] = reply.published
    _drop_tracebacks(error)
    return problem


def _drop_tracebacks(error: BaseException | None) -> None:
    """A traceback holds the frames that hold the body, often in a cycle through a future.

    The collector would free those late, because it counts objects and not bytes.
    """
    while error is not None:
        error.__traceback__, error = None, error.__context__


def _key_and_headers(request: Request) -> tuple[bytes | None, list[Header]]:
    """As the bytes that were sent. FastAPI's parameters replace those that are not UTF-8."""
    key, headers = None, []
    query = request.scope["query_string"].decode("latin-1")
    for name, value in parse_qsl(query, keep_blank_values=True, encoding="latin-1"):
        if name == "key":
            key = value.encode("latin-1") or None
        elif name == "header":
            headers.append(_header(value.encode("latin-1")))
    return key, headers


def _header(text: bytes) -> Header:
    name, colon, value = text.partition(b":")
    shown = text.decode(errors="replace")
    if not name or not colon:
        raise Problem(422, f"the header {shown!r} is not name:value", field="header")
    try:
        return name.decode(), value
    except UnicodeDecodeError:
        raise Problem(
            422, f"the name of the header {shown!r} is not UTF-8", field="header"
        ) from None


def _as_split(headers: list[Header]) -> list[Header]:
    """The elements are UTF-8, whatever the file was."""
    others = [each for each in headers if each[0].lower() != "content-type"]
    return others if others == headers else [*others, ("content-type", _SPLIT_TYPE)]


def _batches(
    request: Request, shape: _Shape, settings: Settings, headers: list[Header]
) -> AsyncGenerator[list[bytes], None]:
    compression, limit = compression_of(request), settings.message_bytes
    body = request.stream() if shape.streams else bounded_body(request, limit)
    if compression == "none" and not shape.streams:
        return _whole(body)
    reading: dict[str, Any] = {
        "limits": settings.limits(),
        "fallback_encoding": settings.fallback_encoding,
        "skip_framing": settings.skip_framing,
        "html_entities": settings.html_entities,
        "headers": headers,
        "many": shape.many,
        "compression": "none",
    }
    source: MessageSource
    if shape.split:
        source = _splitter(shape.split, shape, settings, reading)
    else:
        source = MessageCollector(Options(**reading))
    if shape.streams and compression != "deflate":
        compression = "detect"
    return batches_of(request, body, compression, source, limit)


async def _whole(body: AsyncIterator[bytes]) -> AsyncGenerator[list[bytes], None]:
    yield [b"".join([chunk async for chunk in body])]


def _splitter(xpath: str, shape: _Shape, settings: Settings, reading: dict[str, Any]) -> Splitter:
    try:
        return Splitter(
            xpath,
            _NAMESPACES.validate_json(shape.namespaces or "null"),
            language=shape.language or settings.language,
            envelope=shape.envelope,
            memory_bytes=settings.split_memory_bytes,
            evaluation_ms=_SPLIT_EVALUATION_MS,
            **reading,
        )
    except ValidationError:
        detail = f"namespaces must be a JSON object, such as {json.dumps({'p': 'urn:example'})}"
        raise Problem(422, detail, field="namespaces") from None
    except FilterError as error:
        raise Problem(422, str(error), field="split", position=error.position) from None
