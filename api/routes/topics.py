"""Listing, reading, handing over and deleting topics."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import StreamingResponse

from api.models.topics import Items, NewOwner, Topic, TopicList
from api.pages import EventStream, PageResponse, ReadPosition
from api.routes.context import Admin, Broker, Context, Subscriber
from broker.service.access import Access

router = APIRouter(prefix="/v1/topics", tags=["messages"])

After = Annotated[str | None, Query(description="A cursor: a page's `next`, or an event's id.")]
Last = Annotated[
    int | None,
    Query(ge=0, le=10**9, description="With no cursor, start this many records before the end."),
]
Consumer = Annotated[
    str | None,
    Query(description="With no cursor, start at the one stored under this name, if there is one."),
]


class _Events(StreamingResponse):
    """Gives /docs the media type of a stream."""

    media_type = EventStream.media_type


async def _start(
    broker: Context,
    access: Access,
    topic: str,
    after: str | None,
    consumer: str | None,
    last: int | None,
) -> ReadPosition:
    topics = broker.service.reading
    if not after and consumer is not None:
        after = await broker.service.delivery.consumers.cursor(topic, consumer, access)
    if not after and last is not None:
        after = await topics.end(topic, access, back=last)
    return ReadPosition(topics, access, topic, after or None)


@router.get("")
async def list_topics(access: Subscriber, broker: Broker) -> TopicList:
    """Those that the caller may read."""
    topics = await broker.service.topic_admin.all(access)
    return TopicList(items=[Topic.model_validate(each, from_attributes=True) for each in topics])


@router.delete("/{topic}", status_code=204)
async def delete_topic(access: Subscriber, broker: Broker, topic: str) -> None:
    """Removes it with all its records. 409 while a subscription or a webhook uses it."""
    await broker.service.topic_admin.delete(topic, access)


@router.put("/{topic}/owner")
async def hand_over_topic(access: Admin, broker: Broker, topic: str, fields: NewOwner) -> Topic:
    """The new owner can then read all that the topic holds, and the old one nothing."""
    info = await broker.service.topic_admin.hand_over(topic, fields.owner)
    return Topic.model_validate(info, from_attributes=True)


@router.get("/{topic}/messages", response_model=Items)
async def read_messages(
    access: Subscriber,
    broker: Broker,
    topic: str,
    after: After = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 100,
    wait: Annotated[float, Query(ge=0, le=300, description="Seconds to wait for a record.")] = 0,
    last: Last = None,
    consumer: Consumer = None,
) -> Response:
    """From the start, or after a cursor. A page has at most `limit` records and a few megabytes."""
    position = await _start(broker, access, topic, after, consumer, last)
    return PageResponse(broker.readers, position, limit, wait)


@router.get("/{topic}/stream", response_class=_Events)
async def stream_messages(
    access: Subscriber,
    broker: Broker,
    topic: str,
    after: After = None,
    last: Last = None,
    consumer: Consumer = None,
    last_event_id: Annotated[str | None, Header()] = None,
) -> Response:
    """Each record as an event whose id is its cursor. `Last-Event-ID` resumes after one."""
    position = await _start(broker, access, topic, last_event_id or after, consumer, last)
    # The end of a topic moves, so a reader that starts there is told where it was.
    return EventStream(broker.readers, position, announce=last is not None)
