"""Where a stream's bytes come from."""

import io
import os
import select
from collections.abc import Iterator
from typing import Any, Protocol

# A subdocument of this size and its tape stay in the processor's cache, and the Python around it
# costs a few per cent.
CHUNK_BYTES = 64 << 10
# Longer than a writer takes between two writes of one document, and too short to be felt.
_PAUSE_SECONDS = 0.2


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


InMemory = bytes | bytearray | memoryview
Source = InMemory | os.PathLike[str] | Readable

# Their read() waits for a full chunk, which on a pipe or a socket would hold results back.
_BUFFERED = (io.BufferedReader, io.BufferedRandom, io.BufferedRWPair)


def chunks_of(source: Source, pauses: bool = False) -> Iterator[bytes]:
    """A path is opened at the first chunk and closed after the last. A file is left open.

    With `pauses`, an empty chunk says that a pipe or a socket has had nothing for a while.
    """
    if isinstance(source, InMemory):
        view = memoryview(source).cast("B")
        return (bytes(view[at : at + CHUNK_BYTES]) for at in range(0, len(view), CHUNK_BYTES))
    if isinstance(source, os.PathLike):
        return _opened(source, pauses)
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        advice = "Path(name) or text.encode()" if isinstance(source, str) else "open(name, 'rb')"
        raise TypeError(
            f"a source is bytes, a Path or a binary file, not {type(source).__name__}: "
            f"pass {advice}"
        )
    return _read(source, pauses)


def _opened(path: os.PathLike[str], pauses: bool) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from _read(file, pauses)


def _read(file: Readable, pauses: bool) -> Iterator[bytes]:
    read = file.read1 if isinstance(file, _BUFFERED) and type(file) in _BUFFERED else file.read
    while chunk := read(CHUNK_BYTES):
        yield chunk
        if pauses and _is_idle(file):
            yield b""


def _is_idle(file: Any) -> bool:
    try:
        return not select.select([file], [], [], _PAUSE_SECONDS)[0]
    except (OSError, TypeError, ValueError):
        return False  # It has no descriptor that can be waited for.
