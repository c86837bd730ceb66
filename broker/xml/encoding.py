"""Finds a message's true encoding, and turns the message into UTF-8 that has no declaration.

The bytes are believed before the declaration, which often describes an earlier life of the text.
The charset of the content type comes after both, and the fallback encoding last.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from broker.errors import MessageError
from broker.xml import charsets, error_messages, formats
from broker.xml.doctype import blanked

# What may follow a message, and is ignored.
TRAILER = b"\0 \t\r\n"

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
_ANOTHER_DECLARATION = re.compile(rb"\s*+(?=<\?xml\s)")
_DECLARATION = re.compile(
    rb"""[ \t\r\n]*+(?P<whole><\?xml(?=[ \t\r\n?])(?P<fields>
        [ \t\r\n]++ version [ \t\r\n]*+=[ \t\r\n]*+ (?P<a>["'])1\.(?P<minor>[0-9]*+)(?P=a)
        ([ \t\r\n]++ encoding [ \t\r\n]*+=[ \t\r\n]*+
            (?P<b>["'])(?P<encoding>[A-Za-z][-.\w]{0,60})(?P=b))?
        ([ \t\r\n]++ standalone [ \t\r\n]*+=[ \t\r\n]*+ (?P<c>["'])(yes|no)(?P=c))?
        [ \t\r\n]*+\?>
    )?)""",
    re.VERBOSE,
)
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


class Transcoded(NamedTuple):
    """`encoding` is utf-8, unless only lxml knows it. `recoded` text declares another."""

    text: bytes
    encoding: str = "utf-8"
    recoded: bool = False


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


def without_declaration(text: bytes) -> tuple[bytes, bool]:
    """The text with spaces over its XML declaration, and whether that said version 1.1."""
    declaration = _DECLARATION.match(text)
    if not declaration:
        return text, False
    start, end = declaration.span("whole")
    if not declaration["fields"]:
        raise MessageError(
            f"the XML declaration is malformed{error_messages.place(text[:start])}: "
            'it should read like <?xml version="1.0" encoding="UTF-8"?>'
        )
    if second := _ANOTHER_DECLARATION.match(text, end):
        place = error_messages.place(text[: second.end()])
        raise MessageError(f"the message has a second XML declaration{place}")
    return blanked(text[:end]) + text[end:], declaration["minor"] == b"1"


@lru_cache(maxsize=64)
def candidates(sniffed: Sniffed, charset: str | None, fallback_encoding: str | None) -> Candidates:
    _, evident, name = sniffed
    if evident == "cp037":
        codec = _code_page(name, charset, fallback_encoding)
        return Candidates((codec,), codec, "is not valid in its EBCDIC encoding")
    if evident == "utf_8":
        return Candidates((evident,), evident, "has UTF-8's byte-order mark, but not its encoding")
    if evident:
        return Candidates((evident,), evident, f"has a broken UTF-{evident[4:6]} encoding")
    problem = f"is not in the encoding {name} that it declares" if name else "declares no encoding"
    declared, sent = _ascii_codec(name), _ascii_codec(charset)
    if sent in ("utf_8", "ascii"):
        sent = None  # Many clients say this of any text, and UTF-8 is tried in any case.
    if name and not charsets.codec_named(name) and (not sent or charsets.is_known_to_lxml(name)):
        return Candidates((), name, problem)
    codecs = ["utf_8"]
    if declared:
        # One-byte text is next to never valid UTF-8 by chance, but multi-byte text can be.
        codecs.insert(charsets.is_one_byte(declared), declared)
        codecs.append(charsets.SUPERSETS.get(declared, declared))
    if sent:
        # ISO 2022 has seven bits, so it is always valid UTF-8, but its escapes are not XML's.
        is_first = sent.startswith("iso2022") and codecs[0] == "utf_8"
        codecs.insert(0 if is_first else len(codecs), sent)
        codecs.append(charsets.SUPERSETS.get(sent, sent))
        problem += f", and is not in the charset {charset} of its content type"
    if preferred := sent or declared:
        return Candidates(tuple(dict.fromkeys(codecs)), preferred, problem)
    if fallback := _ascii_codec(fallback_encoding):
        problem += f", and is neither UTF-8 nor {fallback_encoding}"
        return Candidates(("utf_8", fallback), fallback, problem)
    advice = "declare the true encoding, or set fallback_encoding"
    if charset:
        verdict = "does not fit" if charsets.codec_named(charset) else "is unknown"
        advice = f"the charset {charset[:100]} of its content type {verdict}, so {advice}"
    return Candidates(("utf_8",), "utf_8", f"{problem}, and is not UTF-8", advice)


def transcode(data: bytes, charset: str | None, fallback_encoding: str | None) -> Transcoded:
    sniffed = sniff(data)
    choice = candidates(sniffed, charset, fallback_encoding)
    data = data[sniffed.mark :]
    if not choice.codecs:
        return Transcoded(data, choice.preferred)
    if charsets.is_wide(choice.preferred):
        data = _whole_units(data, choice.preferred)
    faults_at = {}
    for codec in choice.codecs:
        try:
            text = "" if codec == "utf_8" and data.isascii() else data.decode(codec)
        except UnicodeDecodeError as error:
            faults_at[codec] = error.start
        else:
            if codec == "utf_8":
                return Transcoded(data, recoded=_misdescribes(sniffed.declared, data))
            return Transcoded(_utf8(text, codec))
    at = faults_at[choice.preferred]
    before = _utf8(data[:at].decode(choice.preferred, "replace"), choice.preferred)
    if before.strip():
        formats.refuse_other_text(before)
    raise choice.refusal(data[at], error_messages.place(before))


def _ascii_codec(name: str | None) -> str | None:
    """The codec of this name, if text that starts in ASCII can be in it."""
    codec = charsets.codec_named(name) if name else None
    return codec if codec and charsets.extends_ascii(codec) else None


def _code_page(declared: str | None, charset: str | None, fallback_encoding: str | None) -> str:
    for name in filter(None, (declared, charset, fallback_encoding)):
        if (codec := charsets.codec_named(name)) and charsets.is_ebcdic(codec):
            return codec
    declares = f"declares the encoding {declared}" if declared else "declares no encoding"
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
    if end % width == 0 and not data[end + width :].strip(TRAILER):
        return data[: end + width]
    return data


def _utf8(text: str, codec: str) -> bytes:
    # Mainframes end lines with NEL, which XML 1.0 does not take for white space.
    if charsets.is_ebcdic(codec):
        text = text.replace("\x85", "\n")
    return text.encode(errors="surrogatepass")
