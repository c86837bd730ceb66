"""Damage in the write-ahead log that a crash left behind.

SQLite takes the first frame that fails its checksum for the end of the log, and silently drops
every commit after it. If whole commits follow, that frame was no torn write, since each commit is
synced before the next begins. The checksums are then written afresh, so that SQLite keeps those
commits and the log's own checksums find the records that are damaged.

The layout is in section 4 of SQLite's "Database File Format".
"""

import os
from collections.abc import Iterator
from pathlib import Path
from struct import Struct, iter_unpack
from typing import BinaryIO, NamedTuple

_HEADER = Struct(">IIII8sII")
_FRAME = Struct(">II8sII")
_MAGIC = 0x377F0682  # Plus one if the checksums read words as big-endian.
_VERSION = 3007000

Checksum = tuple[int, int]


class _Frame(NamedTuple):
    """`pages` is the database's size in a frame that ends a commit, and otherwise 0."""

    page: int
    pages: int
    salt: bytes
    checksum: Checksum
    data: bytes

    def following(self, before: Checksum, big_endian: bool) -> Checksum:
        numbers = self.page.to_bytes(4) + self.pages.to_bytes(4)
        return _checksum(numbers + self.data, before, big_endian)


class Finding(NamedTuple):
    """The first `frames` frames hold commits, of which SQLite would drop some."""

    page_size: int
    big_endian: bool
    salt: bytes
    frames: int


def inspect(database: Path) -> Finding | None:
    """No connection of this process may be open, as closing a file ends its process's locks."""
    if not path_of(database).exists():
        return None
    with database.open("rb") as file:
        page_size = int.from_bytes(file.read(18)[16:])
    page_size = 1 << 16 if page_size == 1 else page_size
    with path_of(database).open("rb") as file:
        header = file.read(_HEADER.size)
        if len(header) < _HEADER.size or page_size < 512 or page_size.bit_count() != 1:
            return None
        magic, _, _, _, salt, *stored = _HEADER.unpack(header)
        big_endian = magic == _MAGIC + 1
        before = (stored[0], stored[1])
        sound = magic & ~1 == _MAGIC and _checksum(header[:24], (0, 0), big_endian) == before
        # The commits that end at or after the first damaged frame, and the frames worth keeping.
        damaged, commits, kept = not sound, 0, 0
        for count, frame in enumerate(_frames(file, page_size), 1):
            if sound and frame.salt != salt:
                intact = False
            else:
                intact = frame.page > 0 and frame.following(before, big_endian) == frame.checksum
            if intact and not sound:
                sound, salt = True, frame.salt
            damaged |= not intact
            if damaged and frame.pages and frame.salt == salt:
                commits += 1
                if intact and commits > 1:
                    kept = count
            before = frame.checksum
    return Finding(page_size, big_endian, salt, kept) if kept else None


def write_mended(database: Path, finding: Finding, target: Path) -> None:
    """A frame whose own header is damaged belongs to no known page, and is left out."""
    page_size, big_endian, salt, frames = finding
    with path_of(database).open("rb") as file, target.open("wb") as mended:
        fields = (_MAGIC + big_endian, _VERSION, page_size, 0, salt)
        checksum = _checksum(_HEADER.pack(*fields, 0, 0)[:24], (0, 0), big_endian)
        mended.write(_HEADER.pack(*fields, *checksum))
        file.seek(_HEADER.size)
        for _, frame in zip(range(frames), _frames(file, page_size), strict=False):
            if frame.page:
                checksum = frame.following(checksum, big_endian)
                mended.write(_FRAME.pack(frame.page, frame.pages, salt, *checksum) + frame.data)
        mended.flush()
        os.fsync(mended.fileno())


def path_of(database: Path) -> Path:
    return database.with_name(f"{database.name}-wal")


def _frames(file: BinaryIO, page_size: int) -> Iterator[_Frame]:
    while len(frame := file.read(_FRAME.size + page_size)) == _FRAME.size + page_size:
        page, pages, salt, first, second = _FRAME.unpack_from(frame)
        yield _Frame(page, pages, salt, (first, second), frame[_FRAME.size :])


def _checksum(data: bytes, before: Checksum, big_endian: bool) -> Checksum:
    first, second = before
    for even, odd in iter_unpack(">II" if big_endian else "<II", data):
        first = (first + even + second) & 0xFFFFFFFF
        second = (second + odd + first) & 0xFFFFFFFF
    return first, second
