"""What a message's own DOCTYPE declares, as far as lxml does not tell."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from broker.errors import MessageError

# libxml2 takes time in the square of this number.
MOST_ATTRIBUTES = 500

_LITERAL = rb"""(?:"[^"]*+"|'[^']*+')"""
_PROLOG = re.compile(
    rb"[^<]++|<!--.*?-->|<\?.*?\?>|<!(?P<keyword>[A-Z]++)(?P<body>(?:[^\"'>\[]++|%b)*+)" % _LITERAL,
    re.DOTALL,
)
_ENTITY = re.compile(rb"\s*+(%?)\s*+(\S++)\s++(SYSTEM|PUBLIC)?")
_ATTRIBUTE = re.compile(
    rb"\s++(\S++)\s++((?:NOTATION\s++)?\([^)]*+\)|\S++)\s++(?:(?:#FIXED\s++)?%b|#\w++)" % _LITERAL
)


class Doctype(NamedTuple):
    # Entity names, a parameter entity's after a %, and whether each is external.
    entities: dict[str, bool]
    # The attributes of type ID, as (element, attribute).
    ids: frozenset[tuple[bytes, bytes]]


def read_doctype(text: bytes) -> Doctype | None:
    """Of several declarations of one thing, the first counts."""
    if b"<!DOCTYPE" not in text:
        return None
    entities: dict[str, bool] = {}
    types: dict[bytes, dict[bytes, bytes]] = {}
    for keyword, body in _declarations(text):
        if keyword == b"ENTITY" and (entity := _ENTITY.match(body)):
            name = (entity[1] + entity[2]).decode(errors="replace")
            entities.setdefault(name, bool(entity[3]))
        elif keyword == b"ATTLIST" and (element := re.match(rb"\s*+(\S++)", body)):
            _read_attributes(body, element.end(), types.setdefault(element[1], {}))
    ids = ((tag, name) for tag in types for name, kind in types[tag].items() if kind == b"ID")
    return Doctype(entities, frozenset(ids))


def _read_attributes(body: bytes, at: int, types: dict[bytes, bytes]) -> None:
    while attribute := _ATTRIBUTE.match(body, at):
        types.setdefault(attribute[1], attribute[2])
        if len(types) > MOST_ATTRIBUTES:
            raise MessageError(
                f"the DOCTYPE is past the limit of {MOST_ATTRIBUTES} attributes for one element"
            )
        at = attribute.end()


def _declarations(text: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while token := _PROLOG.match(text, at):
        if token["keyword"]:
            yield token["keyword"], token["body"]
        at = token.end()
