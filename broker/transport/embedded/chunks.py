"""Consecutive records of a topic, packed into one row.

sqlite3 gives up the GIL at each row, and beside a busy thread takes 5 ms to get it back. So a row
holds all that one commit adds to a topic, up to a size that a reader can skip through cheaply.
"""

from collections.abc import Iterable, Iterator
from struct import Struct

from broker.routing.delivery import Delivery
from broker.routing.records import Header, PlainRecord
from broker.transport.log import Message

CHUNK_BYTES = 64 << 10

# The sizes of the key and the value, -1 for none, and the number of headers; then the key, the
# value and the headers, each of those the sizes of its name and its value, and then both.
_RECORD = Struct("<iii")
_HEADER = Struct("<ii")


def pack(messages: Iterable[Message | Delivery]) -> Iterator[tuple[int, bytes]]:
    """Yields each chunk with the number of its records."""
    chunk, count = bytearray(), 0
    for message in messages:
        key, value, headers = message.key, message.value, message.headers
        chunk += _RECORD.pack(
            -1 if key is None else len(key), -1 if value is None else len(value), len(headers)
        )
        chunk += key or b""
        chunk += value or b""
        for name, text in headers:
            encoded = name.encode()
            chunk += _HEADER.pack(len(encoded), -1 if text is None else len(text))
            chunk += encoded
            chunk += text or b""
        count += 1
        if len(chunk) >= CHUNK_BYTES:
            yield count, bytes(chunk)
            chunk, count = bytearray(), 0
    if count:
        yield count, bytes(chunk)


def unpack(chunk: bytes, topic: str, offset: int, timestamp: int) -> list[PlainRecord]:
    records, at = [], 0
    while at < len(chunk):
        key_size, value_size, header_count = _RECORD.unpack_from(chunk, at)
        at += _RECORD.size
        key = None if key_size < 0 else chunk[at : (at := at + key_size)]
        value = None if value_size < 0 else chunk[at : (at := at + value_size)]
        headers: list[Header] = []
        for _ in range(header_count):
            name_size, text_size = _HEADER.unpack_from(chunk, at)
            at += _HEADER.size
            name = chunk[at : (at := at + name_size)].decode()
            headers.append((name, None if text_size < 0 else chunk[at : (at := at + text_size)]))
        records.append(PlainRecord(topic, 0, offset, timestamp, key, value, headers))
        offset += 1
    return records
