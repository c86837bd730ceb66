from libc.stdint cimport uint32_t
from libcpp.string cimport string


# UTF-8 that something else owns.
cdef struct Text:
    const char* data
    size_t size

# The first six compare numbers too. Texts are ordered by code point.
cdef enum Relation:
    EQUAL
    UNEQUAL
    LESS
    AT_MOST
    GREATER
    AT_LEAST
    CONTAINS
    STARTS_WITH
    ENDS_WITH

# Flags: normalize-space(), then lower-case() or upper-case().
cdef enum View:
    NORMALIZED = 1
    LOWER = 2
    UPPER = 4

# Ways to read a text as a number, which is NaN if the text has another form.
cdef enum Reading:
    AS_NUMBER
    AS_DATE  # Seconds since 1970, as is the next.
    AS_DATE_TIME
    AS_MOMENT  # Either of those two.


cdef double to_number(Text text) noexcept nogil
cdef double read_as(uint32_t reading, Text text) noexcept nogil
cdef int write_number(double number, string& out) except -1 nogil
cdef int write_view(uint32_t view, Text text, string& out) except -1 nogil
cdef const char* find(Text text, Text part) noexcept nogil
cdef bint texts_relate(uint32_t relation, Text left, Text right) noexcept nogil


cdef inline Text text_at(const char* data, size_t size) noexcept nogil:
    cdef Text text
    text.data = data
    text.size = size
    return text


cdef inline bint is_space(char c) noexcept nogil:
    return c == c' ' or c == c'\n' or c == c'\t' or c == c'\r'


cdef inline bint numbers_relate(uint32_t relation, double left, double right) noexcept nogil:
    if relation == EQUAL:
        return left == right
    if relation == UNEQUAL:
        return left != right
    if relation == LESS:
        return left < right
    if relation == AT_MOST:
        return left <= right
    if relation == GREATER:
        return left > right
    return left >= right
