cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.matching.filter_ids cimport Audience
from broker.xpath.evaluator.program cimport (
    AND, CHILD, RANGE, TEXT_TEST, Assembler, Op, after, argument_of, code_of, number_in,
)
from broker.native.table cimport Key, Table
from broker.xpath.functions.values cimport AS_NUMBER, EQUAL
from broker.matching.xtrie.trie cimport Roll, Substring, Trie

cdef enum:
    ANY_LEVEL = 0xFFFF

cdef enum Flag:
    DESCENDS = 1
    LEAF = 2
    PROBED = 4
    TESTED = 8  # It has a condition beside its names.

# decomposition.py says what a row is. Its first child, if it has one, is the next row.
cdef struct Row:
    Substring* substring
    uint32_t parent  # So many rows back; 0 for the root.
    uint32_t sibling  # The next is so many rows on; 0 for the last.
    uint32_t steps  # So many words on from the row: its program.
    uint16_t level
    uint8_t length
    uint8_t flags

# One distinct filter.
cdef struct Filter:
    Key key  # Bytes: its rows, then their programs.
    Audience audience
    Roll* roll  # A substring's or a gate's, which has the filter at `slot`.
    uint32_t slot
    uint32_t timeouts_in
    uint8_t timeouts
    uint8_t is_gated


@cython.final
cdef class SubstringTable:
    cdef Assembler assembler
    cdef Trie trie
    cdef Table filters
    cdef bint eager
    cdef vector[Row] rows
    cdef vector[uint32_t] words
    cdef size_t row_count
    cdef size_t roll_bytes

    cdef Filter* acquire(self, list rows) except NULL
    cdef int erase(self, Filter* filter) except -1
    cdef int enrol(self, Filter* filter, Roll* gate) except -1
    cdef int withdraw(self, Filter* filter) except -1


cdef inline Row* rows_of(const void* filter) noexcept nogil:
    return <Row*>(<Filter*>filter + 1)


cdef inline Op steps_of(const Row* row) noexcept nogil:
    return <Op>row + row.steps


cdef inline uint32_t count_rows(const Row* first) noexcept nogil:
    return first.steps * sizeof(uint32_t) // sizeof(Row)


cdef inline uint32_t test_of(const Row* row, uint32_t step) noexcept nogil:
    return steps_of(row)[2 * step + 1]


cdef inline Op condition_of(const Row* row) noexcept nogil:
    return steps_of(row) + 2 * row.length


cdef inline Op first_conjunct(Op condition) noexcept nogil:
    return condition + 1 if code_of(condition) == AND else condition


cdef inline Op equality_in(Op conjunct) noexcept nogil:
    """The test, if the conjunct asks for one value: of the node, of an attribute or of a text."""
    cdef Op test = conjunct + 2 if code_of(conjunct) == CHILD else conjunct
    if code_of(test) == TEXT_TEST and argument_of(test) == EQUAL:
        return test
    if code_of(test) == RANGE and argument_of(test) == AS_NUMBER:
        return test if number_in(test, 0) == number_in(test, 1) else NULL
    return NULL


cdef inline bint has_equality(Op condition) noexcept nogil:
    cdef Op conjunct = first_conjunct(condition)
    while conjunct < after(condition) and not equality_in(conjunct):
        conjunct = after(conjunct)
    return conjunct < after(condition)


cdef inline uint16_t mark_of(const Substring* substring, uint64_t level) noexcept nogil:
    """A short hash, never 0, of a substring at one level or at ANY_LEVEL."""
    return (substring.roll.key.hash + level * <uint64_t>0x9E3779B97F4A7C15ULL) >> 48 or 1
