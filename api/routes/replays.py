"""Dead letters, and the jobs that send them again or deliver past messages."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from api.models.replays import DeadLetterList, DeadLetterReplay, JobList, JobReply, ReplayRequest
from api.models.topics import item_of
from api.routes.context import Broker, Subscriber
from broker.service import Job

router = APIRouter(prefix="/v1", tags=["replay"])


def _reply(job: Job) -> JobReply:
    return JobReply.model_validate(job, from_attributes=True)


def _accepted(job: Job, response: Response) -> JobReply:
    reply = _reply(job)
    response.headers["Location"] = f"/v1/jobs/{reply.id}"
    return reply


def _since(fields: DeadLetterReplay | None) -> float | None:
    return fields.since.timestamp() if fields and fields.since else None


@router.post("/subscriptions/{id}/replay", status_code=202)
async def replay(
    access: Subscriber,
    broker: Broker,
    id: str,
    response: Response,
    fields: ReplayRequest | None = None,
) -> JobReply:
    """Delivers retained matches, up to where live deliveries began. Poll the `Location`."""
    fields = fields or ReplayRequest()
    job = await broker.service.replays.start(
        id, access, since=_since(fields), dead_letters=fields.dead_letters, overlap=fields.overlap
    )
    return _accepted(job, response)


@router.get("/dead-letters")
async def list_dead_letters(
    access: Subscriber,
    broker: Broker,
    after: Annotated[str | None, Query(description="A page's `next`.")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    subscription: Annotated[str | None, Query(description="Only those for this one.")] = None,
    pending: Annotated[bool, Query(description="Leave out those sent again already.")] = False,
) -> DeadLetterList:
    """Those that concern the caller's subscriptions, oldest first. The admin sees all."""
    page = await broker.service.routing.own_letters.page(
        broker.service.reading,
        access,
        after=after,
        limit=limit,
        subscription=subscription,
        pending=pending,
        webhook_waits=await broker.service.delivery.webhooks.waiting_letters(),
    )
    return DeadLetterList(
        items=list(map(item_of, page.letters)), next=page.next, complete=page.complete
    )


@router.post("/dead-letters/replay", status_code=202)
async def replay_dead_letters(
    access: Subscriber, broker: Broker, response: Response, fields: DeadLetterReplay | None = None
) -> JobReply:
    """Sends the caller's dead letters again, or for the admin all. Poll the `Location`."""
    fields = fields or DeadLetterReplay()
    job = await broker.service.replays.start(
        None, access, since=_since(fields), dead_letters=True, overlap=fields.overlap
    )
    await broker.service.delivery.webhooks.replay_all(access)
    return _accepted(job, response)


@router.get("/jobs")
async def list_jobs(access: Subscriber, broker: Broker, subscription: str | None = None) -> JobList:
    return JobList(items=list(map(_reply, await broker.service.replays.all(access, subscription))))


@router.get("/jobs/{id}")
async def get_job(access: Subscriber, broker: Broker, id: str) -> JobReply:
    return _reply(await broker.service.replays.get(id, access))


@router.delete("/jobs/{id}")
async def cancel_job(access: Subscriber, broker: Broker, id: str) -> JobReply:
    """What it has delivered stays delivered."""
    return _reply(await broker.service.replays.cancel(id, access))
