"""A subscription, and the fields that stand for it in a stored record."""

import sys
import uuid
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Literal, NamedTuple, Self

MAX_ID_CHARACTERS = 200

Format = Literal["xml", "json"]


class SelectKey(NamedTuple):
    """All that decides which records are made of a message, if they are not the message itself."""

    select: str
    namespaces: tuple[tuple[str, str], ...]
    language: str | None
    format: Format
    envelope: bool


class Review(NamedTuple):
    """What was found when a filter was checked. It is stored with the subscription."""

    plan: str
    every_message: bool = False
    warnings: tuple[str, ...] = ()

    def to_fields(self) -> dict[str, Any]:
        return {name: value for name, value in zip(self._fields, self, strict=True) if value}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self | None:
        """None for a record of format 1 or 2."""
        if "plan" not in fields:
            return None
        warnings = tuple(fields.get("warnings", ()))
        return cls(fields["plan"], fields.get("every_message", False), warnings)


class Subscription(NamedTuple):
    """The service sets `owner`, the times, and `language` if that is None.

    The times are seconds since the epoch. `language` is that of both `xpath` and `select`.
    """

    id: str
    xpath: str
    topic: str
    namespaces: Mapping[str, str] | None = None
    ordered: bool = False
    select: str | None = None
    sources: tuple[str, ...] | None = None
    owner: str | None = None
    created: float = 0.0
    replaced: float = 0.0
    language: str | None = None
    format: Format = "xml"
    envelope: bool = False
    description: str | None = None

    def takes_from(self, topic: str) -> bool:
        return self.sources is None or topic in self.sources

    def selection(self) -> SelectKey | None:
        """None if it gets the message as it was sent."""
        if self.select is None:
            return None if self.format == "xml" else SelectKey("/", (), "1.0", self.format, False)
        namespaces = tuple(sorted((self.namespaces or {}).items()))
        return SelectKey(self.select, namespaces, self.language, self.format, self.envelope)

    def to_fields(self) -> dict[str, Any]:
        """All but the id, which is in the record's key, and what has its default."""
        defaults = self._field_defaults
        return {
            name: value
            for name, value in zip(self._fields[1:], self[1:], strict=True)
            if name not in defaults or value != defaults[name]
        }

    @classmethod
    def from_fields(cls, id: str, fields: Mapping[str, Any]) -> Self:
        namespaces, sources, owner = map(fields.get, ("namespaces", "sources", "owner"))
        return cls(
            id,
            fields["xpath"],
            sys.intern(fields["topic"]),
            namespaces and _shared_namespaces(tuple(namespaces.items())),
            fields.get("ordered", False),
            fields.get("select"),
            None if sources is None else tuple(map(sys.intern, sources)),
            owner and sys.intern(owner),
            fields.get("created", 0.0),
            fields.get("replaced", 0.0),
            # Format 1 of the stored records had no other language.
            sys.intern(fields.get("language", "1.0")),
            "json" if fields.get("format") == "json" else "xml",
            fields.get("envelope", False),
            fields.get("description"),
        )


def new_id() -> str:
    return uuid.uuid4().hex[:20]


def check_id(id: str) -> None:
    """An id must survive as a segment of a URL, and as an item of a header's list."""
    if not 0 < len(id) <= MAX_ID_CHARACTERS:
        raise ValueError(f"an id has 1 to {MAX_ID_CHARACTERS} characters, not {len(id)}")
    if "," in id or "/" in id or not id.isprintable() or id != id.strip() or id in {".", ".."}:
        raise ValueError(
            f"{id!r} cannot be an id: it may hold no comma, slash or control character, "
            "may not start or end with a space, and may not be '.' or '..'"
        )


@lru_cache(maxsize=1024)
def _shared_namespaces(items: tuple[tuple[str, str], ...]) -> Mapping[str, str]:
    return dict(items)
