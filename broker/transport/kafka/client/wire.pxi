# Kafka's requests and responses as bytes. schema.py says which fields each version has.
#
# Numbers are big-endian. Strings, bytes and arrays begin with their length, -1 for null. In a
# "flexible" version that length is one more, as a varint, and each struct ends with tagged fields.

cdef enum Kind:
    INTEGER, STRING, BYTES, VIEW, UUID, ARRAY, STRUCT, TAGS

KINDS = {
    "integer": INTEGER,
    "string": STRING,
    "bytes": BYTES,
    "view": VIEW,
    "uuid": UUID,
    "array": ARRAY,
    "struct": STRUCT,
    "tags": TAGS,
}


@cython.final
cdef class Field:
    """`present` if this version has it; `used` if the caller gives or gets its value.

    `width` is an integer's size, or that of a length in versions that are not flexible. `parts`
    holds a struct's fields, or an array's element. `row` is a struct's named tuple.
    """

    cdef Kind kind
    cdef int width
    cdef bint present, used
    cdef object default, row
    cdef tuple parts

    def __init__(self, kind, width, present, used, default, parts, row):
        self.kind = KINDS[kind]
        self.width = width
        self.present = present
        self.used = used
        self.default = default
        self.parts = parts
        self.row = row


@cython.final
cdef class Encoder:
    cdef list parts
    cdef bytearray tail
    cdef bint flexible

    cdef int integer(self, int64_t number, int width) except -1:
        cdef int place
        for place in range(width - 1, -1, -1):
            self.tail.append((number >> (8 * place)) & 0xFF)
        return 0

    cdef int length(self, int64_t number, int width) except -1:
        if not self.flexible:
            if number >> (8 * width - 1) > 0:
                raise ValueError("a string is too long for Kafka")
            return self.integer(number, width)
        number += 1
        while number > 0x7F:
            self.tail.append(number & 0x7F | 0x80)
            number >>= 7
        self.tail.append(number)
        return 0

    cdef int write(self, Field field, object value) except -1:
        cdef Field part
        cdef Py_ssize_t index = 0
        if field.kind == INTEGER:
            self.integer(value, field.width)
        elif field.kind == UUID:
            self.tail += value
        elif field.kind == STRUCT:
            for part in field.parts:
                if part.present:
                    self.write(part, value[index] if part.used else part.default)
                index += part.used
            if index != len(value):
                raise TypeError(f"{len(value)} values for {index} fields")
            if self.flexible:
                self.tail.append(0)
        elif value is None:
            self.length(-1, field.width)
        elif field.kind == ARRAY:
            self.length(len(value), field.width)
            for item in value:
                self.write(field.parts[0], item)
        else:
            data = value.encode() if field.kind == STRING else value
            self.length(len(data), field.width)
            if len(data) < 1024:
                self.tail += data
            else:
                self.parts += [self.tail, data]
                self.tail = bytearray()
        return 0


def encode(Field field not None, value, bint flexible):
    """The encoding in parts, so that large bytes are copied only when the parts are joined."""
    cdef Encoder encoder = Encoder.__new__(Encoder)
    encoder.parts, encoder.tail, encoder.flexible = [], bytearray(), flexible
    encoder.write(field, value)
    return [*encoder.parts, encoder.tail]


@cython.final
cdef class Decoder:
    cdef object view
    cdef const char* start
    cdef Source source
    cdef bint flexible

    cdef int64_t integer(self, int width) except? -1:
        cdef const uint8_t* at = <const uint8_t*>skip(&self.source, width)
        cdef uint64_t bits = <uint64_t>-1 if at[0] > 0x7F else 0
        cdef int place
        for place in range(width):
            bits = bits << 8 | at[place]
        return <int64_t>bits

    cdef int64_t varint(self) except? -1:
        return <int64_t>(read_unsigned(&self.source) & 0x7FFFFFFF)

    cdef object read(self, Field field, bint wanted):
        """A value that is not `wanted` is passed over, and no object is made for it."""
        cdef int64_t number
        cdef const char* at
        if field.kind == INTEGER:
            number = self.integer(field.width)
            return number if wanted else None
        if field.kind == STRUCT:
            return self.struct(field, wanted and field.row is not None)
        if field.kind == UUID:
            number = 16
        else:
            number = self.varint() - 1 if self.flexible else self.integer(field.width)
        if number < 0:
            return None
        if field.kind == ARRAY:
            return self.array(field.parts[0], number, wanted)
        at = skip(&self.source, number)
        if not wanted:
            return None
        if field.kind == STRING:
            return PyUnicode_DecodeUTF8(at, number, "replace")
        if field.kind == VIEW:
            return self.view[at - self.start : at - self.start + number]
        return PyBytes_FromStringAndSize(at, number)

    cdef list array(self, Field element, int64_t count, bint wanted):
        cdef list items = [] if wanted else None
        if count > self.source.end - self.source.at:
            raise ValueError("an array is cut short")
        for _ in range(count):
            item = self.read(element, wanted)
            if wanted:
                items.append(item)
        return items

    cdef object struct(self, Field field, bint wanted):
        cdef Field part
        cdef list values = [] if wanted else None
        cdef dict tags = None
        cdef int64_t size
        for part in field.parts:
            if part.kind == TAGS:
                value = tags = {}
            else:
                value = self.read(part, wanted and part.used) if part.present else part.default
            if wanted and part.used:
                values.append(value)
        if self.flexible:
            for _ in range(self.varint()):
                tag, size = self.varint(), self.varint()
                value = PyBytes_FromStringAndSize(skip(&self.source, size), size)
                if tags is not None:
                    tags[tag] = value
        return new_tuple(field.row, values) if wanted else None


cdef object new_tuple = tuple.__new__


def decode(Field field not None, data, bint flexible):
    """Returns the value and the bytes that it took. Raises ValueError if they are too few."""
    cdef Decoder decoder = Decoder.__new__(Decoder)
    decoder.view, decoder.flexible = memoryview(data), flexible
    decoder.source = source_of(decoder.view)
    decoder.start = <const char*>decoder.source.at
    value = decoder.read(field, True)
    return value, <const char*>decoder.source.at - decoder.start
