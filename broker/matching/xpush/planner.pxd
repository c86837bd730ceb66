cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from broker.matching.filter_ids cimport Audience
from broker.xpath.evaluator.program cimport Op
from broker.native.table cimport Key
from broker.matching.xpush.automaton cimport Automaton, Link
from broker.matching.xpush.order cimport Order
from broker.matching.xpush.selectivity cimport Selectivity


# A filter's place among the listeners of one state.
cdef struct Trigger:
    Link link
    # The three listeners after the next, when it joined. They may be gone, and are only prefetched.
    void* ahead[3]
    uint32_t anchor  # Where the state's test stands in the program; 0 if no check can start there.
    Trigger* sibling
    uint64_t key  # For Selectivity.

# One distinct filter. What a wake reads comes first.
cdef struct Filter:
    Key key  # Bytes: the program.
    uint64_t decided_in
    Audience audience
    uint8_t is_whole  # The machine holds all of it, and a wake is a match.
    uint8_t traits
    uint8_t patience
    uint8_t timeouts
    uint32_t timeouts_in
    Trigger first
    uint32_t wasted  # Wakes that came to nothing, since the message `wasted_from`.
    uint32_t wasted_from
    float expected


@cython.final
cdef class Planner:
    cdef Automaton automaton
    cdef Selectivity selectivity
    cdef Order order
    cdef bint triggers
    cdef bint early
    cdef bint counting
    cdef Filter* filter

    cdef int admit(self, Filter* filter) except -1 nogil
    cdef int attach(self, Filter* filter) except -1 nogil
    cdef int detach(self, Filter* filter) except -1 nogil


cdef inline Op program_of(const Filter* filter) noexcept nogil:
    return <Op>(filter + 1)
