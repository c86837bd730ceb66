cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.pair cimport pair
from libcpp.string cimport string
from libcpp.vector cimport vector

from broker.checks.context cimport Context
from broker.checks.table cimport prefetch
from broker.xpath.values cimport Text
from broker.xpush.automaton cimport Automaton, Link, State, ValueIndex
from broker.xpush.dictionary cimport Dictionary
from broker.xpush.tables cimport Top

cdef enum:
    # A state that fires more often than this in a message wakes its filters once more, with no
    # anchor, and then keeps quiet: else each of a thousand entries would have them checked anew.
    ANCHORED_WAKES = 3

# A node's value, on its way to some indexes of equalities.
cdef struct Question:
    ValueIndex** indexes
    uint32_t count
    uint32_t node
    uint64_t digested
    double number

cdef struct Probe:
    ValueIndex* index
    uint64_t hash
    double number
    uint32_t node

cdef struct Wake:
    Link* link
    uint32_t node  # 0 for no anchor.

ctypedef State* AtomPointer
ctypedef pair[uint32_t, AtomPointer] Truth


@cython.final
cdef class Probes:
    cdef Automaton automaton
    cdef Context context
    cdef uint64_t message
    cdef vector[Question] questions
    cdef vector[Probe] equalities
    cdef vector[Probe] numbers
    cdef vector[void*] found
    cdef vector[Text] words
    cdef vector[uint64_t] digests
    cdef Dictionary* scanned
    cdef string viewed
    cdef vector[ValueIndex*] overrun
    # The results: listeners to wake, and the atoms that other states are made of, by node.
    cdef vector[Wake] wakes
    cdef vector[Truth] truths

    cdef int begin(self) except -1 nogil
    cdef int visit(self, Top* top, uint32_t node) except -1 nogil
    cdef int answer(self) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef void end(self) noexcept nogil


cdef inline int fire(Probes self, State* state, uint32_t node) except -1 nogil:
    if state.fired_in != self.message:
        state.fired_in, state.firings = self.message, 0
    if state.firings <= ANCHORED_WAKES:
        state.firings = state.firings + 1 if node else ANCHORED_WAKES + 1
        prefetch(state.listeners)
        self.wakes.push_back(Wake(state.listeners, node if state.firings <= ANCHORED_WAKES else 0))
    return 0
