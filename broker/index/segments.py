"""The columns of runs of messages, each run in a file that is written once.

`FIRST-STOP.postings` holds a header, a directory in JSON, the messages' starts and the columns.
Each part has a checksum and is read when first needed. Nothing here is synced, as a segment that is
missing, damaged or written under other settings is built again from the store.

A full volume has one segment. The last volume has several small ones and then a short tail with
none, which every query scans.
"""

import json
import logging
import os
import re
import struct
import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from zlib import crc32

from broker.index.builder import build_columns
from broker.index.columns import Column
from broker.index.errors import IndexFormatError
from broker.index.store import Store
from broker.index.volumes import Volume
from broker.xml.reader import Reader
from broker.xpath.syntax.tree import NodeTest, admits_uri

# Raise this when columns are laid out differently, or a message would be read differently.
LAYOUT = 3
# A tail of this size is scanned in about a millisecond.
TAIL_MESSAGES = 256
TAIL_BYTES = 512 << 10

# The directory's size and checksum. That starts from one of the settings and the file's name.
_HEADER = struct.Struct("<QI")
_NAME = re.compile(r"(\d{12})-(\d{12})\.postings")

# A part's offset after the directory, its size and its checksum.
_Place = tuple[int, int, int]

log = logging.getLogger("broker.index")


class StaleSegment(Exception):
    def __init__(self, segment: "Segment") -> None:
        self.segment = segment


class Segment:
    """The messages from number `first` up to `stop`. Reading raises StaleSegment."""

    def __init__(self, folder: Path, first: int, stop: int, settings: str) -> None:
        self.first, self.stop = first, stop
        self.path = folder / f"{first:012d}-{stop:012d}.postings"
        self._seed = crc32(f"{LAYOUT} {sys.byteorder} {settings} {self.path.name}".encode())
        self.forget()

    def __len__(self) -> int:
        return self.stop - self.first

    def forget(self) -> None:
        self.cached_bytes = 0
        self._starts = b""
        self._base = 0
        self._names: defaultdict[str, list[tuple[str, str, _Place]]] = defaultdict(list)
        self._columns: dict[_Place, Column] = {}

    def write(self, starts: bytes, columns: dict[tuple[str, str, str], bytes]) -> None:
        rows, offset = [], 0
        for name, data in [((), starts), *columns.items()]:
            rows.append([*name, offset, len(data), crc32(data)])
            offset += len(data)
        directory = json.dumps(rows).encode()
        header = _HEADER.pack(len(directory), crc32(directory, self._seed))
        draft = self.path.with_name("postings.draft")
        with open(draft, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(b"".join([header, directory, starts, *columns.values()]))
        draft.replace(self.path)

    def starts(self) -> bytes:
        if not self._starts:
            self._open()
        return self._starts

    def columns(self, test: NodeTest) -> list[Column]:
        """Those of the names that pass the test."""
        self.starts()
        names = self._names.values() if test.local is None else [self._names.get(test.local, [])]
        return [
            self._column(place)
            for namesakes in names
            for kind, uri, place in namesakes
            if kind == test.kind and admits_uri(test.uri, uri)
        ]

    def _column(self, place: _Place) -> Column:
        if place not in self._columns:
            self._columns[place] = Column(self._part(*place))
        return self._columns[place]

    def _open(self) -> None:
        size, checksum = _HEADER.unpack(self._read(0, _HEADER.size))
        directory = self._read(_HEADER.size, size)
        if crc32(directory, self._seed) != checksum:
            raise StaleSegment(self)
        self._base = _HEADER.size + size
        starts, *rows = json.loads(directory)
        self._starts = self._part(*starts)
        for kind, uri, local, *place in rows:
            self._names[local].append((kind, uri, tuple(place)))

    def _part(self, offset: int, size: int, checksum: int) -> bytes:
        data = self._read(self._base + offset, size)
        if crc32(data) != checksum:
            raise StaleSegment(self)
        return data

    def _read(self, offset: int, size: int) -> bytes:
        try:
            with self.path.open("rb") as file:
                if offset + size > file.seek(0, os.SEEK_END):
                    raise StaleSegment(self)
                file.seek(offset)
                self.cached_bytes += size
                return file.read(size)
        except FileNotFoundError:
            raise StaleSegment(self) from None


class Segments:
    """`settings` spells whatever decides how `reader` reads a message."""

    def __init__(self, store: Store, reader: Reader, settings: str) -> None:
        self._store = store
        self._reader = reader
        self._settings = settings
        self._by_first: dict[int, Segment] = {}
        self._retry_at = 0
        names = filter(None, map(_NAME.fullmatch, os.listdir(store.folder)))
        found = [Segment(store.folder, int(name[1]), int(name[2]), settings) for name in names]
        # Where a crash left both a merged segment and its parts, the longer comes first.
        for segment in sorted(found, key=len, reverse=True):
            if segment.stop > store.stop or segment.first in self._by_first:
                segment.path.unlink()
            else:
                self._by_first[segment.first] = segment
        self.catch_up()

    def all(self) -> list[Segment]:
        return [segment for volume in self._store.volumes for segment in self._of(volume)]

    def unindexed(self) -> list[int]:
        tails = (range(self._reach(volume), volume.stop) for volume in self._store.volumes)
        return [number for tail in tails for number in tail]

    def extend(self) -> None:
        """Catch up if what has just been added calls for it."""
        is_due = any(self._due(volume) is not None for volume in self._store.volumes[-2:])
        if is_due and self._store.stop >= self._retry_at:
            self.catch_up()

    def rebuild(self, stale: Segment) -> None:
        log.warning("%s is damaged or has other settings, and is built again", stale.path)
        with suppress(OSError):
            self._delete([stale])
        self.catch_up()

    def catch_up(self) -> None:
        """Build what is missing, and delete what is spare. Until that works, queries scan more."""
        try:
            self._delete(set(self._by_first.values()) - set(self.all()))
            for volume in self._store.volumes:
                if (start := self._due(volume)) is not None:
                    self._build(volume, start)
        except (OSError, IndexFormatError) as error:
            self._retry_at = self._store.stop + TAIL_MESSAGES
            log.warning("postings could not be written, so more is scanned: %s", error)

    def trim_cache(self, most_bytes: int) -> None:
        segments = self._by_first.values()
        excess = sum(segment.cached_bytes for segment in segments) - most_bytes
        for segment in segments:
            if excess > 0:
                excess -= segment.cached_bytes
                segment.forget()

    def _of(self, volume: Volume) -> list[Segment]:
        chain, at = [], volume.first
        while at in self._by_first and at < (segment := self._by_first[at]).stop <= volume.stop:
            chain.append(segment)
            at = segment.stop
        return chain

    def _reach(self, volume: Volume) -> int:
        chain = self._of(volume)
        return chain[-1].stop if chain else volume.first

    def _due(self, volume: Volume) -> int | None:
        """Where a new segment of this volume should start."""
        reach = self._reach(volume)
        if volume.is_full:
            return volume.first if reach < volume.stop else None
        is_long = volume.stop - reach >= TAIL_MESSAGES or volume.bytes_from(reach) >= TAIL_BYTES
        return reach if is_long else None

    def _build(self, volume: Volume, start: int) -> None:
        if volume.is_full and self._store.synced < volume.stop:
            self._store.sync(self._store.first)
        replaced = self._of(volume) if start == volume.first else []
        segment = Segment(self._store.folder, start, volume.stop, self._settings)
        segment.write(*build_columns(self._reader, volume.read(range(start, volume.stop))))
        self._delete(replaced)
        self._by_first[start] = segment

    def _delete(self, segments: Iterable[Segment]) -> None:
        for segment in segments:
            self._by_first.pop(segment.first, None)
            segment.path.unlink(missing_ok=True)
