"""Kafka's record batches: their header and checksum, and which of them are committed."""

import struct
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import google_crc32c

from broker.transport.kafka.client.compression import COMPRESSORS, decompress
from broker.transport.kafka.client.records import KafkaRecord, read_records
from broker.transport.kafka.config import Compression
from broker.transport.log import Partition

# Base offset, length of what follows the length, leader's epoch, format, checksum of the rest.
_FRAME = struct.Struct(">qiibI")
# Attributes, last offset delta, first and last time, producer, epoch, sequence, record count.
_HEADER = struct.Struct(">hiqqqhii")
HEADER_BYTES = _FRAME.size + _HEADER.size
_BEFORE_LENGTH = 12
_FORMAT = 2
_CODEC, _APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_ABORT_KEY = bytes(4)


class ProducerState(NamedTuple):
    """What lets a broker drop a repeated batch and refuse a fenced producer's."""

    producer: int
    epoch: int
    sequence: int
    transactional: bool


class BadBatch(NamedTuple):
    """A batch that cannot be read, as it was fetched. It is damaged, unless it is `too_large`."""

    reason: str
    too_large: bool
    data: bytes


@dataclass(slots=True)
class Chunk:
    """The committed records from offset `start` up to `end`, all written in one leader epoch.

    `size` is the memory that they take. `compacted` is the last offset in that range that Kafka no
    longer has, or -1. A chunk with a `bad` batch spans just that batch, and has no records.
    """

    start: int
    end: int
    records: list[KafkaRecord]
    size: int = 0
    epoch: int = -1
    compacted: int = -1
    bad: BadBatch | None = None

    def split(self, count: int) -> tuple[Self, Self]:
        """The first `count` records, and the rest, of which there must be some."""
        at, size = self.records[count].offset, self.size * count // len(self.records)
        first = replace(self, end=at, records=self.records[:count], size=size)
        return first, replace(self, start=at, records=self.records[count:], size=self.size - size)

    def join(self, other: Self) -> bool:
        """Take in the next chunk, unless the two must stay apart."""
        if self.bad or other.bad or (other.start, other.epoch) != (self.end, self.epoch):
            return False
        self.records += other.records
        self.end, self.size = other.end, self.size + other.size
        return True


def pack(records: bytes, count: int, state: ProducerState, compression: Compression) -> bytes:
    attributes, compress = COMPRESSORS[compression]
    if state.transactional:
        attributes |= _TRANSACTIONAL
    now = int(time.time() * 1000)
    header = _HEADER.pack(attributes, count - 1, now, now, *state[:3], count)
    body = compress(records)
    checksum = google_crc32c.extend(google_crc32c.value(header), body)
    frame = _FRAME.pack(0, HEADER_BYTES - _BEFORE_LENGTH + len(body), -1, _FORMAT, checksum)
    return b"".join([frame, header, body])


def unpack(
    data: bytes | memoryview,
    partition: Partition,
    start: int,
    aborted: Iterable[tuple[int, int]],
    *,
    budget: int,
    batch_limit: int,
) -> Chunk:
    """Read fetched batches from `start`, until they take `budget` bytes of memory.

    One batch may take `batch_limit`. `aborted` holds the producer and the first offset of each
    aborted transaction; its records run from there to that producer's next abort marker.
    """
    rest = memoryview(data)
    pending = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting: set[int] = set()
    chunk = Chunk(start, start, [])
    while chunk.size < budget and len(rest) >= _FRAME.size:
        base, length, epoch, version, checksum = _FRAME.unpack_from(rest)
        size = max(_BEFORE_LENGTH + length, _FRAME.size)
        # A fetch may stop in the middle of a batch.
        if size > len(rest) or (chunk.end > start and epoch != chunk.epoch):
            break
        batch, rest = rest[:size], rest[size:]
        try:
            checked = _verify(batch, version, checksum)
            attributes, last, first_time, last_time, producer, _, _, count = _HEADER.unpack(
                checked[: _HEADER.size]
            )
            while pending and pending[-1][1] <= base + last:
                aborting.add(pending.pop()[0])
            body = checked[_HEADER.size :]
            if not body:
                pass  # Compaction keeps a producer's last batch, a marker too, with no record.
            elif attributes & _CONTROL:
                markers, _ = read_records(body, *partition, 0, 0, True, 0, batch_limit)
                if markers[0].key == _ABORT_KEY:
                    aborting.discard(producer)
            elif not (attributes & _TRANSACTIONAL and producer in aborting):
                if attributes & _CODEC:
                    body = decompress(attributes & _CODEC, body, batch_limit)
                one_time = bool(attributes & _APPEND_TIME)
                times = (last_time if one_time else first_time, one_time)
                room = batch_limit - len(body)
                records, overhead = read_records(body, *partition, base, *times, chunk.end, room)
                chunk.records += records
                chunk.size += len(body) + overhead
        except (ValueError, IndexError, OverflowError) as error:
            if chunk.end > start:
                break  # What came before it can still be used.
            too_large = isinstance(error, OverflowError)
            reason = f"it expands to more than {batch_limit:,} bytes" if too_large else str(error)
            bad = BadBatch(reason, too_large, bytes(batch))
            end = max(start + 1, _end_of_bad_batch(batch, rest))
            return Chunk(start, end, [], size, epoch if version == _FORMAT else -1, bad=bad)
        if count <= last:
            chunk.compacted = base + last
        elif base > chunk.end:
            chunk.compacted = base - 1
        chunk.end, chunk.epoch = max(chunk.end, base + last + 1), epoch
    return chunk


def _verify(batch: memoryview, version: int, checksum: int) -> memoryview:
    """The part of a batch that its checksum covers."""
    if version != _FORMAT:
        raise ValueError(f"it is in format {version}, and only {_FORMAT} is read")
    checked = batch[_FRAME.size :]
    if len(checked) < _HEADER.size or google_crc32c.value(checked) != checksum:
        raise ValueError("its checksum is wrong")
    return checked


def _end_of_bad_batch(batch: memoryview, rest: memoryview) -> int:
    """Its own header may be what is damaged, so the next batch is believed first."""
    base, _, _, version, _ = _FRAME.unpack_from(batch)
    if version != _FORMAT or len(batch) < HEADER_BYTES:
        return int(base) + 1  # In the older formats this offset is the last one.
    if len(rest) >= _FRAME.size:
        return int(_FRAME.unpack_from(rest)[0])
    return int(base + _HEADER.unpack_from(batch, _FRAME.size)[1]) + 1
