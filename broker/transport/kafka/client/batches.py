"""Kafka's record batches: their header, checksum and compression, and which are committed."""

import struct
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from aiokafka import codec
from crc32c import crc32c

from broker.transport.kafka.client.records import KafkaRecord, read_records
from broker.transport.kafka.config import Compression
from broker.transport.log import Partition, Unavailable

# Base offset, length of what follows the length, leader's epoch, format, checksum of the rest.
_FRAME = struct.Struct(">qiibI")
# Attributes, last offset delta, first and last time, producer, epoch, sequence, record count.
_HEADER = struct.Struct(">hiqqqhii")
_BEFORE_LENGTH = 12
_FORMAT = 2
_CODEC, _APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_ABORT_KEY = bytes(4)
# What a record costs in memory beside its bytes, so that many tiny ones are bounded too.
_RECORD_BYTES = 200

_DECODERS = {
    1: codec.gzip_decode,
    2: codec.snappy_decode,
    3: codec.lz4_decode,
    4: codec.zstd_decode,
}
# The levels are the quick ones: a replica compresses everything that it delivers.
_ENCODERS: dict[Compression, tuple[int, Callable[[bytes], bytes]]] = {
    "none": (0, bytes),
    "gzip": (1, partial(codec.gzip_encode, compresslevel=1)),
    "snappy": (2, codec.snappy_encode),
    "lz4": (3, partial(codec.lz4_encode, level=1)),
    "zstd": (4, codec.zstd_encode),
}


class Stamp(NamedTuple):
    """What lets a broker drop a repeated batch and refuse a fenced producer's."""

    producer: int
    epoch: int
    sequence: int
    transactional: bool


class Run(NamedTuple):
    """Consecutive committed records, the offset to go on from, and the memory that they take."""

    records: list[KafkaRecord]
    end: int
    size: int


def pack(records: bytes, count: int, stamp: Stamp, compression: Compression) -> bytes:
    attributes, encode = _ENCODERS[compression]
    if stamp.transactional:
        attributes |= _TRANSACTIONAL
    now = int(time.time() * 1000)
    header = _HEADER.pack(attributes, count - 1, now, now, *stamp[:3], count)
    body = encode(records)
    length = _FRAME.size - _BEFORE_LENGTH + len(header) + len(body)
    return _FRAME.pack(0, length, -1, _FORMAT, crc32c(body, crc32c(header))) + header + body


def unpack(
    data: bytes, partition: Partition, start: int, aborted: Iterable[tuple[int, int]], budget: int
) -> Run:
    """Read fetched batches from `start`, until they take `budget` bytes uncompressed.

    `aborted` holds the producer and the first offset of each aborted transaction; its records run
    from there to that producer's next abort marker.
    """
    view = memoryview(data)
    pending = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting: set[int] = set()
    records: list[KafkaRecord] = []
    at = size = 0
    while size < budget and at + _FRAME.size <= len(view):
        base, length, _, version, checksum = _FRAME.unpack_from(view, at)
        end = at + _BEFORE_LENGTH + length
        if end > len(view):
            break  # A fetch may stop in the middle of a batch.
        checked, at = view[at + _FRAME.size : end], end
        try:
            if version != _FORMAT:
                raise ValueError(f"it is in format {version}, and only {_FORMAT} is read")
            if crc32c(checked) != checksum:
                raise ValueError("its checksum is wrong")
            attributes, last, first_time, last_time, producer, *_ = _HEADER.unpack_from(checked)
            while pending and pending[-1][1] <= base + last:
                aborting.add(pending.pop()[0])
            body = checked[_HEADER.size :]
            if not body:
                pass  # Compaction keeps a producer's last batch, a marker too, with no record.
            elif attributes & _CONTROL:
                if read_records(body, *partition, 0, 0, True, 0)[0].key == _ABORT_KEY:
                    aborting.discard(producer)
            elif not (attributes & _TRANSACTIONAL and producer in aborting):
                if attributes & _CODEC:
                    body = _DECODERS[attributes & _CODEC](body)
                one_time = bool(attributes & _APPEND_TIME)
                base_time = last_time if one_time else first_time
                read = read_records(body, *partition, base, base_time, one_time, start)
                records += read
                size += len(body) + len(read) * _RECORD_BYTES
        except Exception as error:  # Each codec raises errors of its own.
            if size:
                break  # What came before it can still be used.
            where = f"{partition.topic}:{partition.partition}:{base}"
            raise Unavailable(f"cannot read the batch at {where}: {error}") from None
        start = max(start, base + last + 1)
    return Run(records, start, size)
