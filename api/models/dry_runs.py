"""The bodies of match, explain and preview."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field, model_validator

from api.models.base import Filter, Input, Namespaces, Ordered, Plan, Since, Sources, XPath
from api.models.topics import Item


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
