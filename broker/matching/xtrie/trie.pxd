cimport cython
from libc.stdint cimport uint16_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.xpath.evaluator.context cimport Context
from broker.xpath.evaluator.names cimport Names
from broker.native.table cimport Key, Table


cdef enum:
    MARKS = 8

# A filter, and the marks of some of its rows in their order, with 0 after the last.
cdef struct Candidate:
    void* filter
    uint16_t marks[MARKS]

# The filters to consider when a substring is found or a gate is passed.
cdef struct Roll:
    Key key
    Candidate* candidates
    uint32_t count
    uint32_t room

cdef struct Substring:
    Roll roll  # Scope: the substring without its last name. Bytes: that name, as a label.
    Substring* suffix  # The max-suffix link; NULL for the empty substring.
    uint64_t linked_in
    uint64_t found_in  # The sieve's.
    # The agenda's, and good for one walk over a message.
    uint64_t listed_in
    uint32_t listing


@cython.final
cdef class Trie:
    cdef Names names
    cdef Table table
    cdef Substring* empty
    cdef Substring* document  # Matches the document node, and has no link to or from it.
    cdef uint64_t version
    cdef vector[Substring*] longest  # For each element of the message: the longest that ends there.

    cdef Substring* acquire(self, tuple names) except NULL
    cdef int release(self, Substring* substring) except -1 nogil
    cdef int read(self, Context context) except -1 nogil
    cdef Substring* step(self, Substring* substring, uint32_t label) noexcept nogil
