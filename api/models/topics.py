"""Topics, and the records read from them."""

import base64
from typing import Annotated, Any, NotRequired

from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from api.keys import OwnerName
from api.models.base import Input
from broker.routing.records import Record
from broker.service.topic_admin import Kind


class HeaderItem(TypedDict):
    name: str
    value: NotRequired[str | None]
    value_base64: NotRequired[str]


class Item(TypedDict):
    """A record. Bytes that are not UTF-8 come under the name that ends in `_base64` instead."""

    value: NotRequired[str | None]
    value_base64: NotRequired[str]
    key: NotRequired[str | None]
    key_base64: NotRequired[str]
    headers: Annotated[dict[str, str | None], Field(description="The last value of each name.")]
    headers_base64: NotRequired[dict[str, str]]
    header_list: NotRequired[
        Annotated[list[HeaderItem], Field(description="All, in order, if a name repeats.")]
    ]
    topic: str
    partition: int
    offset: int
    timestamp: Annotated[int, Field(description="Milliseconds since the epoch.")]


def item_of(record: Record) -> Item:
    item: Any = _as_fields({"value": record.value, "key": record.key})
    pairs = record.headers
    item["headers"], encoded_headers = _text_or_base64(by_name := dict(pairs))
    if len(by_name) < len(pairs):
        item["header_list"] = [{"name": name, **_as_fields({"value": v})} for name, v in pairs]
    if encoded_headers:
        item["headers_base64"] = encoded_headers
    for name in ("topic", "partition", "offset", "timestamp"):
        item[name] = getattr(record, name)
    typed: Item = item
    return typed


def _as_fields(values: dict[str, bytes | None]) -> dict[str, str | None]:
    fields, encoded = _text_or_base64(values)
    for name, text in encoded.items():
        fields[f"{name}_base64"] = text
    return fields


def _text_or_base64(
    values: dict[str, bytes | None],
) -> tuple[dict[str, str | None], dict[str, str]]:
    """Those that are UTF-8 as text, and the others in base64."""
    texts, encoded = {}, {}
    for name, value in values.items():
        try:
            texts[name] = None if value is None else value.decode()
        except UnicodeDecodeError as error:
            encoded[name] = base64.b64encode(error.object).decode()
    return texts, encoded


class Damaged(BaseModel):
    """The offsets from `start` up to, but without, `end`."""

    partition: int
    start: int
    end: int


class Items(BaseModel):
    items: list[Item]
    next: str = Field(description="Pass as `after` to go on.")
    gap: bool = Field(
        default=False, description="Whether retention dropped records between the cursor and these."
    )
    damaged: list[Damaged] = Field([], description="Records passed over: they cannot be read.")


class Topic(BaseModel):
    name: str
    kind: Kind
    records: int
    owner: str | None = Field(None, description="Null if it is the admin's.")


class TopicList(BaseModel):
    items: list[Topic]


class NewOwner(Input):
    owner: OwnerName | None = Field(description="A subscriber's name, or null for the admin.")
