"""Finds a message's true encoding, and turns the message into UTF-8 that has no declaration.

The bytes are believed before the declaration, which often describes an earlier life of the text.
Lines and columns stay as the sender had them, so that errors can point into the original.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from broker.errors import MessageError
from broker.limits import Limits
from broker.xml import charsets, error_messages, formats

_MARKS = {
    b"\xef\xbb\xbf": "utf_8",
    b"\xff\xfe\0\0": "utf_32_le",
    b"\0\0\xfe\xff": "utf_32_be",
    b"\xff\xfe": "utf_16_le",
    b"\xfe\xff": "utf_16_be",
}
# Without a mark, the first character gives the encoding away: it is ASCII.
_UNMARKED = re.compile(
    rb"(?P<utf_32_le>[\t-~]\0\0\0[^\0])|(?P<utf_32_be>\0\0\0[\t-~])"
    rb"|(?P<utf_16_le>[\t-~]\0(?!\0*\Z))|(?P<utf_16_be>\0[\t-~])"
    # `<` in EBCDIC is `L` in ASCII, so it takes `<?x`, `<!-`, `<!D` or a whole name to tell.
    rb"|(?P<cp037>[\x40\x05\x0d\x15\x25]*+\x4c(\x6f[\x81-\xe9]|[\x4f\x5a][\x60\xc4]"
    rb"|[\x81-\xe9][\x81-\xf9\x4b\x60\x6d\x7a]*+[\x40\x05\x0d\x15\x25\x61\x6e]))"
)
_DECLARATION = re.compile(
    rb"""[ \t\r\n]*+(?P<whole><\?xml(?=[ \t\r\n?])(?P<fields>
        [ \t\r\n]++ version [ \t\r\n]*+=[ \t\r\n]*+ (?P<a>["'])1\.[0-9]*+(?P=a)
        ([ \t\r\n]++ encoding [ \t\r\n]*+=[ \t\r\n]*+
            (?P<b>["'])(?P<encoding>[A-Za-z][-.\w]{0,60})(?P=b))?
        ([ \t\r\n]++ standalone [ \t\r\n]*+=[ \t\r\n]*+ (?P<c>["'])(yes|no)(?P=c))?
        [ \t\r\n]*+\?>
    )?)""",
    re.VERBOSE,
)
_BLANKS = bytes(byte if byte in b"\r\n" else 0x20 for byte in range(256))
_TRAILER = b"\0 \t\r\n"
_HEAD_BYTES = 4096


class Sniffed(NamedTuple):
    """What the first bytes say. `codec` is None where they are ASCII, and cp037 for any EBCDIC."""

    mark: int
    codec: str | None
    declared: str | None


class Candidates(NamedTuple):
    """The codecs to try, in order. If none fits, the error is about the `preferred` one.

    There are none if the declared encoding is unknown to Python.
    """

    codecs: tuple[str, ...]
    preferred: str
    problem: str
    advice: str = ""

    def refusal(self, byte: int, where: str) -> MessageError:
        reason = f"the message {self.problem}: byte 0x{byte:02X}{where}"
        return MessageError(f"{reason}; {self.advice}" if self.advice else reason)


class Source(NamedTuple):
    """A message without its declaration. It is UTF-8, unless only lxml knows its encoding."""

    text: bytes
    recoded: bool = False
    encoding: str = "utf-8"


def sniff(data: bytes) -> Sniffed:
    """Works on the head of a stream too."""
    start, codec = 0, None
    for mark, marked in _MARKS.items():
        if data.startswith(mark):
            start, codec = len(mark) * (2 if data.startswith(mark * 2) else 1), marked
            break
    else:
        if unmarked := _UNMARKED.match(data):
            codec = unmarked.lastgroup
    head = data[start:]
    if codec and codec != "utf_8":
        head = _utf8(head[:_HEAD_BYTES].decode(codec, "replace"), codec)
    declaration = _DECLARATION.match(head)
    name = declaration and declaration["encoding"]
    return Sniffed(start, codec, name.decode() if name else None)


def prepare(data: bytes, limits: Limits, fallback: str | None, skip_framing: bool) -> Source:
    if len(data) > limits.message_bytes:
        raise error_messages.too_large(len(data), limits)
    data = formats.unframed(data, skip_framing)
    source = _transcode(data, fallback)
    text = source.text.rstrip(_TRAILER)
    formats.refuse_other_text(text)
    return source._replace(text=without_declaration(text))


def without_declaration(text: bytes) -> bytes:
    """Writes spaces over the XML declaration."""
    declaration = _DECLARATION.match(text)
    if not declaration:
        return text
    start, end = declaration.span("whole")
    if not declaration["fields"]:
        raise MessageError(
            f"the XML declaration is malformed{error_messages.place(text[:start])}: "
            'it should read like <?xml version="1.0" encoding="UTF-8"?>'
        )
    return text[:end].translate(_BLANKS) + text[end:]


@lru_cache(maxsize=64)
def candidates(sniffed: Sniffed, fallback_encoding: str | None) -> Candidates:
    _, evident, name = sniffed
    declared = charsets.codec_named(name) if name else None
    fallback = charsets.fallback_codec(fallback_encoding)
    if evident == "cp037":
        codec = _code_page(name, declared, fallback)
        return Candidates((codec,), codec, "is not valid in its EBCDIC encoding")
    if evident == "utf_8":
        return Candidates((evident,), evident, "has UTF-8's byte-order mark, but not its encoding")
    if evident:
        return Candidates((evident,), evident, f"has a broken UTF-{evident[4:6]} encoding")
    problem = f"is not in the encoding {name} that it declares" if name else "declares no encoding"
    if name and not declared:
        return Candidates((), name, problem)
    if declared and charsets.extends_ascii(declared):
        # One-byte text is next to never valid UTF-8 by chance, but multi-byte text can be.
        codecs = ("utf_8", declared) if charsets.is_one_byte(declared) else (declared, "utf_8")
        larger = charsets.SUPERSETS.get(declared, declared)
        return Candidates(tuple(dict.fromkeys([*codecs, larger])), declared, problem)
    if fallback and charsets.extends_ascii(fallback):
        problem += f", and is neither UTF-8 nor {fallback_encoding}"
        return Candidates(("utf_8", fallback), fallback, problem)
    advice = "declare the true encoding, or set fallback_encoding"
    return Candidates(("utf_8",), "utf_8", f"{problem}, and is not UTF-8", advice)


def _transcode(data: bytes, fallback_encoding: str | None) -> Source:
    sniffed = sniff(data)
    choice = candidates(sniffed, fallback_encoding)
    data = data[sniffed.mark :]
    if not choice.codecs:
        return Source(data, encoding=choice.preferred)
    if charsets.is_wide(choice.preferred):
        data = _whole_units(data, choice.preferred)
    faults_at = {}
    for codec in choice.codecs:
        try:
            text = data.decode(codec)
        except UnicodeDecodeError as error:
            faults_at[codec] = error.start
        else:
            if codec == "utf_8":
                return Source(data, recoded=_misdescribes(sniffed.declared, data))
            return Source(_utf8(text, codec))
    at = faults_at[choice.preferred]
    before = _utf8(data[:at].decode(choice.preferred, "replace"), choice.preferred)
    if before.strip():
        formats.refuse_other_text(before)
    raise choice.refusal(data[at], error_messages.place(before))


def _code_page(name: str | None, declared: str | None, fallback: str | None) -> str:
    for codec in (declared, fallback):
        if codec and charsets.is_ebcdic(codec):
            return codec
    declares = f"declares the encoding {name}" if name else "declares no encoding"
    raise MessageError(
        f"the message is EBCDIC, but {declares}: "
        "declare a code page such as IBM-1047 or IBM037, or set it as fallback_encoding"
    )


def _misdescribes(declared: str | None, utf8: bytes) -> bool:
    codec = charsets.codec_named(declared or "utf-8")
    if codec and not charsets.extends_ascii(codec):
        return True
    return codec != "utf_8" and not utf8.isascii()


def _whole_units(data: bytes, codec: str) -> bytes:
    """Drops a one-byte NUL or line end that was put after UTF-16 or UTF-32."""
    width = len("<".encode(codec))
    end = data.rfind(">".encode(codec))
    if end % width == 0 and not data[end + width :].strip(_TRAILER):
        return data[: end + width]
    return data


def _utf8(text: str, codec: str) -> bytes:
    # Mainframes end lines with NEL, which XML 1.0 does not take for white space.
    if charsets.is_ebcdic(codec):
        text = text.replace("\x85", "\n")
    return text.encode(errors="surrogatepass")
