"""The JSON that the routes take and give. The descriptions are those of /docs."""

import base64
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NotRequired, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool, model_validator
from typing_extensions import TypedDict

from api.keys import Key, Role
from api.units import with_zone
from broker.routing.records import Record
from broker.routing.subscription import Subscription

Plan = Literal["machine", "check", "scan", "ordered", "never"]
Status = Literal["active", "failing", "suspended"]
Since = Annotated[
    Annotated[datetime, AfterValidator(with_zone)] | None,
    Field(description="ISO 8601, in UTC unless it has a zone, or seconds since the epoch."),
]
Namespaces = Annotated[
    dict[str, str] | None,
    Field(
        max_length=1000,
        description='Prefix to URI. The key "" is for names with no prefix, and "*" is any URI.',
        examples=[{}],
    ),
]
XPath = Annotated[str, Field(description="The filter.", examples=["/order[total > 100]"])]
Ordered = Annotated[StrictBool, Field(description="Whether branches must match in their order.")]
Sources = Annotated[
    list[str] | None,
    Field(max_length=1000, description="Only these input topics.", examples=[None]),
]


def moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


class Input(BaseModel):
    # A misspelt field would silently change what matches. A bound on length makes pydantic look at
    # each string, and so refuse half a surrogate pair, which could not be stored.
    model_config = ConfigDict(extra="forbid", str_max_length=1 << 31)


class Filter(Input):
    xpath: XPath
    namespaces: Namespaces = None
    ordered: Ordered = False


class NewSubscription(Filter):
    topic: str = Field(description="Where matches are delivered.", examples=["orders.big"])
    id: str | None = Field(None, description="Made up if absent.", examples=["big-orders"])
    select: str | None = Field(
        None, description="Deliver each result of this in place of the message.", examples=[None]
    )
    sources: Sources = None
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

    def named(self, subscription_id: str) -> Subscription:
        return Subscription(
            id=subscription_id,
            xpath=self.xpath,
            topic=self.topic,
            namespaces=self.namespaces,
            ordered=self.ordered,
            select=self.select,
            sources=None if self.sources is None else tuple(self.sources),
            owner=self.owner,
        )


class SubscriptionReply(BaseModel):
    id: str
    xpath: str
    topic: str
    namespaces: dict[str, str] | None
    ordered: bool
    select: str | None
    sources: list[str] | None
    owner: str | None
    created: datetime
    status: Status
    reason: str | None = Field(description="Why it is failing or suspended.")
    warnings: list[str] = Field(description="What is valid, but seldom meant.")
    plan: Plan | None = Field(description="How the filter runs.")
    every_message: bool | None = Field(description="Whether it is evaluated on every message.")
    matches: int
    last_match: datetime | None


_ADDED_IN_REPLIES = SubscriptionReply.model_fields.keys() - NewSubscription.model_fields.keys()


class SubscriptionList(BaseModel):
    items: list[SubscriptionReply]
    next: str | None = Field(description="Pass as `after` for the next page; null on the last.")
    total: int


class BulkReply(BaseModel):
    created: int
    replaced: int
    ids: list[str] = Field(description="Each item's id, in order.")
    warnings: dict[int, list[str]] = Field(description="By the item's index.")


class Published(BaseModel):
    topic: str
    published: int
    partition: int | None = Field(description="Of the last message.")
    offset: int | None = Field(description="Of the last message.")


class Item(TypedDict):
    """A record. Bytes that are not UTF-8 come under the name that ends in `_base64` instead."""

    value: NotRequired[str | None]
    value_base64: NotRequired[str]
    key: NotRequired[str | None]
    key_base64: NotRequired[str]
    headers: dict[str, str | None]
    headers_base64: NotRequired[dict[str, str]]
    topic: str
    partition: int
    offset: int
    timestamp: Annotated[int, Field(description="Milliseconds since the epoch.")]


def item_of(record: Record) -> Item:
    fields, encoded = _spell({"value": record.value, "key": record.key})
    headers, encoded_headers = _spell(dict(record.headers))
    item: Any = fields | {f"{name}_base64": text for name, text in encoded.items()}
    item["headers"] = headers
    if encoded_headers:
        item["headers_base64"] = encoded_headers
    for name in ("topic", "partition", "offset", "timestamp"):
        item[name] = getattr(record, name)
    spelt: Item = item
    return spelt


def _spell(values: dict[str, bytes | None]) -> tuple[dict[str, str | None], dict[str, str]]:
    """Those that are UTF-8 as text, and the others in base64."""
    texts, encoded = {}, {}
    for name, value in values.items():
        try:
            texts[name] = None if value is None else value.decode()
        except UnicodeDecodeError as error:
            encoded[name] = base64.b64encode(error.object).decode()
    return texts, encoded


class Items(BaseModel):
    items: list[Item]
    next: str = Field(description="Pass as `after` to go on.")


class Topic(BaseModel):
    name: str
    kind: Literal["input", "output", "dead-letters"]
    records: int


class TopicList(BaseModel):
    items: list[Topic]


class MatchRequest(Input):
    xml: str | None = Field(None, examples=["<order><total>250</total></order>"])
    xml_base64: str | None = Field(
        None, description="The message's bytes, in place of `xml`.", examples=[None]
    )
    xpath: XPath | None = None
    namespaces: Namespaces = None
    ordered: Ordered = False
    source: str | None = Field(None, description="As if from this input topic.", examples=[None])

    @model_validator(mode="after")
    def _has_one_message(self) -> Self:
        if (self.xml is None) == (self.xml_base64 is None):
            raise ValueError("give the message as either xml or xml_base64")
        return self


class MatchReply(BaseModel):
    matched: list[str] = Field(description="Subscriptions' ids, or the `xpath` if it matches.")
    hints: list[str] = Field(description="Why a filter missed, where that can be told.")
    warnings: list[str]


class ExplainReply(BaseModel):
    plan: Plan
    summary: str
    triggers: list[str] = Field(description="What must be in a message to wake the filter.")
    every_message: bool
    warnings: list[str]


class PreviewRequest(Filter):
    sources: Sources = None
    since: Since = None
    samples: int = Field(10, ge=0, le=100)


class PreviewReply(BaseModel):
    matched: int
    scanned: int
    samples: list[Item] = Field(description="Newest first.")
    complete: bool = Field(description="False while the index is behind: ask again.")
    behind: int = Field(description="Messages in the window that it has not reached.")
    reaches: datetime | None = Field(description="The time of the newest message scanned.")
    warnings: list[str]


class ReplayWindow(Input):
    since: Since = None


class ReplayRequest(ReplayWindow):
    dead_letters: StrictBool = Field(
        default=False, description="Go through dead letters, not the input."
    )
    overlap: StrictBool = Field(default=False, description="Repeat what was delivered already.")


class JobReply(BaseModel):
    id: str
    subscription: str | None
    state: Literal["running", "done", "cancelled", "failed"]
    dead_letters: bool
    since: datetime | None
    created: datetime
    total: int
    scanned: int
    delivered: int
    failed: int
    error: str | None


class JobList(BaseModel):
    items: list[JobReply]


class KeyList(BaseModel):
    items: list[Key]


class Identity(BaseModel):
    role: Role
    key: Key | None = Field(description="Null for the admin.")
    keys_required: bool


class StatisticsReply(BaseModel):
    """Counts are those of all replicas since the log began."""

    messages: int
    deliveries: int
    dead_letters: int
    tombstones: int
    subscriptions: int
    lag: dict[str, int] = Field(description="Messages not yet routed, by input topic.")
    matcher: dict[str, Any] = Field(description="Of the worker that answered.")


class Health(BaseModel):
    status: Literal["ok"] = "ok"
