"""What a message's own DOCTYPE declares, as far as lxml does not tell."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from broker.errors import MessageError

# libxml2 takes time in the square of this number.
MOST_ATTRIBUTES = 500

LITERAL = rb"""(?:"[^"]*+"|'[^']*+')"""
_PROLOG = re.compile(
    rb"[^<]++|<!--.*?-->|<\?.*?\?>|<!(?P<keyword>[A-Z]++)(?P<body>(?:[^\"'>\[]++|%b)*+)" % LITERAL,
    re.DOTALL,
)
_ENTITY = re.compile(rb"\s*+(%?)\s*+(\S++)\s++(SYSTEM|PUBLIC)?")
_ATTRIBUTE = re.compile(
    rb"\s++(\S++)\s++((?:NOTATION\s++)?\([^)]*+\)|\S++)\s++(?:(?:#FIXED\s++)?%b|#\w++)" % LITERAL
)
_EXTERNAL_ID = re.compile(
    rb"""[ \t\r\n]*+[^ \t\r\n]++[ \t\r\n]++(?P<id>
        (?:SYSTEM | PUBLIC [ \t\r\n]++ (?:"[%(c)b']*+"|'[%(c)b]*+'))
        [ \t\r\n]++ (?:"[^"\0-\x08\x0b\x0c\x0e-\x1f]*+"|'[^'\0-\x08\x0b\x0c\x0e-\x1f]*+')
    )[ \t\r\n]*+"""
    % {b"c": rb"-\w \r\n()+,./:=?;!*#@$%"},
    re.VERBOSE,
)
# Each character becomes one space, so that lines and columns stay as they were.
_SPACES = bytes(byte if byte in b"\r\n" else 0x20 for byte in range(256))
_UTF8_CONTINUATIONS = bytes(range(0x80, 0xC0))


class Doctype(NamedTuple):
    # Entity names, a parameter entity's after a %, and whether each is external.
    entities: dict[str, bool]
    # The attributes of type ID, as (element, attribute).
    ids: frozenset[tuple[bytes, bytes]]


def read_doctype(text: bytes) -> Doctype | None:
    """Of several declarations of one thing, the first counts."""
    if not _opening(text):
        return None
    entities: dict[str, bool] = {}
    types: dict[bytes, dict[bytes, bytes]] = {}
    for declaration in _declarations(text):
        keyword, body = declaration.group("keyword", "body")
        if keyword == b"ENTITY" and (entity := _ENTITY.match(body)):
            name = (entity[1] + entity[2]).decode(errors="replace")
            entities.setdefault(name, bool(entity[3]))
        elif keyword == b"ATTLIST" and (element := re.match(rb"\s*+(\S++)", body)):
            _read_attributes(body, element.end(), types.setdefault(element[1], {}))
    ids = ((tag, name) for tag in types for name, kind in types[tag].items() if kind == b"ID")
    return Doctype(entities, frozenset(ids))


def internal_subset_start(text: bytes) -> int | None:
    """The offset after the DOCTYPE's `[`."""
    opening = _opening(text)
    return opening.end() + 1 if opening and text.startswith(b"[", opening.end()) else None


def without_external_id(text: bytes) -> bytes:
    """Writes spaces over the name of the external DTD.

    libxml2 then has nothing to ask for, and treats an undeclared entity as a fatal error.
    """
    opening = _opening(text)
    if not (opening and (found := _EXTERNAL_ID.fullmatch(text, *opening.span("body")))):
        return text
    start, end = found.span("id")
    return text[:start] + blanked(text[start:end]) + text[end:]


def blanked(text: bytes) -> bytes:
    """White space that has the same lines and columns as this UTF-8."""
    return text.translate(_SPACES, _UTF8_CONTINUATIONS)


def _opening(text: bytes) -> re.Match[bytes] | None:
    first = next(_declarations(text), None)
    return first if first and first["keyword"] == b"DOCTYPE" else None


def _read_attributes(body: bytes, at: int, types: dict[bytes, bytes]) -> None:
    while attribute := _ATTRIBUTE.match(body, at):
        types.setdefault(attribute[1], attribute[2])
        if len(types) > MOST_ATTRIBUTES:
            raise MessageError(
                f"the DOCTYPE is past the limit of {MOST_ATTRIBUTES} attributes for one element"
            )
        at = attribute.end()


def _declarations(text: bytes) -> Iterator[re.Match[bytes]]:
    at = 0
    while token := _PROLOG.match(text, at):
        if token["keyword"]:
            yield token
        at = token.end()
