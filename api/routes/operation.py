"""Health probes, metrics and statistics."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from api.models.operation import Health, Readiness, StatisticsReply
from api.problems import Problem
from api.routes.context import Broker, Monitor

router = APIRouter(tags=["operation"])


@router.get("/healthz")
async def alive() -> Health:
    return Health()


@router.get("/readyz", response_model_exclude_unset=True)
async def ready(broker: Broker) -> Readiness:
    """503, with the reason, while subscriptions load, or the log is away or cannot store."""
    if trouble := broker.service.trouble():
        raise Problem(503, trouble)
    if warnings := list(broker.service.conditions().values()):
        return Readiness(status="ok", warnings=warnings)
    return Readiness(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(access: Monitor, broker: Broker) -> PlainTextResponse:
    """In Prometheus's text format, for all of this replica's workers."""
    text = await broker.metrics.exposition(broker.service)
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")


@router.get("/v1/statistics")
async def statistics(access: Monitor, broker: Broker) -> StatisticsReply:
    counts = await broker.service.statistics()
    return StatisticsReply(
        messages=counts.messages,
        deliveries=counts.deliveries,
        dead_letters=counts.dead_letters,
        tombstones=counts.tombstones,
        subscriptions=counts.subscriptions,
        failing=counts.failing,
        suspended=counts.suspended,
        lag=counts.lag,
        matcher=broker.service.engine(),
    )
