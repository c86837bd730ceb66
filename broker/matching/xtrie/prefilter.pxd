cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.xpath.evaluator.context cimport Context
from broker.matching.xtrie.rows cimport Filter
from broker.matching.xtrie.trie cimport Substring, Trie


# The first and the last element that left one mark.
cdef struct Stretch:
    uint32_t first
    uint32_t last


@cython.final
cdef class Sieve:
    cdef Context context
    cdef Trie trie
    cdef uint64_t message
    cdef vector[Substring*] found
    cdef vector[uint64_t] marked  # A bit for each mark.
    cdef vector[Stretch] stretches  # Good only where the bit is set.

    cdef int sift(self, vector[Filter*]& admitted) except -1 nogil
