"""What an evaluation takes besides the message, what it gives, and how it can fail."""

from typing import Literal, NamedTuple

from broker.xml.content_types import Headers


class RecordInfo(NamedTuple):
    """Without a `timestamp`, in milliseconds since 1970, current-dateTime() reads the clock."""

    headers: Headers | None = None
    key: bytes | str | None = None
    topic: str | None = None
    timestamp: int | None = None


class Value(NamedTuple):
    """An item of XPath 3.1 that is not a node of the message, with the text that 3.1 gives it.

    A map or an array is "json". An element or a document that the expression made is "markup".
    """

    kind: Literal["text", "boolean", "integer", "decimal", "double", "json", "markup"]
    text: str


class OverBudget(ValueError):
    """An evaluation ran out of time or of memory."""


class DynamicError(ValueError):
    """An expression of XPath 3.1 has no value on this message. The text starts with its code."""
