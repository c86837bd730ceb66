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
from libcpp.string cimport string

from broker.native.table cimport prefetch
from broker.routing.delivery cimport Delivery, expect_id, expect_parts, format_place, kept_headers

from broker.routing.headers import MATCHES, SOURCE, SUBSCRIPTIONS

cdef Py_ssize_t AHEAD = 2, PREFETCHED_BYTES = 2048
# The most that is set aside for a batch before its size is known.
cdef int64_t RESERVED_BYTES = 1 << 20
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


cdef inline uint64_t zigzag(int64_t number) noexcept:
    return (<uint64_t>number << 1) ^ <uint64_t>(number >> 63)


cdef inline int64_t number_size(int64_t number) noexcept:
    cdef uint64_t bits = zigzag(number)
    cdef int64_t size = 1
    while bits > 0x7F:
        bits >>= 7
        size += 1
    return size


cdef inline int64_t bytes_size(bytes data) noexcept:
    if data is None:
        return number_size(-1)
    return number_size(PyBytes_GET_SIZE(data)) + PyBytes_GET_SIZE(data)


cdef inline int write_number(string& sink, int64_t number) except -1:
    cdef uint64_t bits = zigzag(number)
    while bits > 0x7F:
        sink.push_back(<char>(bits & 0x7F | 0x80))
        bits >>= 7
    sink.push_back(<char>bits)
    return 0


cdef inline int write_span(string& sink, const char* data, Py_ssize_t length) except -1:
    write_number(sink, length)
    sink.append(data, length)
    return 0


cdef inline int write_bytes(string& sink, bytes data) except -1:
    if data is None:
        return write_number(sink, -1)
    return write_span(sink, PyBytes_AS_STRING(data), PyBytes_GET_SIZE(data))


cdef inline int write_text(string& sink, object text) except -1:
    cdef Py_ssize_t length
    cdef const char* data = PyUnicode_AsUTF8AndSize(text, &length)
    return write_span(sink, data, length)


cdef int write_headers(string& sink, tuple headers, Py_ssize_t following=0) except -1:
    """The count includes those `following`, which the caller writes."""
    write_number(sink, len(headers) + following)
    for name, content in headers:
        write_text(sink, name)
        write_bytes(sink, content)
    return 0


cdef inline bint is_usual(Delivery delivery) noexcept:
    return (
        delivery.own_headers is None
        and not delivery.added
        and len(delivery.subscriptions) == 1
        and type(delivery.source) is KafkaRecord
    )


cdef int write_usual_headers(string& sink, Delivery delivery, string& place) except -1:
    """Writes `delivery.headers` without making them, which takes longer than all the rest."""
    cdef KafkaRecord source = <KafkaRecord>delivery.source
    write_headers(sink, kept_headers(source.headers), 3)
    write_text(sink, SOURCE)
    format_place(place, source.topic, source.partition, source.offset)
    write_span(sink, place.data(), place.size())
    write_text(sink, SUBSCRIPTIONS)
    write_text(sink, delivery.subscriptions[0])
    write_text(sink, MATCHES)
    return write_bytes(sink, b"1")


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
            expect_bytes((<Delivery>messages[index + AHEAD]).value)


def write_records(messages, indexes, int64_t limit):
    """Encode the messages at the first `indexes`: one, and as many more as fit `limit` bytes.

    Returns the bytes and the count.
    """
    cdef string sink, headers, place
    cdef int64_t length, count = 0
    cdef Py_ssize_t index
    cdef bytes key, value
    for index in indexes:
        if type(messages) is list:
            expect_later(messages, index)
        message = messages[index]
        headers.clear()
        if type(message) is Delivery and is_usual(<Delivery>message):
            key, value = (<Delivery>message).key, (<Delivery>message).value
            write_usual_headers(headers, <Delivery>message, place)
        else:
            key, value = message.key, message.value
            write_headers(headers, tuple(message.headers))
        length = 2 + number_size(count) + bytes_size(key) + bytes_size(value) + headers.size()
        if not count:
            sink.reserve(max(0, min(limit, length * len(messages) * 9 // 8, RESERVED_BYTES)))
        elif <int64_t>sink.size() + number_size(length) + length > limit:
            break
        write_number(sink, length)
        write_number(sink, 0)  # The attributes,
        write_number(sink, 0)  # and the time since the batch's.
        write_number(sink, count)
        write_bytes(sink, key)
        write_bytes(sink, value)
        sink.append(headers)
        count += 1
    return <bytes>sink, count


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
