"""Kafka's four codecs. Nothing is expanded past a given size."""

import mmap
import struct
from collections.abc import Callable, Iterator

import cramjam

from broker.transport.kafka.config import Compression

# Java frames snappy's blocks as the xerial library does: this, two version numbers, and then each
# block after its length. Redpanda wrote the versions little-endian, so they are not checked.
_XERIAL = b"\x82SNAPPY\0"
_XERIAL_HEADER = _XERIAL + struct.pack(">ii", 1, 1)
_XERIAL_BLOCK_BYTES = 32 << 10


def _snappy(data: bytes) -> bytes:
    parts = [_XERIAL_HEADER]
    for at in range(0, len(data), _XERIAL_BLOCK_BYTES):
        block = bytes(cramjam.snappy.compress_raw(data[at : at + _XERIAL_BLOCK_BYTES]))
        parts += [len(block).to_bytes(4), block]
    return b"".join(parts)


def _lz4(data: bytes) -> bytes:
    # Kafka does not read linked blocks.
    compressor = cramjam.lz4.Compressor(level=1, content_checksum=False, block_linked=False)
    compressor.compress(data)
    return bytes(compressor.finish())


# Each codec's number in a batch. The levels are the quick ones: a replica compresses all it writes.
COMPRESSORS: dict[Compression, tuple[int, Callable[[bytes], bytes]]] = {
    "none": (0, bytes),
    "gzip": (1, lambda data: bytes(cramjam.gzip.compress(data, level=1))),
    "snappy": (2, _snappy),
    "lz4": (3, _lz4),
    "zstd": (4, lambda data: bytes(cramjam.zstd.compress(data, level=3))),
}
_SNAPPY = 2
_STREAMS = {
    1: cramjam.gzip.decompress_into,
    3: cramjam.lz4.decompress_into,
    4: cramjam.zstd.decompress_into,
}


def decompress(codec: int, data: memoryview, limit: int) -> memoryview:
    """Raises OverflowError past `limit` bytes, and ValueError for what cannot be expanded."""
    if codec != _SNAPPY and codec not in _STREAMS:
        raise ValueError(f"its compression, number {codec}, is not known")
    # Only the pages that are written take memory.
    output = memoryview(mmap.mmap(-1, limit, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS))
    try:
        if codec != _SNAPPY:
            return output[: _STREAMS[codec](data, output)]
        size = 0
        for block in _snappy_blocks(data):
            if (end := size + cramjam.snappy.decompress_raw_len(block)) > limit:
                raise OverflowError
            if end > size:
                size += cramjam.snappy.decompress_raw_into(block, output[size:end])
        return output[:size]
    except cramjam.DecompressionError as error:
        if "whole buffer" in str(error):
            raise OverflowError from None
        raise ValueError(f"it cannot be decompressed ({error})") from None


def _snappy_blocks(data: memoryview) -> Iterator[memoryview]:
    if data[: len(_XERIAL)] != _XERIAL:
        yield data
        return
    while data:
        if data[: len(_XERIAL)] == _XERIAL:  # Streams may follow one another.
            data = data[len(_XERIAL_HEADER) :]
            continue
        end = 4 + int.from_bytes(data[:4])
        if end > len(data):
            raise ValueError("a snappy block is cut short")
        yield data[4:end]
        data = data[end:]
