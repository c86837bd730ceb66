"""The bodies of match, explain and preview."""

from datetime import datetime
from typing import Annotated, Literal, NotRequired, Self

from pydantic import BaseModel, Field, StrictBool, model_validator
from typing_extensions import TypedDict

from api.models.base import (
    Filter,
    Input,
    Language,
    LanguageName,
    Namespaces,
    Ordered,
    Plan,
    Since,
    Sources,
    XPath,
)
from api.models.topics import Item


class MatchRequest(Input):
    xml: str | None = Field(None, examples=["<order><total>250</total></order>"])
    xml_base64: str | None = Field(
        None, description="The message's bytes, in place of `xml`.", examples=[None]
    )
    xpath: XPath | None = None
    namespaces: Namespaces = None
    ordered: Ordered = False
    language: Language = None
    select: str | None = Field(None, description="As for a subscription.", examples=[None])
    format: Literal["xml", "json"] = "xml"
    envelope: StrictBool = False
    source: str | None = Field(None, description="As if from this input topic.", examples=[None])
    key: str | None = Field(None, description="The record's key.", examples=[None])
    headers: dict[str, str] = Field(
        {}, max_length=1000, description="The record's headers, such as its content-type."
    )
    timestamp: Since = None

    @model_validator(mode="after")
    def _has_one_message(self) -> Self:
        if (self.xml is None) == (self.xml_base64 is None):
            raise ValueError("give the message as either xml or xml_base64")
        return self


class RecordToDeliver(TypedDict):
    """Bytes that are not UTF-8 come under the name that ends in `_base64` instead."""

    topic: Annotated[str | None, Field(description="Null if an `xpath` was given.")]
    subscriptions: list[str]
    value: NotRequired[str]
    value_base64: NotRequired[str]
    key: str | None
    headers: dict[str, str | None]


class MatchReply(BaseModel):
    matched: list[str] = Field(description="Subscriptions' ids, or the `xpath` if it matches.")
    hints: list[str] = Field(description="Why a filter missed, where that can be told.")
    warnings: list[str]
    language: str | None = Field(description="Of the `xpath`, if one was given.")
    errors: dict[str, str] = Field(description="Dynamic errors, named as in `matched`.")
    records: list[RecordToDeliver] = Field(description="What would be delivered.")
    records_left_out: int = Field(description="Those past 1,000 records or 16 MiB.")


class ExplainReply(BaseModel):
    plan: Plan
    summary: str
    triggers: list[str] = Field(description="What must be in a message to wake the filter.")
    every_message: bool
    warnings: list[str]
    language: LanguageName
    shared: bool = Field(description="Whether it takes no work of its own among similar filters.")
    computed: list[str] = Field(description="The values that are worked out once for all of them.")
    reads_record: bool = Field(description="Whether it reads a header, the key, topic or time.")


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
    hints: list[str] = Field(description="If nothing matched, why the newest message did not.")
    errors: int = Field(description="Messages on which it raised a dynamic error of XPath 3.1.")
    last_error: str | None
    language: str | None
