"""A stored message with what came with it, and its form in a volume."""

import struct
from collections.abc import Mapping

import msgspec

from broker.xml.content_types import Headers, content_type_of

_SIZE = struct.Struct("<I")
_Fields = tuple[tuple[tuple[str, bytes | None], ...], bytes | None, str, int]
_DECODER = msgspec.msgpack.Decoder(_Fields)


class Record(msgspec.Struct, frozen=True, gc=False):
    """A `timestamp` of 0 is none."""

    value: bytes
    headers: tuple[tuple[str, bytes | None], ...] = ()
    key: bytes | None = None
    topic: str = ""
    timestamp: int = 0

    @property
    def content_type(self) -> str | bytes | None:
        return content_type_of(self.headers) if self.headers else None

    @property
    def has_fields(self) -> bool:
        return bool(self.headers or self.key is not None or self.topic or self.timestamp)

    def packed(self) -> bytes:
        """The size of the other fields, those in MessagePack, and then the value."""
        fields = msgspec.msgpack.encode((self.headers, self.key, self.topic, self.timestamp))
        return b"".join((_SIZE.pack(len(fields)), fields, self.value))


def unpacked(data: bytes) -> Record:
    end = _SIZE.size + _SIZE.unpack_from(data)[0]
    return Record(data[end:], *_DECODER.decode(data[_SIZE.size : end]))


def record_of(
    message: bytes,
    headers: Headers | None = None,
    key: str | bytes | None = None,
    topic: str | None = None,
    timestamp: int | None = None,
) -> Record:
    """Raises TypeError for what could not be stored and read back."""
    if isinstance(message, str):
        raise TypeError("a message is bytes, not str: pass text.encode()")
    value = message if type(message) is bytes else bytes(memoryview(message))
    if not headers and key is None and not topic and not timestamp:
        return Record(value)
    pairs = headers.items() if isinstance(headers, Mapping) else headers or ()
    fields = (
        [(name, _bytes(text)) for name, text in pairs],
        _bytes(key),
        topic or "",
        timestamp or 0,
    )
    try:
        return Record(value, *_DECODER.decode(msgspec.msgpack.encode(fields)))
    except (msgspec.ValidationError, OverflowError, UnicodeEncodeError):
        raise TypeError(
            "the names of headers and the topic are strings, and the timestamp is an integer"
        ) from None


def _bytes(value: str | bytes | None) -> bytes | None:
    if isinstance(value, str):
        return value.encode(errors="surrogatepass")
    return None if value is None else bytes(memoryview(value))
