"""Finds a message's true encoding, and turns the message into UTF-8 that has no declaration.

The bytes are believed before the declaration, which often describes an earlier life of the text.
Lines and columns stay as the sender had them, so that errors can point into the original.
"""

import re
from typing import NamedTuple

from broker.document import charsets, faults, formats
from broker.errors import MessageError
from broker.limits import Limits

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
    # `<` in EBCDIC is `L` in ASCII, so a letter, `?` or `!` must follow it.
    rb"|(?P<cp037>[\x40\x05\x0d\x15\x25]*\x4c(\x6f[\x81-\xe9]|[\x4f\x5a][\x60\xc4]|[\x81-\xe9]))"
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
            start, codec = len(mark), marked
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
        raise faults.too_large(len(data), limits)
    data = formats.unframed(data, skip_framing)
    source = _transcode(data, charsets.fallback_codec(fallback))
    text = source.text.removeprefix(b"\xef\xbb\xbf").rstrip(_TRAILER)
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
            f"the XML declaration is malformed{faults.place(text[:start])}: "
            'it should read like <?xml version="1.0" encoding="UTF-8"?>'
        )
    return text[:end].translate(_BLANKS) + text[end:]


def _transcode(data: bytes, fallback: str | None) -> Source:
    mark, evident, name = sniff(data)
    data = data[mark:]
    declared = charsets.codec_named(name) if name else None
    if evident == "cp037":
        codec = _code_page(name, declared, fallback)
        return Source(_decode(data.rstrip(b"\0"), codec, "is not valid in its EBCDIC encoding"))
    if evident == "utf_8":
        text = _decode(data, evident, "has the byte-order mark of UTF-8, but another encoding")
        return Source(text, recoded=bool(name) and _misdescribes(declared, data))
    if evident:
        family = evident[:6].upper().replace("_", "-")
        return Source(
            _decode(_whole_units(data, evident), evident, f"has a broken {family} encoding")
        )
    if not name:
        return Source(_undeclared(data, fallback, "declares no encoding"))
    if not declared:
        return Source(data, encoding=name)
    if charsets.is_wide(declared) or charsets.is_ebcdic(declared):
        text = _undeclared(data, fallback, f"is not in the encoding {name} that it declares")
        return Source(text, recoded=text is data)
    return _declared(data, declared, name)


def _declared(data: bytes, codec: str, name: str) -> Source:
    # Text in a one-byte encoding is next to never valid UTF-8 by chance. A multi-byte one's can be.
    codecs = ["utf_8", codec] if charsets.is_one_byte(codec) else [codec, "utf_8"]
    for each in (*codecs, charsets.SUPERSETS.get(codec)):
        if each and (text := _try(data, each)) is not None:
            return Source(text, recoded=each == "utf_8" and _misdescribes(codec, data))
    return Source(_decode(data, codec, f"is not in the encoding {name} that it declares"))


def _undeclared(data: bytes, fallback: str | None, complaint: str) -> bytes:
    if _try(data, "utf_8") is not None:
        return data
    formats.refuse_other_text(data)
    if fallback and not (charsets.is_wide(fallback) or charsets.is_ebcdic(fallback)):
        return _decode(data, fallback, f"{complaint}, and is neither UTF-8 nor {fallback}")
    mend = "declare the true encoding, or set fallback_encoding"
    return _decode(data, "utf_8", f"{complaint}, and is not UTF-8", mend)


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
    if declared and (charsets.is_wide(declared) or charsets.is_ebcdic(declared)):
        return True
    return declared != "utf_8" and not utf8.isascii()


def _whole_units(data: bytes, codec: str) -> bytes:
    """Drops a one-byte NUL or line end that was put after UTF-16 or UTF-32."""
    width = len("<".encode(codec))
    end = data.rfind(">".encode(codec))
    if end % width == 0 and not data[end + width :].strip(_TRAILER):
        return data[: end + width]
    return data


def _try(data: bytes, codec: str) -> bytes | None:
    if codec == "utf_8" and data.isascii():
        return data
    try:
        text = data.decode(codec)
    except UnicodeDecodeError:
        return None
    return data if codec == "utf_8" else _utf8(text, codec)


def _decode(data: bytes, codec: str, complaint: str, mend: str = "") -> bytes:
    try:
        return _utf8(data.decode(codec), codec)
    except UnicodeDecodeError as error:
        where = faults.place(_utf8(data[: error.start].decode(codec, "replace"), codec))
        reason = f"the message {complaint}: byte 0x{data[error.start]:02X}{where}"
        raise MessageError(f"{reason}; {mend}" if mend else reason) from None


def _utf8(text: str, codec: str) -> bytes:
    # Mainframes end lines with NEL, which XML 1.0 does not take for white space.
    if charsets.is_ebcdic(codec):
        text = text.replace("\x85", "\n")
    return text.encode(errors="surrogatepass")
