cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.xpath.evaluator.context cimport Context
from broker.xpath.evaluator.names cimport Fit
from broker.matching.xtrie.agenda cimport Agenda
from broker.matching.xtrie.cells cimport Cells
from broker.matching.xtrie.rows cimport Filter
from broker.matching.xtrie.runs cimport Runs
from broker.matching.xtrie.trie cimport Trie


# The open element at one level.
cdef struct Level:
    uint32_t node
    const Fit* fit


@cython.final
cdef class Search:
    cdef Context context
    cdef Trie trie
    cdef Agenda agenda
    cdef Cells cells
    cdef Runs runs
    cdef vector[Level] path
    cdef size_t most_cells
    cdef uint64_t probes

    cdef int walk(self, Filter** filters, size_t count, size_t room) except -1 nogil
