"""Inflates a stream a little at a time, so that its memory does not depend on the ratio."""

import zlib
from collections.abc import Iterator
from typing import Literal

from broker.errors import MessageError
from broker.streaming.input.sources import CHUNK_BYTES

# "detect" is gzip if the stream starts as gzip does, and otherwise none.
Compression = Literal["none", "detect", "gzip", "deflate"]

_GZIP_MARK = b"\x1f\x8b"
# zlib's `wbits` for each format.
_GZIP, _ZLIB, _RAW_DEFLATE = 31, 15, -15


class DamagedStream(MessageError):
    """The compressed bytes are damaged or cut short."""


class Unpacker:
    """Passes bytes on in chunks of at most CHUNK_BYTES."""

    def __init__(self, compression: Compression) -> None:
        self._compression = compression
        self._name = "deflate" if compression == "deflate" else "gzip"
        self._head: bytes | None = None if compression == "none" else b""
        self._inflater: zlib._Decompress | None = None

    def feed(self, data: bytes) -> Iterator[bytes]:
        if self._head is not None:
            data, self._head = self._head + data, None
            if len(data) < len(_GZIP_MARK):
                data, self._head = b"", data
            elif self._compression == "deflate":
                # HTTP's deflate is zlib's format, but .NET and old clients leave out its header.
                has_header = data[0] & 0x8F == 8 and int.from_bytes(data[:2]) % 31 == 0
                self._inflater = zlib.decompressobj(_ZLIB if has_header else _RAW_DEFLATE)
            elif self._compression == "gzip" or data.startswith(_GZIP_MARK):
                self._inflater = zlib.decompressobj(_GZIP)
        for start in range(0, len(data), CHUNK_BYTES):
            yield from self._inflated(data[start : start + CHUNK_BYTES])

    def close(self) -> Iterator[bytes]:
        if self._head and self._compression == "detect":
            yield self._head
        elif self._head or (self._inflater and not self._inflater.eof):
            raise DamagedStream(f"the {self._name} stream is cut short")

    def _inflated(self, data: bytes) -> Iterator[bytes]:
        if self._inflater is None:
            yield data
            return
        while True:
            if self._inflater.eof:
                # Members of gzip can be joined end to end, and tapes pad them with zeros.
                if not (data := data.lstrip(b"\0")):
                    return
                if self._compression == "deflate":
                    raise DamagedStream("the deflate stream is damaged (more follows its end)")
                self._inflater = zlib.decompressobj(_GZIP)
            try:
                chunk = self._inflater.decompress(data, CHUNK_BYTES)
            except zlib.error as error:
                raise DamagedStream(f"the {self._name} stream is damaged ({error})") from None
            if chunk:
                yield chunk
            data = self._inflater.unused_data or self._inflater.unconsumed_tail
            if not (data or chunk):
                return
