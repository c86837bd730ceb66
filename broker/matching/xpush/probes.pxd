cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.pair cimport pair
from libcpp.string cimport string
from libcpp.vector cimport vector

from broker.xpath.evaluator.context cimport Context
from broker.xpath.functions.values cimport Text
from broker.matching.xpush.automaton cimport Automaton, Link, State, ValueIndex
from broker.matching.xpush.tables cimport Panel, Top

cdef enum:
    # A state that fires more often than this in a message wakes its filters once more, with no
    # anchor, and then keeps quiet: else each of a thousand entries would have them checked anew.
    ANCHORED_WAKES = 3

# Whether a panel has atoms with this constant: a text or, without one, a number.
cdef struct Question:
    Panel* panel
    uint32_t node
    uint64_t hash
    Text text
    double number

cdef struct Lead:
    Question* question
    State* atom

# A number, on its way to an index of intervals.
cdef struct Probe:
    ValueIndex* index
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
    cdef size_t asked
    cdef vector[Lead] leads
    cdef vector[Probe] numbers
    cdef vector[void*] found
    cdef vector[Text] words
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
        self.wakes.push_back(Wake(state.listeners, node if state.firings <= ANCHORED_WAKES else 0))
    return 0
