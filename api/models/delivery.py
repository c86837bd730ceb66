"""The bodies of the routes for named consumers and webhooks."""

from datetime import datetime

from pydantic import BaseModel, Field, StrictBool

from api.models.base import Input
from broker.service.delivery.webhooks.webhook import Status


class ConsumerFields(Input):
    after: str | None = Field(
        description="A page's `next` or an event's id; null for the topic's start.",
        examples=["0-42"],
    )


class Consumer(BaseModel):
    topic: str
    name: str
    after: str = Field(description="The stored cursor.")
    lag: int = Field(description="The records after it.")
    gap: bool = Field(description="Whether retention has dropped records after it.")
    updated: datetime


class ConsumerList(BaseModel):
    items: list[Consumer]


class WebhookFields(Input):
    topic: str = Field(examples=["orders.big"])
    url: str = Field(description="Its host must be in the setting `webhook_hosts`.")
    headers: dict[str, str] | None = Field(
        None, description="Sent with each request, and never shown again.", examples=[{}]
    )
    rotate_secret: StrictBool = Field(False, description="Replace the secret, and show the new.")


class Webhook(BaseModel):
    id: str
    topic: str
    url: str
    owner: str | None
    created: datetime
    status: Status
    lag: int | None = Field(description="The records yet to be sent; null if the log is slow.")
    gap: bool = Field(description="Whether records were ever lost before they could be sent.")
    delivered: int
    dead_letters: int = Field(description="Those that wait to be sent again.")
    last_error: str | None
    last_error_at: datetime | None


class NewWebhook(Webhook):
    secret: str | None = Field(None, description="Only when it has just been made: keep it.")


class WebhookCheck(BaseModel):
    exists: bool
    changed: list[str] = Field(description="Those of topic, url and headers that differ.")


class WebhookList(BaseModel):
    items: list[Webhook]
    next: str | None = Field(description="Pass as `after` for the next page; null on the last.")
