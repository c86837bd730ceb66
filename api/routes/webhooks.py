"""Webhooks, each of which posts a topic's records to a URL."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query, Response

from api.models.delivery import NewWebhook, Webhook, WebhookCheck, WebhookFields, WebhookList
from api.routes.context import Broker, Subscriber

router = APIRouter(prefix="/v1/webhooks", tags=["webhooks"])


@router.get("")
async def list_webhooks(
    access: Subscriber,
    broker: Broker,
    after: Annotated[str, Query(description="The `next` of the page before.")] = "",
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
) -> WebhookList:
    """The caller's own, in the order of their ids."""
    found, following = await broker.service.delivery.webhooks.page(access, after=after, limit=limit)
    return WebhookList(items=[Webhook(**asdict(each)) for each in found], next=following)


@router.put("/{id}", response_model_exclude_unset=True, responses={201: {"model": NewWebhook}})
async def put_webhook(
    access: Subscriber, broker: Broker, id: str, fields: WebhookFields, response: Response
) -> NewWebhook:
    """Posts each record of the topic, from its start. Keep the `secret` of the first reply.

    A later PUT enables a disabled webhook, and keeps its cursor unless the topic changes.
    """
    info, created = await broker.service.delivery.webhooks.put(
        id,
        fields.topic,
        fields.url,
        access,
        headers=fields.headers,
        rotate_secret=fields.rotate_secret,
    )
    shown = asdict(info)
    if info.secret is None:
        del shown["secret"]
    if created:
        response.status_code = 201
    return NewWebhook(**shown)


@router.post("/{id}/check")
async def check_webhook(
    access: Subscriber, broker: Broker, id: str, fields: WebhookFields
) -> WebhookCheck:
    """Checks the body of a PUT, and says what it would change. Nothing is stored or sent."""
    changed = await broker.service.delivery.webhooks.differences(
        id, fields.topic, fields.url, access, headers=fields.headers
    )
    return WebhookCheck(exists=changed is not None, changed=changed or [])


@router.get("/{id}")
async def get_webhook(access: Subscriber, broker: Broker, id: str) -> Webhook:
    return Webhook(**asdict(await broker.service.delivery.webhooks.get(id, access)))


@router.delete("/{id}", status_code=204)
async def delete_webhook(access: Subscriber, broker: Broker, id: str) -> None:
    await broker.service.delivery.webhooks.delete(id, access)


@router.post("/{id}/replay", status_code=202)
async def replay_webhook(access: Subscriber, broker: Broker, id: str) -> Webhook:
    """Sends its dead letters again, each under its first `webhook-id`."""
    return Webhook(**asdict(await broker.service.delivery.webhooks.replay(id, access)))
