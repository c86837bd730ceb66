"""What a message's own DOCTYPE declares, as far as lxml does not tell."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_LITERAL = rb"""(?:"[^"]*+"|'[^']*+')"""
_PROLOG = re.compile(
    rb"[^<]++|<!--.*?-->|<\?.*?\?>|<!(?P<keyword>[A-Z]++)(?P<body>(?:[^\"'>\[]++|%b)*+)" % _LITERAL,
    re.DOTALL,
)
_ATTRIBUTE = re.compile(
    rb"\s++(\S++)\s++((?:NOTATION\s++)?\([^)]*+\)|\S++)\s++(?:(?:#FIXED\s++)?%b|#\w++)" % _LITERAL
)


class Doctype(NamedTuple):
    # Entity names, a parameter entity's after a %, and whether each is external.
    entities: dict[str, bool]
    # The attributes of type ID, as (element, attribute).
    ids: frozenset[tuple[bytes, bytes]]


def read_doctype(text: bytes) -> Doctype:
    """Of several declarations of one thing, the first counts."""
    entities: dict[str, bool] = {}
    types: dict[tuple[bytes, bytes], bytes] = {}
    for keyword, body in _declarations(text):
        words = body.decode(errors="replace").replace("% ", "%", 1).split(None, 2)
        if keyword == b"ENTITY" and len(words) > 1:
            entities.setdefault(words[0], words[1] in ("SYSTEM", "PUBLIC"))
        elif keyword == b"ATTLIST" and (element := re.match(rb"\s*+(\S++)", body)):
            at = element.end()
            while attribute := _ATTRIBUTE.match(body, at):
                types.setdefault((element[1], attribute[1]), attribute[2])
                at = attribute.end()
    return Doctype(entities, frozenset(key for key, kind in types.items() if kind == b"ID"))


def _declarations(text: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while token := _PROLOG.match(text, at):
        if token["keyword"]:
            yield token["keyword"], token["body"]
        at = token.end()
