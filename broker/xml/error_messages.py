"""Words for what is wrong with a message: the cause, the place and, if possible, how to fix it."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from broker.errors import MessageError
from broker.limits import Limits
from broker.xml.html_entities import xml_spelling

_AMPERSAND = "an & starts no reference: write it as &amp;"
# The start of libxml2's text, and what to say instead.
_REWORDED = {
    "xmlParseEntityRef: no name": _AMPERSAND,
    "EntityRef: expecting ';'": _AMPERSAND,
    "StartTag: invalid element name": "a < starts no tag: in text, write it as &lt;",
    "Extra content at the end": "more follows the root element: a message is one document",
    "Start tag expected": "the root element's start tag was expected",
    "AttValue: \" or ' expected": "an attribute's value needs straight quotes around it",
    "Detected an entity reference loop": "an entity refers to itself",
    "Maximum entity nesting": "the message's entities are nested past the parser's limit",
}
_CHARACTER = re.compile(r"(?:invalid (?:xml)?Char value |Char (?=0x))(\w+)")
_LONGEST_REASON = 240


class ParserError(NamedTuple):
    """An error as libxml2 reports it."""

    text: str
    line: int
    column: int


def place(before: bytes) -> str:
    """Where the UTF-8 text `before` ends."""
    last_line = before[before.rfind(b"\n") + 1 :]
    return _at(before.count(b"\n") + 1, len(last_line.decode(errors="replace")) + 1)


def too_large(size: int, limits: Limits) -> MessageError:
    return MessageError(
        f"the message is too large: its size of {size:,} bytes is over "
        f"the limit message_bytes, {limits.message_bytes:,}"
    )


def too_deep(limits: Limits, where: str = "") -> MessageError:
    return MessageError(f"the message nests elements past the limit depth, {limits.depth}{where}")


def too_expanded(limits: Limits) -> MessageError:
    return MessageError(
        "the message's entities expand past the limit entity_expansion, "
        f"{limits.entity_expansion} times its size"
    )


def refusal(
    error: ParserError, text: bytes, entities: Mapping[str, bool], limits: Limits, is_xml_1_1: bool
) -> MessageError:
    """`entities` are those that the message declares, and whether each is external."""
    cause = _cause(error, is_xml_1_1)
    where = _at(error.line, error.column)
    if error.text.startswith("Excessive depth"):
        return too_deep(limits)
    if "amplification" in error.text:
        return too_expanded(limits)
    if entity := re.match(r"Entity '(.*)' not defined", error.text):
        return MessageError(_unread_entity(entity[1], entities, where))
    if re.match(rb"\s*<(!doctype\s+html|html[\s>])", text, re.IGNORECASE):
        return MessageError(f"the message is HTML, not well-formed XML{where}: {cause}")
    if error.text.startswith("Premature end") or _is_cut_short(error, text):
        return MessageError(f"the message is not well-formed{where}: it ends early ({cause})")
    return MessageError(f"the message is not well-formed{where}: {cause}")


def _at(line: int, column: int) -> str:
    return f" at line {line}, column {column}"


def _is_cut_short(error: ParserError, text: bytes) -> bool:
    return not text.endswith(b">") and place(text) == _at(error.line, error.column)


def _cause(error: ParserError, is_xml_1_1: bool) -> str:
    for start, reason in _REWORDED.items():
        if error.text.startswith(start):
            return reason
    if character := _CHARACTER.search(error.text):
        version, code = "1.1" if is_xml_1_1 else "1.0", int(character[1], 0)
        return f"XML {version} forbids the character U+{code:04X}, even as a reference"
    return error.text.strip().partition("\n")[0][:_LONGEST_REASON]


def _unread_entity(name: str, entities: Mapping[str, bool], where: str) -> str:
    shown = name[:_LONGEST_REASON]
    if entities.get(name):
        return f"the entity &{shown};{where} is external, and nothing external is ever opened"
    if f"%{name}" in entities:
        return f"the parameter entity %{shown};{where} can stand only between declarations"
    if spelling := xml_spelling(name):
        advice = f"it is HTML's, so write {spelling} or set html_entities"
    else:
        advice = "declare it in the message itself, or write the & as &amp;"
    return f"the entity &{shown};{where} is not defined: {advice}"
