"""The bodies of the subscription routes."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field, StrictBool, model_validator

from api.models.base import Filter, Input, LanguageName, Plan, Sources
from broker.routing.subscription import Format, Subscription

Status = Literal["active", "failing", "suspended"]


class NewSubscription(Filter):
    topic: str = Field(description="Where matches are delivered.", examples=["orders.big"])
    id: str | None = Field(None, description="Made up if absent.", examples=["big-orders"])
    select: str | None = Field(
        None, description="Deliver each result of this in place of the message.", examples=[None]
    )
    envelope: StrictBool = Field(
        default=False, description="Deliver each element of the select inside its ancestors."
    )
    format: Format = Field("xml", description="With json, deliveries are converted.")
    sources: Sources = None
    description: str | None = Field(
        None, max_length=4096, description="Free text.", examples=[None]
    )
    owner: str | None = Field(
        None, description="A subscriber's name. Only the admin can set it.", examples=[None]
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_what_replies_add(cls, fields: Any) -> Any:
        """So that what was read can be changed and sent back."""
        if isinstance(fields, dict) and not _ADDED_IN_REPLIES.isdisjoint(fields):
            return {name: fields[name] for name in fields if name not in _ADDED_IN_REPLIES}
        return fields

    def to_subscription(self, subscription_id: str) -> Subscription:
        return Subscription(
            id=subscription_id,
            xpath=self.xpath,
            topic=self.topic,
            namespaces=self.namespaces,
            ordered=self.ordered,
            select=self.select,
            sources=None if self.sources is None else tuple(self.sources),
            owner=self.owner,
            language=self.language,
            envelope=self.envelope,
            format=self.format,
            description=self.description,
        )


class SubscriptionReply(BaseModel):
    id: str
    xpath: str
    topic: str
    namespaces: dict[str, str] | None
    ordered: bool
    language: LanguageName
    select: str | None
    envelope: bool
    format: Format
    sources: list[str] | None
    description: str | None
    owner: str | None
    created: datetime
    status: Status
    reason: str | None = Field(description="Why it gets less than it asks for.")
    warnings: list[str] = Field(description="What is valid, but seldom meant.")
    plan: Plan | None = Field(description="How the filter runs.")
    every_message: bool | None = Field(description="Whether it is evaluated on every message.")
    matches: int
    last_match: datetime | None
    cpu_seconds: float = Field(description="The processor time of its filter and its select.")
    errors: int = Field(description="Messages on which it raised a dynamic error of XPath 3.1.")
    last_error: str | None
    empty_selects: int = Field(description="Matches of which its select gave nothing to deliver.")


_ADDED_IN_REPLIES = SubscriptionReply.model_fields.keys() - NewSubscription.model_fields.keys()


class SubscriptionList(BaseModel):
    items: list[SubscriptionReply]
    next: str | None = Field(description="Pass as `after` for the next page; null on the last.")
    total: int


class Changes(Input):
    put: list[NewSubscription] = Field([], description="To create or replace: all, or none.")
    remove: list[str] = Field([], description="The ids to remove afterwards, if they exist.")
    dry_run: StrictBool = Field(default=False, description="Make every check, and store nothing.")


class BulkReply(BaseModel):
    created: int
    replaced: int
    ids: list[str] = Field(description="Each item's id, in order.")
    warnings: dict[int, list[str]] = Field(description="By the item's index.")
