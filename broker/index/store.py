"""The messages of an index, numbered in the order added, in a folder that one process owns.

`index.json` gives the format, the first message retained, and how far the volumes are known to be
on disk. Anything wrong before that point is damage, and is refused. After it lies what a crash may
have cut short, which is checked on opening and kept as far as it is whole.
"""

import fcntl
import json
import os
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from zlib import crc32

from broker.index.errors import IndexFormatError, IndexInUseError
from broker.index.records import Record
from broker.index.volumes import Volume

# Format 2 adds records' headers, keys, topics and timestamps. A folder stays in format 1 until it
# is given one of those, and needs no other change then.
FORMAT = 2


class Store:
    """The messages from number `first` up to `stop` are retained, and `numbers` has their ids."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        self.folder = folder
        self.volumes: list[Volume] = []
        self.numbers: dict[str, int] = {}
        self.first = self.synced = 0
        self._format = 1
        self._manifest = folder / "index.json"
        self._descriptor = os.open(folder, os.O_RDONLY)
        self._unlock = weakref.finalize(self, os.close, self._descriptor)
        try:
            self._lock()
            self._load()
        except BaseException:
            self._unlock()
            raise

    @property
    def stop(self) -> int:
        return self.volumes[-1].stop if self.volumes else self.first

    def average_bytes(self) -> float:
        total = sum(volume.bytes_from(volume.first) for volume in self.volumes)
        return total / (self.stop - self.volumes[0].first)

    def id_of(self, number: int) -> str:
        volume = self._volume_of(number)
        return volume.ids[number - volume.first]

    def get(self, id: str) -> Record:
        number = self.numbers[id]
        return self._volume_of(number).read([number])[0]

    def last_of(self, numbers: Sequence[int]) -> tuple[list[str], list[Record]]:
        """The ids and records of as many from the end of these rising numbers as share a volume."""
        volume = self._volume_of(numbers[-1])
        run = numbers[bisect_left(numbers, volume.first) :]
        return [volume.ids[number - volume.first] for number in run], volume.read(run)

    def append(self, batch: Sequence[tuple[str, Record]]) -> None:
        """All of them, or none if it raises. The ids are new."""
        if self._format < FORMAT and any(record.has_fields for _, record in batch):
            self.sync(self.first, FORMAT)
        start, done = self.stop, 0
        try:
            while done < len(batch):
                if not self.volumes or self.volumes[-1].is_full:
                    self.volumes.append(Volume(self.folder, self.stop))
                done = self.volumes[-1].append(batch, done)
        except BaseException:
            self._truncate(start)
            raise
        self.numbers.update((id, number) for number, (id, _) in enumerate(batch, start))

    def drop_before(self, first: int) -> None:
        self.sync(first)
        for volume in self.volumes:
            for id in volume.ids[max(0, self.first - volume.first) : max(0, first - volume.first)]:
                del self.numbers[id]
        self.first = first
        while self.volumes and self.volumes[0].stop <= first:
            with suppress(OSError):  # Opening the index deletes what is left.
                self.volumes.pop(0).delete()

    def sync(self, first: int, format: int = 1) -> None:
        """Put all that has been added on disk, and record that it is retained from `first` on."""
        format = max(format, self._format)
        for volume in self.volumes:
            if volume.stop > self.synced:
                volume.sync()
        os.fsync(self._descriptor)
        draft = self._manifest.with_suffix(".draft")
        with draft.open("w") as file:
            json.dump(_manifest(format, first, self.stop), file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._manifest)
        os.fsync(self._descriptor)
        self.synced, self._format = self.stop, format

    def close(self) -> None:
        try:
            if self.synced < self.stop and self._manifest.exists():
                self.sync(self.first)
        finally:
            self._unlock()

    def _volume_of(self, number: int) -> Volume:
        return self.volumes[bisect_right(self.volumes, number, key=attrgetter("first")) - 1]

    def _lock(self) -> None:
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise IndexInUseError(
                f"the index in {self.folder} is already open, in this process or another"
            ) from None

    def _load(self) -> None:
        stems = {
            path.stem for path in self.folder.iterdir() if path.suffix in (".ids", ".messages")
        }
        firsts = sorted(int(stem) for stem in stems if len(stem) == 12 and stem.isdecimal())
        if not firsts and not self._manifest.exists():
            self.sync(0)
        self._format, self.first, self.synced = self._read_manifest()
        strays = []
        for first in firsts:
            volume = Volume(self.folder, first)
            volume.load(self.synced)
            follows = first == self.stop if self.volumes else first <= self.first
            if follows and volume.stop > self.stop:
                self.volumes.append(volume)
            else:
                strays.append(volume)
        if self.stop < self.synced:
            raise self._damaged(f"message {self.stop:,} of {self.synced:,} is missing or corrupt")
        for volume in strays:
            volume.delete()
        if self.volumes:
            self.volumes[-1].truncate(self.stop)
        for volume in self.volumes:
            start = max(self.first, volume.first)
            ids = volume.ids[start - volume.first :]
            self.numbers.update(zip(ids, range(start, volume.stop), strict=True))

    def _read_manifest(self) -> tuple[int, int, int]:
        try:
            manifest = json.loads(self._manifest.read_bytes())
            if manifest["format"] <= FORMAT:
                fields = manifest["format"], manifest["first"], manifest["synced"]
                if manifest != _manifest(*fields) or manifest["format"] < 1:
                    raise ValueError
                return fields
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            raise self._damaged(f"{self._manifest.name} is missing or corrupt") from None
        raise IndexFormatError(
            f"the index in {self.folder} has format {manifest['format']}, newer than this "
            f"version's {FORMAT}: upgrade xpush-broker, or use another folder"
        )

    def _damaged(self, reason: str) -> IndexFormatError:
        return IndexFormatError(
            f"the index in {self.folder} is damaged, as {reason}: "
            "delete the folder and add the messages again"
        )

    def _truncate(self, stop: int) -> None:
        """After a failed write. What cannot be cut off now is overwritten by the next."""
        while self.volumes and self.volumes[-1].first >= stop:
            with suppress(OSError):
                self.volumes.pop().delete()
        if self.volumes:
            with suppress(OSError):
                self.volumes[-1].truncate(stop)


def _manifest(format: int, first: int, synced: int) -> dict[str, int]:
    checksum = crc32(f"{first} {synced}".encode())
    return {"format": format, "first": first, "synced": synced, "checksum": checksum}
