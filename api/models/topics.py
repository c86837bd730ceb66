"""Topics, and the records read from them."""

import base64
from typing import Annotated, Any, Literal, NotRequired

from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from broker.routing.records import Record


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
