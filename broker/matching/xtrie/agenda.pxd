cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.xpath.evaluator.context cimport Context
from broker.native.table cimport Table
from broker.matching.xtrie.rows cimport Row
from broker.matching.xtrie.trie cimport Substring


cdef struct Entry:
    uint32_t owner  # The row's Progress.
    uint32_t level  # The only one at which it need be probed, or ANY_LEVEL.

# A stretch of Agenda.entries.
cdef struct Listing:
    size_t start
    uint32_t size
    uint32_t room
    uint32_t fields  # The first of the substring's, or 0.

# Where in an element some rows of one substring expect a value.
cdef struct Field:
    uint32_t test  # Of an attribute or a text; ANY_NODE for the element's own value.
    bint is_number
    size_t longest
    uint32_t next

cdef enum Nesting:
    UNKNOWN
    SLIGHT
    HEAVY


@cython.final
cdef class Agenda:
    cdef Context context
    cdef uint64_t walk
    cdef Nesting nesting
    cdef vector[Entry] entries
    cdef vector[Listing] listings
    cdef vector[Field] fields
    cdef Table values
    cdef vector[uint32_t] found

    cdef int begin(self) except -1 nogil
    cdef int add(self, uint32_t owner, const Row* row) except -1 nogil
    cdef int gather(self, Substring* substring, uint32_t node) except -1 nogil
