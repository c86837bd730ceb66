"""Finds the root part of a multipart/related body (RFC 2387): MTOM, or SOAP with attachments.

The standard library parses each part's headers. Its parser of bodies works line by line, is some
hundred times slower than a search for the boundary, and holds every attachment, so it is not used.
"""

import binascii
import re
from collections.abc import Callable
from email.parser import BytesHeaderParser
from urllib.parse import unquote

from broker.errors import MessageError
from broker.xml.content_types import ContentType, parse_content_type

# How much of a body tells whether it is plain XML after all.
HEAD_BYTES = 64

_STRAY_EQUALS = re.compile(rb"=(?![0-9A-Fa-f]{2}|\r?\n)")
# Bounds on what is parsed to find the root. The parts after it are not looked into.
_MOST_PARTS_BEFORE_ROOT = 1000
_MOST_HEADER_BYTES = 256 << 10

# The longest run of spaces that may follow a boundary on its line.
_MOST_PADDING = 80
_HEADERS_END = re.compile(rb"\n\r?\n")
# A body that starts as XML does, in any encoding, is taken for that whatever its type says.
_XML_START = re.compile(rb"\s*+(?:[<\0]|\xef\xbb\xbf|\xff\xfe|\xfe\xff|\x4c\x6f\xa7\x94)")
_NOT_BASE64 = re.compile(rb"[^A-Za-z0-9+/=]")


def is_multipart(content_type: ContentType, head: bytes) -> bool:
    return content_type.media_type == "multipart/related" and not _XML_START.match(
        head[:HEAD_BYTES]
    )


class RootPart:
    """Takes a body in any number of chunks, and gives the root part's content as it passes.

    `charset` is known by the time that any content is returned.
    """

    def __init__(self, content_type: ContentType) -> None:
        if not content_type.boundary:
            raise MessageError("the message's type is multipart/related, but names no boundary")
        self.charset = content_type.charset
        self._boundary, self._start = content_type.boundary, content_type.start
        dashes = b"\n--" + self._boundary.encode("latin-1", "replace")
        self._delimiter = re.compile(
            re.escape(dashes) + rb"(?:(?P<last>--)|[ \t]{0,%d}+\r?(?=\n))" % _MOST_PADDING
        )
        self._longest_delimiter = len(dashes) + _MOST_PADDING + 3
        self._pending = b"\n"
        self._parts = self._header_bytes = 0
        self._in_headers = self._has_root = self._has_ended = False
        self._decode: Callable[[bytes, bool], bytes] | None = None  # Set inside the root part.

    def feed(self, data: bytes) -> bytes:
        text, at, content = self._pending + data, 0, []
        while not self._has_ended:
            if self._in_headers:
                if (body := self._read_headers(text, at)) is None:
                    break
                at = body
            found = self._delimiter.search(text, at)
            end = found.start() if found else max(at, len(text) - self._longest_delimiter)
            if self._decode:
                part = text[at:end].removesuffix(b"\r") if found else text[at:end]
                content.append(self._decode(part, bool(found)))
            if not found:
                at = end
                break
            self._parts += 1
            self._decode, self._has_ended, at = None, bool(found["last"]), found.end()
            self._in_headers = not self._has_root
        self._pending = b"" if self._has_ended else text[at:]
        return b"".join(content)

    def close(self) -> None:
        boundary = self._boundary[:100]
        if not self._parts:
            raise MessageError(f"the multipart message never has its boundary, --{boundary}")
        if not self._has_ended:
            raise MessageError(
                f"the multipart message is cut short: it lacks its last boundary, --{boundary}--"
            )
        if not self._has_root:
            wanted = f": none has the Content-ID {self._start[:100]}" if self._start else ""
            raise MessageError(f"the multipart message has no root part{wanted}")

    def _read_headers(self, text: bytes, at: int) -> int | None:
        """From the end of a boundary's line to the part's body, or None if that is yet to come."""
        found = _HEADERS_END.search(text, at)
        size = self._header_bytes + (found.end() if found else len(text)) - at
        if size > _MOST_HEADER_BYTES or self._parts > _MOST_PARTS_BEFORE_ROOT + 1:
            raise MessageError(
                f"the multipart message has no root part in its first {_MOST_PARTS_BEFORE_ROOT:,} "
                f"parts, or in their first {_MOST_HEADER_BYTES:,} bytes of headers"
            )
        if not found:
            return None
        self._in_headers, self._header_bytes = False, size
        headers = BytesHeaderParser().parsebytes(text[at + 1 : found.end()])
        if self._start and _plain_id(self._start) != _plain_id(str(headers.get("content-id", ""))):
            return found.end() - 1  # An empty part's next boundary starts at this line end.
        self._has_root = True
        own_type = parse_content_type(str(headers.get("content-type", "")))
        self.charset = own_type.charset or self.charset
        self._decode = _transfer_decoder(str(headers.get("content-transfer-encoding", "binary")))
        is_empty = self._delimiter.match(text, found.end() - 1)
        return found.end() - bool(is_empty)


def _plain_id(content_id: str) -> str:
    """Senders differ in whether they write the brackets, `cid:` and escapes in `start`."""
    return unquote(content_id.strip().strip("<>").removeprefix("cid:"))


def _transfer_decoder(name: str) -> Callable[[bytes, bool], bytes]:
    """A function of the next bytes and of whether they are the last."""
    name, held = name.strip().lower(), b""

    def base64(data: bytes, final: bool) -> bytes:
        nonlocal held
        data = held + _NOT_BASE64.sub(b"", data)
        end = len(data) if final else len(data) - len(data) % 4
        held = data[end:]
        try:
            return binascii.a2b_base64(data[:end])
        except binascii.Error:
            raise MessageError("the multipart message's root part is not valid Base64") from None

    def quoted_printable(data: bytes, final: bool) -> bytes:
        nonlocal held
        data = held + data
        escape = -1 if final else data.find(b"=", max(0, len(data) - 2))
        data, held = (data, b"") if escape < 0 else (data[:escape], data[escape:])
        # What binascii makes of a stray = would depend on where the chunks end.
        return binascii.a2b_qp(
            _STRAY_EQUALS.sub(b"=3D", data.removesuffix(b"=") if final else data)
        )

    if name in ("binary", "8bit", "7bit", ""):
        return lambda data, final: data
    if name in ("base64", "quoted-printable"):
        return base64 if name == "base64" else quoted_printable
    raise MessageError(
        f"the multipart message's root part has an unknown Content-Transfer-Encoding, {name[:100]}"
    )
