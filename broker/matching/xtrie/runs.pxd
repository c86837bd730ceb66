cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t
from libcpp.vector cimport vector

from broker.matching.filter_ids cimport Audience, Verdicts
from broker.xpath.evaluator.evaluator cimport Evaluator
from broker.xpath.evaluator.program cimport Op
from broker.matching.xtrie.cells cimport Queue
from broker.matching.xtrie.rows cimport Filter, Row


# One filter on one message.
cdef struct Run:
    Filter* filter
    bint is_decided
    int64_t steps  # That it may take before they count as time.
    double seconds  # That it has left.

# One row on one message. A filter's lie as its rows do, and are numbered from 1.
cdef struct Progress:
    Row* row
    uint32_t run
    uint32_t probed  # This row's, or that of its first descendant that is probed.
    Queue waiting  # If the row descends: the cells that wait for it, the longest first.
    uint32_t claimed  # If the row descends: the top of its latest whole matching.
    uint32_t unseen  # If the row is not probed: the first node at which it has not been tried.
    int32_t demand  # If the row is probed: how many cells have use for its matchings.
    bint is_listed


@cython.final
cdef class Runs:
    cdef Evaluator evaluator
    cdef vector[Run] at
    cdef vector[Progress] rows
    cdef Verdicts verdicts
    cdef uint32_t batch
    cdef size_t undecided

    cdef int begin(self) except -1 nogil
    cdef uint32_t start(self, Filter* filter) except 0 nogil
    cdef int decide(self, Run* run, vector[Audience*]* verdict) except -1 nogil
    cdef int time_out(self, Run* run) except -1 nogil
    cdef int overstep(self, Run* run) except -1 nogil
    cdef int holds(self, Run* run, Op condition, uint32_t node) except -1 nogil


cdef inline int take_step(Runs self, Run* run) except -1 nogil:
    """Whether the filter may go on."""
    run.steps -= 1
    if run.steps < 0:
        self.overstep(run)
    return not run.is_decided
