# build: sources broker/xpath/functions/values.cpp broker/xpath/functions/calendar.cpp
# build: sources broker/xpath/functions/decimal.cpp broker/xpath/functions/unicode*.cpp
"""The rules of values.h for the modules that are written in Cython or in Python."""

from libc.stdint cimport uint8_t
from libc.string cimport memcmp


cdef extern from "<string.h>" nogil:
    void* memmem(const void*, size_t, const void*, size_t)

cdef extern from "broker/xpath/functions/values.h" namespace "xpush" nogil:
    cdef cppclass NativeText "xpush::Text":
        NativeText(const char*, size_t)
    ctypedef int NativeReading "xpush::Reading"
    double native_read "xpush::read_as"(NativeReading, NativeText)
    void native_write_number "xpush::write_number"(double, string&) except +
    void native_write_view "xpush::write_view"(uint8_t, NativeText, string&) except +


cdef double to_number(Text text) noexcept nogil:
    return read_as(AS_NUMBER, text)


cdef double read_as(uint32_t reading, Text text) noexcept nogil:
    return native_read(<NativeReading>reading, NativeText(text.data, text.size))


cdef int write_number(double number, string& out) except -1 nogil:
    native_write_number(number, out)
    return 0


cdef int write_view(uint32_t view, Text text, string& out) except -1 nogil:
    native_write_view(view, NativeText(text.data, text.size), out)
    return 0


cdef const char* find(Text text, Text part) noexcept nogil:
    if not part.size:
        return text.data
    return <const char*>memmem(text.data, text.size, part.data, part.size)


cdef bint texts_relate(uint32_t relation, Text left, Text right) noexcept nogil:
    cdef int order
    if relation <= UNEQUAL:
        order = left.size != right.size or memcmp(left.data, right.data, left.size) != 0
        return order == (relation == UNEQUAL)
    if relation < CONTAINS:
        order = memcmp(left.data, right.data, min(left.size, right.size))
        if order:
            return numbers_relate(relation, order, 0)
        return numbers_relate(relation, left.size, right.size)
    if left.size < right.size:
        return False
    if relation == CONTAINS:
        return find(left, right) != NULL
    if relation == ENDS_WITH:
        left.data += left.size - right.size
    return memcmp(left.data, right.data, right.size) == 0


RELATIONS = {
    "=": EQUAL,
    "!=": UNEQUAL,
    "<": LESS,
    "<=": AT_MOST,
    ">": GREATER,
    ">=": AT_LEAST,
    "contains": CONTAINS,
    "starts-with": STARTS_WITH,
    "ends-with": ENDS_WITH,
}
VIEWS = {"normalize-space": NORMALIZED, "lower-case": LOWER, "upper-case": UPPER}
READINGS = {
    "number": AS_NUMBER, "xs:date": AS_DATE, "xs:dateTime": AS_DATE_TIME, "moment": AS_MOMENT
}


def number_of(str text, uint32_t reading=AS_NUMBER):
    cdef bytes encoded = text.encode()
    return read_as(reading, text_at(encoded, len(encoded)))


def string_of(double number):
    cdef string out
    write_number(number, out)
    return out.decode()
