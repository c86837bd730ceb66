"""Reading what is intact in a damaged file: through SQLite where it can, and else page by page."""

import mmap
import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from broker.transport.embedded import chunks
from broker.transport.embedded.schema import Row, is_corruption, is_sealed

# A page's number, as SQLite writes it. The file would be over 64 GiB if its first byte were not 0.
_PAGE_NUMBER = re.compile(rb"(?=[\0\1]...)", re.DOTALL)
_TABLE_LEAF = 13


class Scan:
    """The intact rows of a table. Once they are read, `damaged` says if there were others."""

    def __init__(self, connection: sqlite3.Connection, table: str, *order: str) -> None:
        self.damaged = False
        self._connection = connection
        self._queries = [
            f"SELECT * FROM {table} NOT INDEXED ORDER BY {', '.join(each + way for each in order)}"
            for way in (" ASC", " DESC")
        ]

    def __iter__(self) -> Iterator[Row]:
        """A scan ends at a damaged page, and is then made from the other end. Rows may repeat."""
        for query in self._queries:
            try:
                with closing(self._connection.execute(query)) as rows:
                    for row in rows:
                        if is_sealed(row):
                            yield row
                        else:
                            self.damaged = True
                return
            except sqlite3.DatabaseError as error:
                if not is_corruption(error):
                    raise
                self.damaged = True


def chunk_rows(
    connection: sqlite3.Connection, first: int, end: int, is_valid: Callable[[Row], bool]
) -> Iterator[Row]:
    """The rows for the ids from `first` up to `end`, in order, less those that cannot be read."""
    query = "SELECT * FROM chunks WHERE id >= ? AND id < ? ORDER BY id"
    seek, stride = first, 1
    while seek < end:
        try:
            with closing(connection.execute(query, (seek, end))) as rows:
                for row in rows:
                    if is_valid(row) and first <= row[0] - row[1] + 1 and row[0] < end:
                        yield row
                        seek, first, stride = row[0] + 1, row[0] + 1, 1
        except sqlite3.DatabaseError as error:
            if not is_corruption(error):
                raise
        # Strides grow by a sixteenth, so that few rows are passed over and a wide hole is crossed.
        seek, stride = seek + stride, stride + 1 + stride // 16


def raw_frames(path: Path, marker: bytes, is_wanted: Callable[[int], bool]) -> Iterator[bytes]:
    """The intact frames of the wanted ids, found by their marker, in any order and maybe twice.

    No connection of this process may be open, as closing a file ends its process's locks.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        pages = _Pages(data)
        found = data.find(marker)
        while 0 <= found <= len(data) - chunks.HEAD_BYTES:
            at: int | None = found
            if not is_wanted(chunks.peek(data[found : found + chunks.HEAD_BYTES])[0]):
                at = None
            # A frame whose head spans two pages is found only by following the one before it.
            while at is not None and (result := pages.frame_at(at)):
                frame, at = result
                yield frame
                if data[at : at + len(marker)] == marker and pages.holds_head(at):
                    break
            found = data.find(marker, found + 1)


class _Pages:
    """A row begins on a leaf page, where it ends with the number of its first overflow page. Each
    of those begins with the number of the next. Any of these numbers may be damaged, so all the
    likely ways on are tried, and the frame's checksum decides."""

    def __init__(self, data: mmap.mmap) -> None:
        self._data = data
        size = int.from_bytes(data[16:18])
        self._size = 1 << 16 if size == 1 else size
        self._count = len(data) // self._size

    def holds_head(self, at: int) -> bool:
        """Whether a frame's head that starts here surely lies in one piece."""
        page = at - at % self._size
        return self._data[page] != _TABLE_LEAF and at + chunks.HEAD_BYTES <= page + self._size

    def frame_at(self, at: int) -> tuple[bytes, int] | None:
        """The frame that starts here, and the place just after it."""
        for stop, following in self._ways_on(at):
            head, _ = self._read(at, stop, following, chunks.HEAD_BYTES)
            if len(head) < chunks.HEAD_BYTES or (size := chunks.peek(head)[1]) > len(self._data):
                continue
            frame, end = self._read(at, stop, following, size)
            if len(frame) == size and chunks.is_intact(frame):
                return frame, end
        return None

    def _ways_on(self, at: int) -> Iterator[tuple[int, int]]:
        """Where the row may leave this page, and for which other."""
        page = (at - 1) // self._size
        end = (page + 1) * self._size
        yield end, self._next(page)
        for match in _PAGE_NUMBER.finditer(self._data[at:end]):
            stop = at + match.start()
            if 1 < (number := int.from_bytes(self._data[stop : stop + 4])) <= self._count:
                yield stop, number - 1

    def _next(self, page: int) -> int:
        """Overflow pages are mostly consecutive, which is the guess if the number is damaged."""
        number = int.from_bytes(self._data[page * self._size : page * self._size + 4])
        return number - 1 if 1 < number <= self._count else page + 1

    def _read(self, at: int, stop: int, page: int, size: int) -> tuple[bytes, int]:
        parts = []
        while size > stop - at and page < self._count:
            parts.append(self._data[at:stop])
            size -= stop - at
            at, stop, page = page * self._size + 4, (page + 1) * self._size, self._next(page)
        end = min(at + size, stop)
        return b"".join([*parts, self._data[at:end]]), end
