cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from broker.xpath.functions.values cimport Text


cdef enum:
    # Values up to this size are kept whole: identifiers, names, amounts, dates and most titles.
    SHORT_BYTES = 128

# Nodes are numbered through a segment as on a tape. `end` is one past the subtree's last.
cdef packed struct Posting:
    uint32_t start
    uint32_t end
    uint16_t depth

# A column is this head, then the arrays of Column in the order declared.
cdef struct Head:
    uint32_t postings
    uint32_t values
    uint32_t numbers
    uint32_t prose
    uint32_t bulky

# Where a distinct short value begins in `text`, and where its nodes begin in `by_value`.
cdef struct Value:
    uint32_t text
    uint32_t nodes

# A stretch of `by_value`.
cdef struct Run:
    uint32_t start
    uint32_t stop


@cython.final
cdef class Probe:
    cdef bint is_range, negated, of_text
    cdef uint32_t relation, view, reading
    cdef double low, high
    cdef string literal, viewed
    cdef vector[uint32_t] trigrams

    cdef int passes(self, Text value) except -1 nogil


@cython.final
cdef class Column:
    cdef bytes data
    cdef Head head
    cdef const Value* values  # In code point order, and one more to end the last.
    cdef const uint32_t* numbers  # The values that are numbers, from least to greatest.
    cdef const uint32_t* signature_starts  # One for each node of prose, and one more.
    # Indexes into `postings`: of each short value in turn, then of the long ones by their sort.
    cdef const uint32_t* by_value
    cdef const Posting* postings  # In document order.
    cdef const char* text
    cdef const uint8_t* signatures

    cdef double select(self, Probe probe, vector[Posting]& found) except -1 nogil


cdef inline uint32_t trigram_at(const char* text) noexcept nogil:
    """A hash of three bytes that ignores the case of ASCII letters."""
    cdef uint32_t gram = <uint8_t>text[0] << 16 | <uint8_t>text[1] << 8 | <uint8_t>text[2]
    return (gram | 0x202020) * <uint32_t>0x9E3779B1U


cdef inline uint64_t bit_of(uint32_t trigram, uint64_t signature_bytes) noexcept nogil:
    return trigram * (8 * signature_bytes) >> 32
