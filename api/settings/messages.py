"""How messages are read, and the limits on messages and filters."""

from dataclasses import fields
from typing import ClassVar

from pydantic import Field, field_validator

from api.settings.base import Area, Count, Size
from broker.limits import DEFAULT_LIMITS, Limits
from broker.xml.charsets import fallback_codec


class MessageSettings(Area):
    heading: ClassVar[str] = "Messages and filters"

    fallback_encoding: str | None = None
    """For messages that are not UTF-8, and name no encoding or charset."""
    skip_framing: bool = False
    """Skip a schema registry's five bytes before a message."""
    html_entities: bool = False
    """Read HTML's named entities, such as `&eacute;`, in messages that do not declare them."""
    message_bytes: Size = DEFAULT_LIMITS.message_bytes
    """The largest message."""
    depth: Count = DEFAULT_LIMITS.depth
    """The deepest nesting of elements."""
    entity_expansion: Count = DEFAULT_LIMITS.entity_expansion
    """How many times its own size a message's entities may expand to."""
    filter_bytes: Size = DEFAULT_LIMITS.filter_bytes
    """The longest filter."""
    filter_nesting: Count = DEFAULT_LIMITS.filter_nesting
    """The deepest nesting in a filter."""
    filter_ms: float = Field(DEFAULT_LIMITS.filter_ms, gt=0)
    """Milliseconds of processor time for one filter on one message, for each MiB."""
    split_memory_bytes: Size = 256 << 20
    """The most that one split upload may hold in memory."""
    in_flight_bytes: Size = 256 << 20
    """What the bodies of all requests may hold at once; one caller's, half. Others wait."""

    @field_validator("fallback_encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        fallback_codec(name)
        return name

    def limits(self) -> Limits:
        return Limits(**{field.name: getattr(self, field.name) for field in fields(Limits)})
