"""Jobs that deliver past messages, or send dead letters through again."""

from fastapi import APIRouter, Response

from api.models.replays import JobList, JobReply, ReplayRequest, ReplayWindow
from api.routes.context import Admin, Broker, Subscriber
from broker.service import Job

router = APIRouter(prefix="/v1", tags=["replay"])


def _reply(job: Job) -> JobReply:
    return JobReply.model_validate(job, from_attributes=True)


def _accepted(job: Job, response: Response) -> JobReply:
    reply = _reply(job)
    response.headers["Location"] = f"/v1/jobs/{reply.id}"
    return reply


def _since(fields: ReplayWindow | None) -> float | None:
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


@router.post("/dead-letters/replay", status_code=202)
async def replay_dead_letters(
    access: Admin, broker: Broker, response: Response, fields: ReplayWindow | None = None
) -> JobReply:
    """Sends dead letters through all subscriptions again. Poll the `Location`."""
    job = await broker.service.replays.start(None, access, since=_since(fields), dead_letters=True)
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
