"""Separates documents that follow one another in a stream, as in a log.

It works on the bytes as they were sent, since each document may have an encoding of its own. White
space and NULs between documents belong to none. Comments and instructions after a root element stay
with it if they are on its last line, or if a declaration, a byte-order mark or the end comes next;
otherwise they open the next document.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from broker.streaming.input.cutter import RootEndFinder, narrowed
from broker.streaming.input.decoding import has_whole_head
from broker.streaming.input.sources import CHUNK_BYTES
from broker.xml import charsets, encoding, formats

# The most that is held to see which document a comment belongs to.
_LONGEST_GAP = 16 << 20
_LONGEST_FRAMING = 24

_ASIDE = rb"<!--.*?-->|<\?(?!xml\s).*?\?>"
_UNFINISHED = re.compile(rb"\Z|<!?-?\Z|<!--|<\?(?!xml\s)")
_FRESH_START = re.compile(rb"\Z|<\?xml\s|[\x80-\xff]")
_LINE_END_BEFORE_MARK = re.compile(rb"\A[\r\n]++(?=\xff\xfe|\xfe\xff)")
_ISO_2022_WIDE = re.compile(rb"\x1b\$[@B(][^\x1b]*+|\x0e[^\x0f]*+")


class DocumentPart(NamedTuple):
    data: bytes
    is_last: bool


class DocumentSplitter:
    """Takes chunks of any size, and gives each document in parts. The last part may be empty."""

    def __init__(
        self, charset: str | None, fallback_encoding: str | None, skip_framing: bool
    ) -> None:
        self._charset, self._fallback, self._skip_framing = charset, fallback_encoding, skip_framing
        # A schema registry's framing starts with NULs.
        self._separators = b" \t\r\n" if skip_framing else encoding.TRAILER
        self._gap = re.compile(
            rb"((?:[ \t]*+(?:%b))*+)(?:[%b]++|%b)*+" % (_ASIDE, self._separators, _ASIDE), re.DOTALL
        )
        self._pending = b""
        self._wait_for = 0
        self._state: Callable[[bool], Iterator[DocumentPart]] = self._read_head
        self._finder = RootEndFinder()
        self._width, self._as_ascii = 1, _as_it_is
        self._shift = b""  # What makes ISO 2022's next bytes half of a wide character.
        self._is_open = False  # A document has begun, and its last part is yet to be given.
        self._number, self._first_line, self._line = 0, 1, 1

    def feed(self, data: bytes) -> Iterator[DocumentPart]:
        self._pending += data
        if len(self._pending) >= self._wait_for:
            yield from self._advance(final=False)
            # Waiting until there is more new text than old keeps the time linear.
            self._wait_for = 2 * len(self._pending) * (len(self._pending) > CHUNK_BYTES)

    def pause(self) -> Iterator[DocumentPart]:
        """Nothing more has come for a while, so a document whose root has ended is over."""
        if self._state == self._read_gap and self._is_open:
            view = self._view()
            yield from self._end(self._pending, view, self._asides(view).end())

    def close(self) -> Iterator[DocumentPart]:
        yield from self._advance(final=True)
        if self._is_open:
            yield DocumentPart(self._pending, True)

    def location(self) -> str | None:
        """Which document is being read, unless it is the first."""
        if self._number < 2:
            return None
        return f"document {self._number}, which starts at line {self._first_line}"

    def _advance(self, final: bool) -> Iterator[DocumentPart]:
        state = None
        while state != self._state:
            state = self._state
            yield from state(final)

    def _read_head(self, final: bool) -> Iterator[DocumentPart]:
        head = self._pending
        is_plain = head.startswith(b"<") and head[1:2] not in (b"", b"\0")
        if self._number and not (is_plain or head.strip(encoding.TRAILER)):
            if len(head) < CHUNK_BYTES:
                return
        elif not (is_plain or final or has_whole_head(head)):
            return
        self._number, self._first_line, self._is_open = self._number + 1, self._line, True
        self._width, self._as_ascii, self._shift = 1, _as_it_is, b""
        self._finder, self._state = RootEndFinder(), self._read_root
        if is_plain:
            return
        if self._number > 1:
            head = _LINE_END_BEFORE_MARK.sub(b"", head)
        framing = formats.framing_size(head[:_LONGEST_FRAMING]) if self._skip_framing else 0
        self._choose_view(encoding.sniff(head[framing:]))
        self._pending = head[framing:]
        if framing:
            yield DocumentPart(head[:framing], False)

    def _choose_view(self, sniffed: encoding.Sniffed) -> None:
        if sniffed.codec in (None, "utf_8"):
            return
        codec = encoding.candidates(sniffed, self._charset, self._fallback).preferred
        if charsets.is_wide(codec):
            unit = "<".encode(codec)
            self._width = len(unit)
            self._as_ascii = partial(narrowed, width=len(unit), low=unit.index(b"<"))
        else:
            table = _ebcdic_table(codec)
            self._as_ascii = lambda data: data.translate(table)

    def _view(self) -> bytes:
        """The pending text with one byte for each code unit, which is ASCII wherever that is."""
        return self._as_ascii(self._pending)

    def _read_root(self, final: bool) -> Iterator[DocumentPart]:
        view = self._view()
        if self._shift or b"\x1b" in view or b"\x0e" in view:
            view = self._without_iso_2022(view, final)
        end = self._finder.find(view)
        if end >= 0:
            self._state = self._read_gap
        if data := self._take(view, len(view) if end < 0 else end):
            yield DocumentPart(data, False)

    def _without_iso_2022(self, view: bytes, final: bool) -> bytes:
        """Its wide characters are pairs of ASCII bytes, which may look like markup."""
        if not final and (escape := view.find(b"\x1b", max(0, len(view) - 2))) >= 0:
            view = view[:escape]
        shift, text = self._shift, bytearray(self._shift + view)
        self._shift = b""
        for wide in _ISO_2022_WIDE.finditer(bytes(text)):
            text[wide.start() : wide.end()] = b"\x80" * len(wide[0])
            if wide.end() == len(text):
                self._shift = b"\x0e" if wide[0][0] == 0x0E else b"\x1b$B"
        return bytes(text[len(shift) :])

    def _read_gap(self, final: bool) -> Iterator[DocumentPart]:
        view = self._view()
        gap = self._asides(view)
        if not final and _UNFINISHED.match(view, gap.end()):
            if gap.end() > CHUNK_BYTES:
                data = self._take(view, gap.end())
                yield from [DocumentPart(data, False)] * self._is_open
                return
            if len(view) < _LONGEST_GAP:
                return
        pending, end = self._pending, gap.end(0 if _FRESH_START.match(view, gap.end()) else 1)
        self._take(view, len(view) - len(view[end:].lstrip(self._separators)))
        self._state = self._read_head
        if self._is_open:
            yield from self._end(pending, view, end)

    def _asides(self, view: bytes) -> re.Match[bytes]:
        gap = self._gap.match(view)
        assert gap, "the pattern matches the empty text"
        return gap

    def _end(self, pending: bytes, view: bytes, end: int) -> Iterator[DocumentPart]:
        self._is_open = False
        size = len(view[:end].rstrip(self._separators))
        if self._state == self._read_gap:
            self._take(view, end)
        yield DocumentPart(pending[: size * self._width], True)

    def _take(self, view: bytes, units: int) -> bytes:
        size = units * self._width
        data, self._pending = self._pending[:size], self._pending[size:]
        self._line += view.count(b"\n", 0, units)
        return data


def _as_it_is(data: bytes) -> bytes:
    return data


@cache
def _ebcdic_table(codec: str) -> bytes:
    characters = bytes(range(256)).decode(codec, "replace").replace("\x85", "\n")
    return characters.encode("ascii", "replace")
