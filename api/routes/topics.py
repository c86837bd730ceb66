"""Reading topics, by pages or as server-sent events."""

import json
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request
from fastapi.responses import StreamingResponse

from api.models.topics import Items, Topic, TopicList, item_of
from api.problems import REFUSALS
from api.routes.context import Broker, Context, Subscriber
from broker.service.access import Access

router = APIRouter(prefix="/v1/topics", tags=["messages"])

After = Annotated[str | None, Query(description="A cursor: a page's `next`, or an event's id.")]
Last = Annotated[
    int | None,
    Query(ge=0, le=10**9, description="With no cursor, start about this many before the end."),
]


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


async def _start(
    broker: Context, access: Access, topic: str, after: str | None, last: int | None
) -> str | None:
    if after or last is None:
        return after or None
    return await broker.service.reading.end(topic, access, back=last)


@router.get("")
async def list_topics(access: Subscriber, broker: Broker) -> TopicList:
    """Those that the caller may read."""
    topics = await broker.service.reading.topics(access)
    return TopicList(items=[Topic.model_validate(each, from_attributes=True) for each in topics])


@router.get("/{topic}/messages")
async def read_messages(
    access: Subscriber,
    broker: Broker,
    topic: str,
    after: After = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 100,
    wait: Annotated[float, Query(ge=0, le=300, description="Seconds to wait for a record.")] = 0,
    last: Last = None,
) -> Items:
    """From the start, or after a cursor. A page ends at `limit` records or a few megabytes."""
    after = await _start(broker, access, topic, after, last)
    page = await broker.service.reading.read(topic, access, after=after, limit=limit, wait=wait)
    return Items(items=[item_of(record) for _, record in page.items], next=page.next)


@router.get("/{topic}/stream", response_class=EventStream)
async def stream_messages(
    access: Subscriber,
    broker: Broker,
    request: Request,
    topic: str,
    after: After = None,
    last: Last = None,
    last_event_id: Annotated[str | None, Header()] = None,
) -> EventStream:
    """Each record as an event whose id is its cursor. `Last-Event-ID` resumes after one."""
    after = await _start(broker, access, topic, last_event_id or after, last)
    readings = await broker.service.reading.follow(topic, access, after=after)

    async def events() -> AsyncIterator[str]:
        # "The end" moves, so a reader that started there is told where it was.
        yield ": open\n\n" if last is None else f"id: {after}\n\n"
        try:
            async for reading in readings:
                await broker.keys.caller(request.headers.get("authorization"))
                yield (
                    "".join(
                        f"id: {cursor}\ndata: {json.dumps(item_of(record))}\n\n"
                        for cursor, record in reading.items
                    )
                    or ": idle\n\n"
                )
        except REFUSALS:
            # The key was revoked or the log is away. The reader reconnects, and is told which.
            return

    return EventStream(events(), headers={"X-Accel-Buffering": "no"})
