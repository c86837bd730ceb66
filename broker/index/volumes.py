"""A run of stored messages, in two files that only ever grow at the end.

`N.messages` holds their bytes, and `N.ids` an entry for each, where N numbers the first. An entry
is written after its message, so a process that is killed leaves at worst one entry incomplete.
"""

import mmap
import os
import struct
from array import array
from collections.abc import Sequence
from pathlib import Path
from zlib import crc32

from broker.index.errors import IndexFormatError
from broker.index.records import Record, unpacked

# An entry is a checksum of the rest, this, and the id: the message's size and checksum, and the
# id's size. The first checksum starts from the message's number, so no entry is valid elsewhere.
_CHECKSUM = struct.Struct("<I")
_ENTRY = struct.Struct("<III")
# Set in the id's size if the message is packed with its record's other fields. From format 2 on.
_PACKED = 1 << 31

# A full volume is what is indexed as a whole, and what retention deletes.
MOST_MESSAGES = 4096
MOST_BYTES = 16 << 20


class Volume:
    def __init__(self, folder: Path, first: int) -> None:
        self.first = first
        self.ids: list[str] = []
        self._messages_path = folder / f"{first:012d}.messages"
        self._ids_path = self._messages_path.with_suffix(".ids")
        self._offsets = array("Q", [0])
        self._entry_offsets = array("Q", [0])
        self._checksums = array("I")
        self._is_packed = bytearray()

    @property
    def stop(self) -> int:
        return self.first + len(self.ids)

    @property
    def is_full(self) -> bool:
        return len(self.ids) >= MOST_MESSAGES or self._offsets[-1] >= MOST_BYTES

    def bytes_from(self, number: int) -> int:
        return self._offsets[-1] - self._offsets[number - self.first]

    def load(self, synced: int) -> None:
        """Read the entries up to the first bad one, and the messages from number `synced` on."""
        try:
            entries, size_on_disk = self._ids_path.read_bytes(), self._messages_path.stat().st_size
        except FileNotFoundError:
            return
        at = 0
        while (name := at + _CHECKSUM.size + _ENTRY.size) <= len(entries):
            size, checksum, id_size = _ENTRY.unpack_from(entries, at + _CHECKSUM.size)
            end = name + (id_size & ~_PACKED)
            expected = self._entry_checksum(entries[at + _CHECKSUM.size : end])
            if not entries.startswith(expected, at) or self._offsets[-1] + size > size_on_disk:
                break
            id = entries[name:end].decode(errors="surrogatepass")
            self._note(id, size, checksum, end - at, id_size >= _PACKED)
            at = end
        unsure = range(max(synced, self.first), self.stop)
        for number, message in zip(unsure, self._read(unsure), strict=True):
            if message is None:
                self._forget_from(number)
                break

    def append(self, batch: Sequence[tuple[str, Record]], start: int) -> int:
        """Store `batch` from `start` on until full, and return where in it that stopped."""
        offset, entry_offset = self._offsets[-1], self._entry_offsets[-1]
        messages, entries = list[bytes](), list[bytes]()
        while start < len(batch) and not self.is_full:
            id, record = batch[start]
            is_packed = record.has_fields
            message = record.packed() if is_packed else record.value
            name, checksum = id.encode(errors="surrogatepass"), crc32(message)
            entry = _ENTRY.pack(len(message), checksum, len(name) | _PACKED * is_packed) + name
            messages.append(message)
            entries.append(self._entry_checksum(entry) + entry)
            self._note(id, len(message), checksum, len(entries[-1]), is_packed)
            start += 1
        _write_at(self._messages_path, offset, b"".join(messages))
        _write_at(self._ids_path, entry_offset, b"".join(entries))
        return start

    def read(self, numbers: Sequence[int]) -> list[Record]:
        messages = self._read(numbers)
        if None in messages:
            id = self.ids[numbers[messages.index(None)] - self.first]
            raise IndexFormatError(
                f"the message {id!r} is damaged in {self._messages_path}: "
                "delete the index's folder and add the messages again"
            )
        return messages  # type: ignore[return-value]

    def truncate(self, stop: int) -> None:
        self._forget_from(stop)
        os.truncate(self._ids_path, self._entry_offsets[-1])
        os.truncate(self._messages_path, self._offsets[-1])

    def sync(self) -> None:
        for path in (self._messages_path, self._ids_path):
            with path.open("rb") as file:
                os.fsync(file.fileno())

    def delete(self) -> None:
        self._ids_path.unlink(missing_ok=True)
        self._messages_path.unlink(missing_ok=True)

    def _read(self, numbers: Sequence[int]) -> list[Record | None]:
        if not numbers:
            return []
        try:
            with self._messages_path.open("rb", 0) as file:
                data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except (FileNotFoundError, ValueError):  # An empty file cannot be mapped.
            return [None] * len(numbers)
        messages: list[Record | None] = []
        with data:
            for number in numbers:
                at = number - self.first
                message = data[self._offsets[at] : self._offsets[at + 1]]
                if crc32(message) != self._checksums[at]:
                    messages.append(None)
                else:
                    messages.append(unpacked(message) if self._is_packed[at] else Record(message))
        return messages

    def _entry_checksum(self, entry: bytes) -> bytes:
        return _CHECKSUM.pack(crc32(entry, self.stop & 0xFFFFFFFF))

    def _note(self, id: str, size: int, checksum: int, entry_size: int, is_packed: bool) -> None:
        self._is_packed.append(is_packed)
        self._offsets.append(self._offsets[-1] + size)
        self._entry_offsets.append(self._entry_offsets[-1] + entry_size)
        self._checksums.append(checksum)
        self.ids.append(id)

    def _forget_from(self, number: int) -> None:
        kept = number - self.first
        del self.ids[kept:], self._checksums[kept:], self._is_packed[kept:]
        del self._offsets[kept + 1 :], self._entry_offsets[kept + 1 :]


def _write_at(path: Path, offset: int, data: bytes) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
    try:
        written = 0
        while written < len(data):
            written += os.pwrite(descriptor, data[written:], offset + written)
    finally:
        os.close(descriptor)
