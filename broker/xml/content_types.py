"""A record's content type, and what it says about how to read the message."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

HeaderValue = str | bytes | None
Headers = Mapping[str, HeaderValue] | Iterable[tuple[str, HeaderValue]]

_LONGEST = 2048
# The standard library's parser raises on some malformed parameters, and any sender can write those.
_PARAMETER = re.compile(r""";\s*+([^\s;=]++)\s*+=\s*+(?:"((?:[^"\\]|\\.)*+)"|([^;]*+))""")
_ESCAPE = re.compile(r"\\(.)")


class ContentType(NamedTuple):
    """`media_type` is in lower case. `boundary` and `start` belong to multipart types."""

    media_type: str = ""
    charset: str | None = None
    boundary: str | None = None
    start: str | None = None


def content_type_of(headers: Headers | None) -> HeaderValue:
    """The last value of `content-type`, in any letter case."""
    found = None
    for name, value in headers.items() if isinstance(headers, Mapping) else headers or ():
        if name.lower() == "content-type":
            found = value
    return found


def parse_content_type(value: HeaderValue) -> ContentType:
    if not value:
        return ContentType()
    value = value[:_LONGEST]
    return _parse(value if isinstance(value, str) else value.decode("latin-1"))


@lru_cache(maxsize=256)
def _parse(value: str) -> ContentType:
    # Spring's Kafka binders write the header as a JSON string.
    if value.startswith('"') and value.endswith('"'):
        value = value[1:-1].replace('\\"', '"')
    parameters: dict[str, str] = {}
    for name, quoted, plain in _PARAMETER.findall(value):
        parameters.setdefault(name.lower(), _ESCAPE.sub(r"\1", quoted) or plain.strip())
    media_type = value.partition(";")[0].strip().lower()
    return ContentType(
        media_type, *(parameters.get(name) or None for name in ("charset", "boundary", "start"))
    )
