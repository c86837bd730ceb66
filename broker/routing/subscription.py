"""A subscription, and the fields that stand for it in a stored record."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Subscription(NamedTuple):
    """`owner` and `created`, in seconds since the epoch, are set by the service."""

    id: str
    xpath: str
    topic: str
    namespaces: Mapping[str, str] | None = None
    ordered: bool = False
    select: str | None = None
    sources: tuple[str, ...] | None = None
    owner: str | None = None
    created: float = 0.0

    def to_fields(self) -> dict[str, Any]:
        """All but the id, which is in the record's key, and what has its default."""
        defaults = self._field_defaults
        return {
            name: value
            for name, value in zip(self._fields[1:], self[1:], strict=True)
            if name not in defaults or value != defaults[name]
        }
