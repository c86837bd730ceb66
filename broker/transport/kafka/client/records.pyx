"""The records inside one of Kafka's batches, read and written, and the hash that places a key.

A record is a run of zigzag varints and the bytes that they measure:

    length  attributes(1 byte)  time-delta  offset-delta  key  value  header-count  (name value)...

where a key, name or value is its length, -1 for none, and then its bytes.

The codec of requests and responses, in wire.pxi, is compiled into this module too.
"""

cimport cython
from cpython.buffer cimport PyBuffer_IsContiguous
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.list cimport PyList_GET_ITEM
from cpython.memoryview cimport PyMemoryView_GET_BUFFER
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from broker.native.table cimport prefetch
from broker.routing.delivery cimport Delivery, expect_id, expect_parts

cdef Py_ssize_t AHEAD = 2, PREFETCHED_BYTES = 2048
# What the objects of a record and of a header take, so that many tiny ones are bounded too.
cdef int64_t RECORD_BYTES = 200, HEADER_BYTES = 100


@cython.final
@cython.no_gc
cdef class KafkaRecord:
    cdef readonly str topic
    cdef readonly int partition
    cdef readonly int64_t offset
    cdef readonly int64_t timestamp
    cdef readonly bytes key
    cdef readonly bytes value
    cdef readonly tuple headers

    def __repr__(self):
        return f"<KafkaRecord {self.topic}:{self.partition}:{self.offset}>"


cdef struct Source:
    const uint8_t* at
    const uint8_t* end


cdef Source source_of(view) except *:
    """The bytes of a memoryview, which the caller keeps for as long as it reads them."""
    cdef Py_buffer* buffer = PyMemoryView_GET_BUFFER(view)
    if not PyBuffer_IsContiguous(buffer, b"C"):
        raise TypeError("the bytes must be contiguous")
    return Source(<const uint8_t*>buffer.buf, <const uint8_t*>buffer.buf + buffer.len)


cdef inline uint64_t read_unsigned(Source* source) except? 0xFFFFFFFF:
    cdef uint64_t bits = 0
    cdef int shift = 0
    cdef bint last
    while source.at < source.end and shift < 64:
        bits |= <uint64_t>(source.at[0] & 0x7F) << shift
        shift += 7
        last = source.at[0] < 0x80
        source.at += 1
        if last:
            return bits
    raise ValueError("a number is cut short")


cdef int64_t read_number(Source* source) except? -1:
    cdef uint64_t bits = read_unsigned(source)
    return <int64_t>(bits >> 1) ^ -<int64_t>(bits & 1)


cdef const char* skip(Source* source, int64_t length) except NULL:
    if length < 0 or length > source.end - source.at:
        raise ValueError("a record is cut short")
    source.at += length
    return <const char*>(source.at - length)


cdef bytes read_bytes(Source* source):
    cdef int64_t length = read_number(source)
    return None if length < 0 else PyBytes_FromStringAndSize(skip(source, length), length)


cdef inline int spend(int64_t* room, int64_t size) except -1:
    room[0] -= size
    if room[0] < 0:
        raise OverflowError("there is no room for so many records and headers")
    return 0


cdef tuple read_headers(Source* source, int64_t* room):
    cdef int64_t length, count = read_number(source)
    if count == 0:
        return ()
    headers = []
    for _ in range(count):
        spend(room, HEADER_BYTES)
        length = read_number(source)
        # Brokers do not check that a name is UTF-8. Java's client replaces bad bytes too.
        name = PyUnicode_DecodeUTF8(skip(source, length), length, "replace")
        headers.append((name, read_bytes(source)))
    return tuple(headers)


def read_records(
    data,
    str topic,
    int partition,
    int64_t base_offset,
    int64_t base_time,
    bint one_time,
    int64_t start,
    int64_t room,
):
    """Those at `start` or later, and the memory that they take beside their bytes.

    With `one_time`, all have the batch's time. Raises OverflowError if that memory passes `room`.
    """
    cdef int64_t left = room
    view = memoryview(data)
    cdef Source source, batch = source_of(view)
    cdef KafkaRecord record
    cdef int64_t length, delay, offset
    cdef list records = []
    while batch.at < batch.end:
        length = read_number(&batch)
        source.at = <const uint8_t*>skip(&batch, length)
        source.end = batch.at
        skip(&source, 1)
        delay = read_number(&source)
        offset = base_offset + read_number(&source)
        if offset < start:
            continue
        spend(&left, RECORD_BYTES)
        record = KafkaRecord.__new__(KafkaRecord)
        record.topic = topic
        record.partition = partition
        record.offset = offset
        record.timestamp = base_time if one_time else base_time + delay
        record.key = read_bytes(&source)
        record.value = read_bytes(&source)
        record.headers = read_headers(&source, &left)
        records.append(record)
    return records, room - left


cdef struct Sink:
    uint8_t* start  # NULL to measure without writing.
    int64_t size


cdef inline void write_number(Sink* sink, int64_t number) noexcept:
    cdef uint64_t bits = (<uint64_t>number << 1) ^ <uint64_t>(number >> 63)
    while True:
        if sink.start:
            sink.start[sink.size] = (bits & 0x7F) | (0x80 if bits > 0x7F else 0)
        sink.size += 1
        bits >>= 7
        if not bits:
            return


cdef inline void write_span(Sink* sink, const char* data, Py_ssize_t length) noexcept:
    write_number(sink, length)
    if sink.start:
        memcpy(sink.start + sink.size, data, length)
    sink.size += length


cdef inline void write_bytes(Sink* sink, bytes data) noexcept:
    if data is None:
        write_number(sink, -1)
    else:
        write_span(sink, PyBytes_AS_STRING(data), PyBytes_GET_SIZE(data))


cdef int write_body(Sink* sink, int64_t index, bytes key, bytes value, tuple headers) except -1:
    cdef Py_ssize_t length
    cdef const char* text
    cdef tuple header
    write_number(sink, 0)  # The attributes,
    write_number(sink, 0)  # and the time since the batch's.
    write_number(sink, index)
    write_bytes(sink, key)
    write_bytes(sink, value)
    write_number(sink, len(headers))
    for header in headers:
        name, content = header
        text = PyUnicode_AsUTF8AndSize(name, &length)
        write_span(sink, text, length)
        write_bytes(sink, content)
    return 0


cdef inline void expect_bytes(bytes data) noexcept:
    cdef Py_ssize_t offset
    for offset in range(0, 0 if data is None else min(len(data), PREFETCHED_BYTES), 64):
        prefetch(PyBytes_AS_STRING(data) + offset)


cdef inline void expect_later(list messages, Py_ssize_t index) noexcept:
    """One topic's deliveries lie far apart, so each loads in stages while others are written."""
    if index + 3 * AHEAD < len(messages):
        prefetch(PyList_GET_ITEM(messages, index + 3 * AHEAD))
        if type(messages[index + 2 * AHEAD]) is Delivery:
            expect_parts(<Delivery>messages[index + 2 * AHEAD])
        if type(messages[index + AHEAD]) is Delivery:
            expect_id(<Delivery>messages[index + AHEAD])


def write_records(messages, indexes, int64_t limit):
    """Encode the messages at the first `indexes`: one, and as many more as fit `limit` bytes.

    Returns the bytes and the count. The second pass writes the very objects that the first
    measured, all immutable, so it cannot overrun.
    """
    cdef Sink body, sink = Sink(NULL, 0)
    cdef int64_t size = 0, number
    cdef list parts = []
    for index in indexes:
        if type(messages) is list:
            expect_later(messages, index)
        message = messages[index]
        key, value, headers = message.key, message.value, tuple(message.headers)
        body = Sink(NULL, 0)
        write_body(&body, len(parts), key, value, headers)
        write_number(&sink, body.size)
        sink.size += body.size
        if parts and sink.size > limit:
            break
        size = sink.size
        parts.append((body.size, key, value, headers))
    data = PyBytes_FromStringAndSize(NULL, size)
    sink = Sink(<uint8_t*>PyBytes_AS_STRING(data), 0)
    for number in range(len(parts)):
        if number + 1 < len(parts):
            expect_bytes((<tuple>parts[number + 1])[2])
        length, key, value, headers = <tuple>parts[number]
        write_number(&sink, length)
        write_body(&sink, number, key, value, headers)
    return data, len(parts)


def value_bytes(list deliveries not None):
    """The size of their values in all."""
    cdef Py_ssize_t size = 0
    cdef Delivery delivery
    for delivery in deliveries:
        size += len(delivery.value)
    return size


def partition_of(bytes key not None, int partitions):
    """Where Java's client sends a key: MurmurHash2 with its seed, less the sign bit."""
    cdef const uint8_t* at = key
    cdef Py_ssize_t left = len(key)
    cdef uint32_t word, mix = 0x5BD1E995, state = <uint32_t>0x9747B28CU ^ <uint32_t>left
    if partitions < 1:
        raise ValueError("a topic has at least one partition")
    while left >= 4:
        word = (at[0] | at[1] << 8 | at[2] << 16 | <uint32_t>at[3] << 24) * mix
        state = (state * mix) ^ ((word ^ word >> 24) * mix)
        at += 4
        left -= 4
    if left:
        while left:
            left -= 1
            state ^= <uint32_t>at[left] << (8 * left)
        state *= mix
    state = (state ^ state >> 13) * mix
    return <int>((state ^ state >> 15) & 0x7FFFFFFF) % partitions


include "wire.pxi"
