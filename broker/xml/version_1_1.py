"""XML 1.1's rules for line ends and characters, which lxml does not know."""

import re
from collections.abc import Iterator

from broker.errors import MessageError
from broker.xml import error_messages

DECLARATION = b'<?xml version="1.1"?>'

_NEL, _LINE_SEPARATOR = "\x85".encode(), "\u2028".encode()
_ONLY_AS_REFERENCE = re.compile(rb"[\x01-\x08\x0b\x0c\x0e-\x1f\x7f]|\xc2[\x80-\x9f]")
_CONTROL_REFERENCE = re.compile(
    rb"&(?=#(?:x0*+(?:[1-8bcefBCEF]|1[0-9a-fA-F])|0*+(?:[1-8]|1[124-9]|2[0-9]|3[01]));)"
)
_UNDECLARATION = re.compile(rb"""(\sxmlns:[^\s=<>]++\s*+=\s*+)(?:""|'')""")
_REFERENCE = re.compile(rb"#(?:x0*+([0-9a-fA-F]{5,6})|0*+([0-9]{6,7}));")
_PRIVATE_USE = range(0xF0000, 0x10FFFE)
_PRIVATE_CHARACTER = re.compile(rb"[\xf3\xf4][\x80-\xbf]{3}")


def with_plain_line_ends(text: bytes) -> bytes:
    """NEL and U+2028 end lines too. Takes UTF-8 that is not cut after a CR."""
    if text.isascii():
        return text
    text = text.replace(b"\r" + _LINE_SEPARATOR, b"\n\n").replace(_LINE_SEPARATOR, b"\n")
    return text.replace(_NEL, b"\n")


def check_characters(text: bytes) -> None:
    if found := _ONLY_AS_REFERENCE.search(text):
        code = found[0][-1]
        raise MessageError(
            f"the message is not well-formed{error_messages.place(text[: found.start()])}: "
            f"XML 1.1 allows the character U+{code:04X} only as a reference, &#x{code:X};"
        )


class Disguise:
    """Gets XML 1.1 through lxml, by writing what XML 1.0 forbids as ordinary text.

    The & of a reference to a control character, and the empty value of `xmlns:p=""`, each become a
    private-use character that the message lacks. `restore` undoes that in what lxml writes.
    """

    def __init__(self, text: bytes) -> None:
        unused = _unused_characters(text)
        self._ampersand, self._nothing = next(unused), next(unused)

    def apply(self, text: bytes) -> bytes:
        text = _UNDECLARATION.sub(lambda found: self._filled(found[0]), text)
        return _CONTROL_REFERENCE.sub(self._ampersand, text)

    def restore(self, text: bytes) -> bytes:
        return text.replace(self._ampersand, b"&").replace(self._nothing, b"")

    def _filled(self, attribute: bytes) -> bytes:
        return attribute[:-1] + self._nothing + attribute[-1:]


def _unused_characters(text: bytes) -> Iterator[bytes]:
    written = set(_PRIVATE_CHARACTER.findall(text))
    codes = {int(hex, 16) if hex else int(ten) for hex, ten in _REFERENCE.findall(text)}
    for code in _PRIVATE_USE:
        if code not in codes and chr(code).encode() not in written:
            yield chr(code).encode()
    raise MessageError("the message uses every private-use character, and cannot be read as 1.1")
