cimport cython
from libc.stdint cimport uint32_t, uint64_t

from broker.checks.names cimport Names
from broker.checks.table cimport Key, Table


# A row of the substring table, as lists hold it.
cdef struct Entry:
    void* filter
    uint32_t row
    uint32_t needs  # Bits that an element's signature has if the row can end there.

# The entries by which some filters are first found. It opens a trie node, and is all of a gate.
cdef struct Roll:
    Key key
    Entry* entries
    uint32_t count
    uint32_t room

cdef struct Substring:
    Roll roll  # Scope: the substring without its last name. Bytes: that name, as a label.
    Substring* suffix  # The max-suffix link; NULL for the empty substring.
    uint64_t linked_in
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

    cdef Substring* acquire(self, tuple names) except NULL
    cdef int release(self, Substring* substring) except -1 nogil
    cdef Substring* step(self, Substring* substring, uint32_t label) noexcept nogil
