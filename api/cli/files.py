"""The XML that a command is pointed at: files, folders and standard input, plain or gzip."""

import gzip
import io
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import click

from api.cli.output import counted, note

_GZIP = b"\x1f\x8b"
_IN_FOLDERS = (".xml", ".xml.gz")


class _Metered(io.RawIOBase):
    def __init__(self, file: Any, advance: Callable[[int], object]) -> None:
        self._file = file
        self._advance = advance

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        """Whoever asks is about to wait for more, so the results so far are shown."""
        sys.stdout.flush()
        return int(self._file.fileno())

    def readinto(self, buffer: Any) -> int:
        # A pipe's results should come as its bytes do: show those so far, and take what is there.
        sys.stdout.flush()
        size: int = self._file.readinto1(buffer)
        self._advance(size)
        return size


class Source(NamedTuple):
    """A file, or standard input if there is no path."""

    path: Path | None

    @classmethod
    def named(cls, name: str) -> "Source":
        return cls(None if name == "-" else Path(name))

    def __str__(self) -> str:
        return "standard input" if self.path is None else str(self.path)

    def size(self) -> int | None:
        """None for a pipe, which can be read only once."""
        return self.path.stat().st_size if self.path and self.path.is_file() else None

    @contextmanager
    def open(
        self, advance: Callable[[int], object] = lambda size: None
    ) -> Iterator[io.BufferedReader]:
        """The bytes as they are stored. `advance` is told how many are read."""
        if self.path is None:
            yield io.BufferedReader(_Metered(sys.stdin.buffer, advance))
            return
        with self.path.open("rb") as file:
            yield io.BufferedReader(_Metered(file, advance))

    def read(
        self, at_most: int = -1, advance: Callable[[int], object] = lambda size: None
    ) -> bytes:
        """Unpacked, if it is gzip."""
        with self.open(advance) as file:
            if not is_gzip(file):
                return file.read(at_most)
            try:
                return gzip.GzipFile(fileobj=file).read(at_most)
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise ValueError(f"the gzip is damaged: {error}") from None


def is_gzip(file: io.BufferedReader) -> bool:
    return file.peek(2).startswith(_GZIP)


def sources_of(names: Sequence[str]) -> list[Source]:
    """Every name is looked for before any is read, so that a slip does not leave work half done."""
    if not names and sys.stdin.isatty():
        raise click.UsageError("Name a FILE, or pipe one in", click.get_current_context())
    sources = []
    for source in map(Source.named, names or ["-"]):
        if source.path is not None and source.path.is_dir():
            sources += _in_folder(source.path)
            continue
        if source.path is not None:
            source.path.stat()
        sources.append(source)
    return sources


def total_size(sources: Sequence[Source]) -> int | None:
    sizes = [source.size() for source in sources]
    return None if None in sizes else sum(filter(None, sizes))


def _in_folder(folder: Path) -> list[Source]:
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not any(part[0] == "." for part in path.relative_to(folder).parts)
    ]
    found = [Source(path) for path in files if path.name.lower().endswith(_IN_FOLDERS)]
    if not found:
        raise ValueError(f"{folder} holds no file named *.xml or *.xml.gz")
    if others := len(files) - len(found):
        note(f"{folder}: skipped {counted(others, 'file')} not named *.xml or *.xml.gz")
    return found
