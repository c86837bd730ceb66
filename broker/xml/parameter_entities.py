"""Expands the internal parameter entities of a DOCTYPE.

lxml reads parameter entities only in the mode in which it also opens external ones. So they are
expanded here, and lxml is given a DOCTYPE that refers to none. In a message's own DOCTYPE a
reference can stand only between declarations, and stands for whole declarations.
"""

import re
from typing import NamedTuple

from broker.errors import MessageError
from broker.limits import FREE_EXPANSION_BYTES, Limits
from broker.xml import error_messages
from broker.xml.doctype import LITERAL, internal_subset_start

# libxml2's own figures for general entities. Each token of an expansion counts as this many bytes
# at least, which bounds the time that empty entities can take.
_TOKEN_BYTES = 20
_DEEPEST = 40

_TOKEN = re.compile(
    rb"[ \t\r\n]++|%%(?P<reference>[^\s%%;<>]++);|<!--.*?-->|<\?.*?\?>"
    rb"|<![A-Z](?:[^\"'<>]++|%b)*+>" % LITERAL,
    re.DOTALL,
)
_DECLARATION = re.compile(rb"<!ENTITY\s++%%\s++(?P<name>\S++)\s++(?P<value>%b)?" % LITERAL)
_HTML_ENTITY_SET = re.compile(rb"""PUBLIC\s++["']-//W3C//ENTITIES """)
_CHARACTER_REFERENCE = re.compile(rb"&#(?:x0*+([0-9a-fA-F]{1,6})|0*+([0-9]{1,7}));")


class Expansion(NamedTuple):
    """`head` replaces the first `replaced` bytes of the text, which end inside the DOCTYPE."""

    head: bytes
    replaced: int


def expand_parameter_entities(text: bytes, limits: Limits, html_entities: bool) -> Expansion | None:
    """None if the text refers to none. With `html_entities`, the W3C's entity sets are skipped."""
    start = internal_subset_start(text)
    if start is None:
        return None
    expander = _Expander(text, limits, html_entities)
    end = expander.copy(text, start)
    return Expansion(b"".join([text[:start], *expander.output]), end) if expander.spent else None


class _Expander:
    def __init__(self, text: bytes, limits: Limits, html_entities: bool) -> None:
        self.output: list[bytes] = []
        self.spent = 0
        self._text, self._limits, self._html_entities = text, limits, html_entities
        self._allowed = max(FREE_EXPANSION_BYTES, limits.entity_expansion * len(text))
        self._values: dict[bytes, bytes | None] = {}  # None for an external entity.
        self._open: list[bytes] = []
        self._outermost = 0  # Where the message has the reference that is being expanded.

    def copy(self, text: bytes, at: int) -> int:
        """Copies declarations, and returns the offset of the first thing that is none."""
        while token := _TOKEN.match(text, at):
            if not self._open:
                self._outermost = at
            if self._open or token["reference"]:
                self.spent += max(_TOKEN_BYTES, len(token[0]))
                if self.spent > self._allowed:
                    raise error_messages.too_expanded(self._limits)
            if token["reference"]:
                self._expand(token["reference"])
            else:
                self._note_declaration(token[0])
                self.output.append(token[0])
            at = token.end()
        return at

    def _note_declaration(self, token: bytes) -> None:
        declared = _DECLARATION.match(token)
        if not declared or declared["name"] in self._values:
            return
        value = None
        if declared["value"]:
            value = _CHARACTER_REFERENCE.sub(_character, declared["value"][1:-1])
        elif self._html_entities and _HTML_ENTITY_SET.match(token, declared.end()):
            value = b""
        self._values[declared["name"]] = value

    def _expand(self, name: bytes) -> None:
        if name not in self._values:
            raise self._refusal(name, "is not defined")
        if (value := self._values[name]) is None:
            raise self._refusal(name, "is external, and nothing external is ever opened")
        if name in self._open:
            raise self._refusal(name, "refers to itself")
        if len(self._open) == _DEEPEST:
            raise self._refusal(name, f"is nested in more than {_DEEPEST} others")
        self._open.append(name)
        if self.copy(value, 0) < len(value):
            raise self._refusal(name, "does not stand for whole declarations")
        self._open.pop()

    def _refusal(self, name: bytes, reason: str) -> MessageError:
        where = error_messages.place(self._text[: self._outermost])
        shown = name[:100].decode(errors="replace")
        return MessageError(f"the parameter entity %{shown};{where} {reason}")


def _character(reference: re.Match[bytes]) -> bytes:
    code = int(reference[1], 16) if reference[1] else int(reference[2])
    # A character that only a reference can write stays one, for the parser to judge.
    is_plain = code in (9, 10) or 0x20 <= code < 0xD800 or 0xE000 <= code <= 0x10FFFF
    return chr(code).encode() if is_plain else reference[0]
