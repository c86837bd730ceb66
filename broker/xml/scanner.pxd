cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from broker.xml.simd cimport Classifier, Marks
from broker.xml.symbols cimport Symbols
from broker.xml.tape cimport Tape


cdef enum Outcome:
    DECLINED
    READ
    RECODED  # Read as UTF-8, although it declares something else.
    TOO_DEEP  # Well-formed as far as `Scanner.too_deep_at`.

# An element whose end tag is still to come.
cdef struct Open:
    uint32_t node
    uint32_t name_at
    uint32_t name_length
    uint32_t shadowed_count  # As it was before the element's own declarations.

# What a prefix was bound to before a declaration that is now in scope.
cdef struct Shadowed:
    uint32_t prefix
    uint32_t uri


@cython.final
cdef class Scanner:
    cdef Tape tape
    cdef Symbols symbols
    cdef Classifier classify
    cdef Marks marks
    cdef Open* open
    cdef Shadowed* shadowed
    cdef size_t mark_room, open_room, shadowed_room, shadowed_count
    cdef size_t size, written, depth, most_depth, too_deep_at
    cdef uint64_t tags
    cdef bint from_lxml

    cdef Outcome scan(self, const char* data, size_t size, bint from_lxml) noexcept nogil
