"""The fields and base classes that the bodies of several routes share."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool

from api.units import with_zone

Plan = Literal["machine", "check", "scan", "ordered", "never"]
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
LanguageName = Literal["1.0", "3.1"]
Language = Annotated[
    LanguageName | None,
    Field(
        description="The version of XPath. If absent, the broker's setting; failing that, 1.0 if "
        "that accepts the text, and otherwise 3.1.",
        examples=[None],
    ),
]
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
    language: Language = None
