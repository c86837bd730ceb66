"""Tells whoever selects nothing from a file that its names are in a namespace."""

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from broker.diagnostics.hints import hints
from broker.streaming.input.options import Options
from broker.streaming.input.stream_reader import opening_of

# A pipe cannot be read again, and a file may be huge, so only this much of either is looked at.
_HEAD_BYTES = 64 << 10
_MOST_EXPRESSIONS = 10


class HeadRecorder:
    """A file that remembers its first bytes."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file, self.fileno = file, file.fileno
        self.head = b""

    def read(self, size: int, /) -> bytes:
        data = self._file.read1(size)
        if len(self.head) < _HEAD_BYTES:
            self.head += data
        return data


def namespace_hints(
    head: bytes, xpaths: Iterable[str], namespaces: dict[str, str] | None, settings: dict[str, Any]
) -> Iterator[str]:
    """Those hints of `xpush match` on the head's first document that concern namespaces."""
    document = None
    for xpath in islice(xpaths, _MOST_EXPRESSIONS):
        with suppress(ValueError):
            document = document or opening_of(head, Options(**settings))
            for hint in hints(document, xpath, namespaces, limits=settings["limits"]):
                if " namespace" in hint:
                    yield f"{hint} (--ns PREFIX=URI, or --ns '=*' for any)"
