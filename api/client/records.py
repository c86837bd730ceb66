"""Records of a topic, with their bytes as they were published."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from api.client.types import Damage


@dataclass(frozen=True, slots=True)
class Record:
    """`timestamp` is in milliseconds since the epoch. `json` is the record as the API gave it."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]
    json: dict[str, Any] = field(repr=False, compare=False)

    @classmethod
    def from_json(cls, item: dict[str, Any]) -> Self:
        place = item["topic"], item["partition"], item["offset"], item["timestamp"]
        return cls(*place, _bytes(item, "key"), _bytes(item, "value"), _headers(item), item)

    def header(self, name: str) -> bytes | None:
        """The last value of that name."""
        return dict(self.headers).get(name)


@dataclass(frozen=True, slots=True)
class Page:
    """`gap` says that retention dropped records between the cursor asked for and these."""

    records: list[Record]
    next: str
    gap: bool
    damaged: list[Damage]

    @classmethod
    def from_json(cls, page: Mapping[str, Any]) -> Self:
        records = list(map(Record.from_json, page["items"]))
        return cls(records, page["next"], page.get("gap", False), page.get("damaged", []))


def _bytes(fields: Mapping[str, Any], name: str) -> bytes | None:
    if (encoded := fields.get(f"{name}_base64")) is not None:
        return base64.b64decode(encoded)
    text: str | None = fields.get(name)
    return None if text is None else text.encode()


def _headers(item: Mapping[str, Any]) -> list[tuple[str, bytes | None]]:
    if "header_list" in item:
        return [(each["name"], _bytes(each, "value")) for each in item["header_list"]]
    texts = [
        (name, text if text is None else text.encode()) for name, text in item["headers"].items()
    ]
    encoded = item.get("headers_base64", {})
    return texts + [(name, base64.b64decode(text)) for name, text in encoded.items()]
