cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.xpath.evaluator.names cimport Names
from broker.native.table cimport Key, Table
from broker.xml.tape cimport Tape
from broker.matching.xpush.automaton cimport Automaton, Place, State, ValueIndex


cdef struct Top

cdef struct Push:
    uint32_t name
    Top* to

# The indexes of one kind at a state's places.
cdef struct Panel:
    ValueIndex** indexes
    uint64_t kind
    uint32_t count
    uint8_t family
    uint8_t view
    uint8_t detail

# A top-down state: the places that reach a node.
cdef struct Top:
    Key key  # Bytes: the places, sorted.
    uint64_t checked_at
    Push* pushes
    uint32_t mask
    uint32_t push_count
    bint has_children  # Else nothing below the node matters.
    bint has_connections
    uint32_t panel_count
    uint32_t announced_count
    uint32_t loose_bytes  # Of the one allocation that holds the next two, and the panels' indexes.
    Panel* panels
    State** announced  # ALWAYS states that have listeners.
    uint64_t built_at
    uint64_t epoch  # Names it in the bottom-up tables, until one of its places changes.

# A bottom-up state: states of the automaton that hold at a node. NULL is the empty one.
cdef struct Bottom:
    Key key  # Bytes: the states, sorted.

cdef struct Move:
    Key key
    Bottom* result
    Bottom* announced

cdef struct Frame:
    Top* top
    Bottom* bottom
    uint32_t node


@cython.final
cdef class Tables:
    cdef Automaton automaton
    cdef Names names
    cdef Tape tape
    cdef uint32_t tape_generation
    cdef Table tops
    cdef Table bottoms
    cdef Table moves
    cdef vector[Frame] frames
    cdef vector[void*] members
    cdef size_t budget
    cdef size_t limit
    cdef size_t loose_bytes
    cdef size_t outdated
    cdef bint full
    cdef uint64_t epochs
    cdef Top* first
    cdef uint64_t first_at
    cdef uint64_t lookups
    cdef uint64_t misses
    cdef uint64_t flushes

    cdef Top* start(self) except NULL nogil
    cdef Top* build_push(self, Top* top, uint32_t name) except NULL nogil
    cdef int check(self, Top* top) except -1 nogil
    cdef int intern_bottom(self, Bottom** bottom) except -1 nogil
    cdef size_t size(self) noexcept nogil
    cdef int flush(self, size_t live) except -1 nogil
    cdef int settle(self) except -1 nogil


cdef inline size_t member_count(const void* state) noexcept nogil:
    return (<const Key*>state).size // sizeof(void*) if state else 0


cdef inline Place** places_in(const Top* top) noexcept nogil:
    return <Place**>(top + 1)


cdef inline State** states_in(const Bottom* bottom) noexcept nogil:
    return <State**>(bottom + 1)


cdef inline Top* push(Tables self, Top* top, uint32_t name) except NULL nogil:
    cdef uint32_t at = name & top.mask
    cdef Top* to = top.pushes[at].to
    while to and top.pushes[at].name != name:
        at = (at + 1) & top.mask
        to = top.pushes[at].to
    self.lookups += 1
    if not to:
        return self.build_push(top, name)
    if to.checked_at != self.automaton.clock:
        self.check(to)
    return to
