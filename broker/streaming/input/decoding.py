"""From a stream's bytes to UTF-8 without a declaration, under the rules for messages.

A message's encoding is the first of its candidates in which all of it is valid. A stream cannot be
read twice, so the candidates run side by side. While they agree, as on ASCII, nothing is held back.
Once they differ, the first one that lasts for a window of bytes is taken.
"""

import codecs
from collections.abc import Callable
from functools import partial

from broker.errors import MessageError
from broker.xml import charsets, encoding, formats, version_1_1

_WINDOW_BYTES = 64 << 10
# Longer than any framing or signature. A declaration in UTF-32 is shorter than the second.
_SHORT_HEAD, _LONG_HEAD = 32, 1024
_UTF8_MARK = b"\xef\xbb\xbf"


class _CandidateDecoder:
    """One candidate encoding, and the text that it has read but not yet been believed for."""

    def __init__(self, codec: str) -> None:
        self.codec, self.text = codec, b""
        self.bad_byte: int | None = None
        self._decoder = codecs.getincrementaldecoder(codec)()

    def feed(self, data: bytes, final: bool) -> None:
        state = self._decoder.getstate()
        if self.codec == "utf_8" and not state[0] and data.isascii():
            self.text += data
            return
        try:
            text = self._decoder.decode(data, final)
        except UnicodeDecodeError as error:
            if self.codec in charsets.SUPERSETS:
                self.codec = charsets.SUPERSETS[self.codec]
                self._decoder = codecs.getincrementaldecoder(self.codec)()
                self.feed(state[0] + data, final)
                return
            self._decoder.setstate((b"", state[1]))
            text = self._decoder.decode(error.object[: error.start])
            self.bad_byte = error.object[error.start]
        if charsets.is_ebcdic(self.codec):
            text = text.replace("\x85", "\n")
        self.text += text.encode(errors="surrogatepass")


class Decoder:
    """If the text returned is the last that can be read, `fault` makes the error, given a place."""

    def __init__(
        self, charset: str | None, fallback_encoding: str | None, skip_framing: bool
    ) -> None:
        self._charset, self._fallback = charset, fallback_encoding
        self._skip_framing = skip_framing
        self._held = b""
        self._decoders: list[_CandidateDecoder] = []
        self._width = 1
        self._opening: bytes | None = b""  # The text, until its declaration has been seen.
        self._held_line_end = b""
        self.is_xml_1_1 = False
        self.fault: Callable[[str], MessageError] | None = None

    def feed(self, data: bytes, final: bool = False) -> bytes:
        data, self._held = self._held + data, b""
        if not self._decoders:
            if not (final or has_whole_head(data)):
                self._held = data
                return b""
            data = self._begin(formats.unframed(data, self._skip_framing))
        if self._width > 1:
            # A one-byte NUL or line end may have been put after the end.
            whole = -(-len(data.rstrip(encoding.TRAILER)) // self._width) * self._width
            whole = min(whole, len(data) - len(data) % self._width * (not final))
            if len(data) - whole < _WINDOW_BYTES:
                data, self._held = data[:whole], data[whole:]
        text = self._agreed(data, final)
        if self._opening is not None:
            text = self._opened(self._opening + text, final)
        return self._with_plain_line_ends(text, final) if self.is_xml_1_1 else text

    def _begin(self, head: bytes) -> bytes:
        sniffed = encoding.sniff(head)
        self._candidates = encoding.candidates(sniffed, self._charset, self._fallback)
        if not self._candidates.codecs:
            raise MessageError(f"the stream declares an unknown encoding, {sniffed.declared}")
        self._decoders = list(map(_CandidateDecoder, self._candidates.codecs))
        if charsets.is_wide(codec := self._decoders[0].codec):
            self._width = len("<".encode(codec))
        return head[sniffed.mark :]

    def _agreed(self, data: bytes, final: bool) -> bytes:
        for decoder in self._decoders:
            decoder.feed(data, final)
        lasting = [decoder for decoder in self._decoders if decoder.bad_byte is None]
        self._decoders = lasting or [max(self._decoders, key=lambda decoder: len(decoder.text))]
        first = self._decoders[0]
        if any(decoder.text != first.text for decoder in self._decoders):
            if not final and len(first.text) < _WINDOW_BYTES:
                return b""
            self._decoders = [first]
        if first.bad_byte is not None:
            self.fault = partial(self._candidates.refusal, first.bad_byte)
        text = first.text
        for decoder in self._decoders:
            decoder.text = b""
        return text

    def _opened(self, text: bytes, final: bool) -> bytes:
        if not (final or self.fault or b">" in text or len(text) > _WINDOW_BYTES):
            self._opening = text
            return b""
        self._opening, text = None, text.removeprefix(_UTF8_MARK)
        if text.strip() or (final and not self.fault):
            formats.refuse_other_text(text)
        text, self.is_xml_1_1 = encoding.without_declaration(text)
        return text

    def _with_plain_line_ends(self, text: bytes, final: bool) -> bytes:
        text, self._held_line_end = self._held_line_end + text, b""
        if text.endswith(b"\r") and not final:
            text, self._held_line_end = text[:-1], b"\r"
        return version_1_1.with_plain_line_ends(text)


def has_whole_head(head: bytes) -> bool:
    """Whether the first bytes hold all that they will say about the encoding."""
    markup = head.removeprefix(_UTF8_MARK).lstrip()
    if markup.startswith(b"<") and b"\0" not in head[:_SHORT_HEAD]:
        return b">" in markup or len(head) > _WINDOW_BYTES
    return len(markup) > _LONG_HEAD or len(head) > _WINDOW_BYTES
