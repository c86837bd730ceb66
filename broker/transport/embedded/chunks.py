"""Consecutive records of a topic, packed into one row, each with a checksum of its own.

sqlite3 gives up the GIL at each row, and beside a busy thread takes 5 ms to get it back. So a row
holds all that one commit adds to a topic, up to a size that a reader can skip through cheaply.

Each record is a frame that can be found and verified without its neighbours or its row:

    marker, CRC-32 of the rest, id, timestamp, three sizes, key, value, headers

The marker is eight random bytes that belong to one log. No sender knows them, so nothing inside a
message can pass for a frame.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from struct import Struct
from typing import NamedTuple
from zlib import crc32

from broker.routing.delivery import Delivery
from broker.routing.records import Header
from broker.transport.log import Message

CHUNK_BYTES = 64 << 10
MARKER_BYTES = 8

_PREFIX = Struct(f"<{MARKER_BYTES}sI")
_FIELDS = Struct("<qqiiI")
_HEAD = Struct(f"<{MARKER_BYTES}sIqqiiI")
HEAD_BYTES = _HEAD.size
# Each header is the sizes of its name and its value, and then both.
_HEADER = Struct("<ii")
# In place of a size: there is no such field, or the value is the id of a shared one.
_NONE, _SHARED = -1, -2
_ID_BYTES = 8

# A smaller value costs less to repeat than to look up.
SHAREABLE_BYTES = 256

# A record's id, timestamp, key, value and headers. An int in place of the value is a shared one.
Frame = tuple[int, int, bytes | None, bytes | int | None, Sequence[Header]]


class Chunk(NamedTuple):
    """`size` counts shared values as if they were here, and `shared` has their ids."""

    records: int
    size: int
    data: bytes
    shared: Sequence[int]


def pack(
    messages: Iterable[Message | Delivery],
    marker: bytes,
    id: int,
    timestamp: int,
    shared_ids: Mapping[bytes, int],
) -> Iterator[Chunk]:
    """Numbers the messages from `id`. A value in `shared_ids` is stored as a reference."""
    parts: list[bytes] = []
    shared: list[int] = []
    stored = elsewhere = 0
    pack_header = _HEADER.pack
    for message in messages:
        key, value = message.key, message.value
        value_size = _NONE if value is None else len(value)
        if shared_ids and value and (shared_id := shared_ids.get(value)) is not None:
            shared.append(shared_id)
            elsewhere += value_size
            value, value_size = shared_id.to_bytes(_ID_BYTES, "little"), _SHARED
        fields: list[bytes] = []
        for name, text in message.headers:
            encoded = name.encode()
            sizes = pack_header(len(encoded), _NONE if text is None else len(text))
            fields += (sizes, encoded, text or b"")
        headers = b"".join(fields)
        key_size = _NONE if key is None else len(key)
        head = _FIELDS.pack(id, timestamp, key_size, value_size, len(headers))
        body = b"".join((head, key or b"", value or b"", headers))
        parts += (_PREFIX.pack(marker, crc32(body)), body)
        id += 1
        stored += _PREFIX.size + len(body)
        if stored >= CHUNK_BYTES:
            yield Chunk(len(parts) // 2, stored + elsewhere, b"".join(parts), shared)
            parts, shared, stored, elsewhere = [], [], 0, 0
    if parts:
        yield Chunk(len(parts) // 2, stored + elsewhere, b"".join(parts), shared)


def unpack(data: bytes, marker: bytes) -> list[Frame]:
    """The frames that are intact. After a damaged one, reading goes on at the next marker."""
    frames: list[Frame] = []
    at, last, view = 0, len(data) - HEAD_BYTES, memoryview(data)
    while 0 <= at <= last:
        _, checksum, id, timestamp, key_size, value_size, header_bytes = _HEAD.unpack_from(data, at)
        key_at = at + HEAD_BYTES
        value_at = key_at + key_size if key_size > 0 else key_at
        headers_at = value_at + (value_size if value_size >= 0 else _stored_size(value_size))
        end = headers_at + header_bytes
        if crc32(view[at + _PREFIX.size : end]) != checksum:
            at = data.find(marker, at + 1)
            continue
        key = None if key_size == _NONE else data[key_at:value_at]
        value: bytes | int | None = data[value_at:headers_at]
        if value_size == _SHARED:
            value = int.from_bytes(data[value_at:headers_at], "little")
        elif value_size == _NONE:
            value = None
        headers = _headers(data, headers_at, end) if header_bytes else ()
        frames.append((id, timestamp, key, value, headers))
        at = end
    return frames


def peek(head: bytes) -> tuple[int, int]:
    """The id and the whole size that a frame's first HEAD_BYTES claim, unverified."""
    _, _, id, _, key_size, value_size, header_bytes = _HEAD.unpack_from(head)
    return id, HEAD_BYTES + max(key_size, 0) + _stored_size(value_size) + header_bytes


def is_intact(frame: bytes) -> bool:
    checksum: int = _PREFIX.unpack_from(frame)[1]
    return crc32(memoryview(frame)[_PREFIX.size :]) == checksum


def _stored_size(value_size: int) -> int:
    return _ID_BYTES if value_size == _SHARED else max(value_size, 0)


def _headers(data: bytes, at: int, end: int) -> list[Header]:
    headers: list[Header] = []
    while at < end:
        name_size, text_size = _HEADER.unpack_from(data, at)
        at += _HEADER.size
        name = data[at : (at := at + name_size)].decode()
        headers.append((name, None if text_size < 0 else data[at : (at := at + text_size)]))
    return headers
