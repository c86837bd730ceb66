"""Reads a stream as a series of small subdocuments, with the reader that reads messages.

The text is cut between tags, or inside text. Each part is preceded by the DOCTYPE and the start
tags that are open there, and followed by the end tags that it lacks. The stream is well-formed if
and only if all its subdocuments are, so messages and streams have one parser and one set of rules.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from broker.errors import MessageError
from broker.limits import FREE_EXPANSION_BYTES
from broker.streaming.input.cutter import Cut, content_size, cut
from broker.streaming.runtime.kernel import MemoryBudget
from broker.xml import error_messages, version_1_1
from broker.xml.parameter_entities import expand_parameter_entities
from broker.xml.reader import Reader
from broker.xml.tape import Tape

# The most that a tape can hold. What a stream may hold is the budget's business.
LARGEST_TAPE = 1 << 30
# Text is copied as it is wrapped, and again onto the tape.
_READING_COST = 4
# Up to this size, text that must be read again is read again at once, so that results are prompt.
_SMALL_BYTES = 16 << 10

_NAME = re.compile(rb"<([^\s/>]*+)")
_ATTRIBUTE = re.compile(rb"""\s++([^\s=]++)\s*+=\s*+(?:"[^"]*+"|'[^']*+')""")
_INHERITED = re.compile(rb"xmlns(:.*)?|xml:lang")
_PLACE = re.compile(r" line (\d+)(?:, column (\d+))?")


class Subdocument(NamedTuple):
    """The tape starts with `reopened` repeated start tags, or at -1 a stand-in for the root."""

    tape: Tape
    reopened: int
    open_depth: int  # How many elements it leaves open; -1 if it ends the document.
    in_cdata: bool  # It starts inside a CDATA section.


class _Open(NamedTuple):
    start: bytes  # Without attributes, other than namespace declarations and xml:lang.
    end: bytes


class SubdocumentReader:
    """A subdocument's tape is good until the next subdocument is asked for."""

    def __init__(self, reader: Reader, budget: MemoryBudget) -> None:
        """For one document. The reader must take messages of up to LARGEST_TAPE bytes."""
        self._reader, self._limits, self._budget = reader, reader.limits, budget
        self.declaration = b""
        self._pending = bytearray()
        self._wait_for = self._charged = 0
        self._open: list[_Open] = []
        self._doctype = b""
        self._in_prolog, self._in_cdata = True, False
        self._line, self._column = 1, 1
        self._bytes_read = self._content = 0

    def feed(self, text: bytes, is_xml_1_1: bool) -> Iterator[Subdocument]:
        """Takes UTF-8 without a declaration. What precedes an error is yielded before it."""
        self.declaration = version_1_1.DECLARATION if is_xml_1_1 else b""
        self._pending += text
        if len(self._pending) >= self._wait_for:
            yield from self.flush()
        charged, self._charged = self._charged, _READING_COST * len(self._pending)
        self._budget.hold(self._charged - charged)

    def flush(self) -> Iterator[Subdocument]:
        text = bytes(self._pending)
        found = self._cut(text)
        try:
            tape = self._read(text, found)
        except MessageError:
            found = self._last_good_cut(text)._replace(is_broken=True)
            tape = self._read(text, found)
        if tape is not None:
            yield self._advance(tape, text, found)
        if found.is_broken:
            self._refuse()
        # Waiting until there is more new text than old keeps the time linear.
        repeated = len(self._pending) + len(self._prefix())
        self._wait_for = len(self._pending) + repeated // 4 if repeated > _SMALL_BYTES else 0

    def close(self) -> Iterator[Subdocument]:
        yield from self.flush()
        if self._open or self._in_prolog:
            self._refuse()
        self._budget.hold(-self._charged)
        yield Subdocument(self._read_rest(), -1, -1, False)

    def place(self) -> str:
        """Where the text that has been fed ends."""
        line, column = _after(self._line, self._column, bytes(self._pending))
        return f" at line {line}, column {column}"

    def _cut(self, text: bytes) -> Cut:
        return cut(text, len(self._open), self._in_cdata, self._in_prolog)

    def _prefix(self) -> bytes:
        """Its last tag has a line of its own, which sets the older tags' lines apart."""
        if self._in_prolog:
            return self.declaration
        tags = b"".join(tag.start for tag in self._open)[:-1] + b"\n>" if self._open else b"<x\n/>"
        return self.declaration + self._doctype + tags + b"<![CDATA[" * self._in_cdata

    def _read(self, text: bytes, found: Cut) -> Tape | None:
        if not found.end:
            return None
        ends = [tag.end for tag in self._open[: found.kept]] + list(map(_end_tag, found.opened))
        body = memoryview(text)[: found.end]
        return self._reader.read(
            b"".join((self._prefix(), body, b"]]>" * found.in_cdata, *reversed(ends)))
        )

    def _advance(self, tape: Tape, text: bytes, found: Cut) -> Subdocument:
        reopened = len(self._open) or (0 if self._in_prolog else -1)
        self._open[found.kept :] = [_Open(_start_tag(tag), _end_tag(tag)) for tag in found.opened]
        self._doctype = self._doctype or self._expanded(found.doctype)
        started_in_cdata = self._in_cdata
        self._in_prolog, self._in_cdata = False, found.in_cdata
        self._line, self._column = _after(self._line, self._column, text[: found.end])
        del self._pending[: found.end]
        if self._doctype:
            self._bound_expansion(found.end, content_size(tape) - 4 * abs(reopened))
        return Subdocument(tape, reopened, len(self._open), started_in_cdata)

    def _expanded(self, doctype: bytes) -> bytes:
        """Parameter entities are expanded once, and not again for every subdocument."""
        expansion = expand_parameter_entities(doctype, self._limits, self._reader.html_entities)
        return expansion.head + doctype[expansion.replaced :] if expansion else doctype

    def _bound_expansion(self, size: int, content: int) -> None:
        """The reader bounds each subdocument alone, which would let many small ones add up."""
        self._bytes_read += size
        self._content += content
        allowed = max(FREE_EXPANSION_BYTES, self._limits.entity_expansion * self._bytes_read)
        if self._content - self._bytes_read > allowed:
            raise error_messages.too_expanded(self._limits)

    def _last_good_cut(self, text: bytes) -> Cut:
        good, bad = 0, len(text)
        while bad - good > 1:
            middle = (good + bad) // 2
            try:
                self._read(text, self._cut(text[:middle]))
                good = middle
            except MessageError:
                bad = middle
        return self._cut(text[:good])

    def _refuse(self) -> NoReturn:
        self._read_rest()
        raise MessageError(f"the message is not well-formed before the end{self.place()}")

    def _read_rest(self) -> Tape:
        prefix = self._prefix()
        try:
            return self._reader.read(prefix + self._pending)
        except MessageError as error:
            reason = _PLACE.sub(lambda place: self._stream_location(place, prefix), str(error))
            if " line " not in reason and not self._in_prolog:
                reason += f" at line {self._line}, column {self._column}"
            raise MessageError(reason) from None

    def _stream_location(self, place: re.Match[str], prefix: bytes) -> str:
        """A place in the subdocument, as a place in the stream."""
        first_line, first_column = _after(1, 1, prefix)
        lines = int(place[1]) - first_line
        if not place[2]:
            return f" line {self._line + lines}" if lines >= 0 else ""
        column = int(place[2])
        if lines <= 0:
            column = self._column + (max(0, column - first_column) if lines == 0 else 0)
        return f" line {self._line + max(0, lines)}, column {column}"


def _after(line: int, column: int, text: bytes) -> tuple[int, int]:
    last_line = text[text.rfind(b"\n") + 1 :]
    width = len(last_line if last_line.isascii() else last_line.decode(errors="replace"))
    if len(last_line) == len(text):
        return line, column + width
    return line + text.count(b"\n"), 1 + width


def _name(tag: bytes) -> bytes:
    return name[1] if (name := _NAME.match(tag)) else b""


def _start_tag(tag: bytes) -> bytes:
    attributes = _ATTRIBUTE.finditer(tag) if b"xml" in tag else ()
    kept = (each[0] for each in attributes if _INHERITED.fullmatch(each[1]))
    return b"<%b%b>" % (_name(tag), b"".join(kept))


def _end_tag(tag: bytes) -> bytes:
    return b"</%b>" % _name(tag)
