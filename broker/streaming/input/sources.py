"""Where a stream's bytes come from."""

import io
import os
from collections.abc import Iterator
from typing import Protocol

from broker.streaming.input.decoding import CHUNK_BYTES


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


InMemory = bytes | bytearray | memoryview
Source = InMemory | os.PathLike[str] | Readable

# Their read() waits for a full chunk, which on a pipe or a socket would hold results back.
_BUFFERED = (io.BufferedReader, io.BufferedRandom, io.BufferedRWPair)


def chunks_of(source: Source) -> Iterator[bytes]:
    """A path is opened at the first chunk and closed after the last. A file is left open."""
    if isinstance(source, InMemory):
        view = memoryview(source).cast("B")
        return (bytes(view[at : at + CHUNK_BYTES]) for at in range(0, len(view), CHUNK_BYTES))
    if isinstance(source, os.PathLike):
        return _opened(source)
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        advice = "Path(name) or text.encode()" if isinstance(source, str) else "open(name, 'rb')"
        raise TypeError(
            f"a source is bytes, a Path or a binary file, not {type(source).__name__}: "
            f"pass {advice}"
        )
    return _read(source)


def _opened(path: os.PathLike[str]) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from _read(file)


def _read(file: Readable) -> Iterator[bytes]:
    read = file.read1 if isinstance(file, _BUFFERED) and type(file) in _BUFFERED else file.read
    while chunk := read(CHUNK_BYTES):
        yield chunk
