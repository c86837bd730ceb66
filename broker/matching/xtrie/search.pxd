cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.checks.context cimport Context
from broker.checks.names cimport Fit
from broker.xtrie.agenda cimport Agenda
from broker.xtrie.cells cimport Cells
from broker.xtrie.rows cimport Filter
from broker.xtrie.runs cimport Runs
from broker.xtrie.trie cimport Trie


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
