cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libcpp.string cimport string

from broker.checks.program cimport Op
from broker.checks.table cimport Key, Table, digest, scoped
from broker.xpush.dictionary cimport Dictionary, Trie
from broker.xpush.intervals cimport Extent, Intervals


# In place of a node test: the step from a node to itself and to all of its descendants.
cdef enum:
    ANY_DEPTH = 3

cdef enum Form:
    ATOM  # A test of the node's value, found by an index.
    ALWAYS
    LIFT  # operand, guard?: the operand holds at a child; the guard at an earlier one.
    SOMEWHERE  # operand: here or at a descendant
    EVERY
    SOME
    NEGATION

cdef enum Family:
    TEXTS_EQUAL
    PREFIXES
    SUFFIXES
    WORDS
    NUMBERS_EQUAL
    WINDOWS
    FLOORS  # Intervals with no upper end, which among the others would make each block reach far.

cdef struct Place
cdef struct State
cdef struct ValueIndex

# An entry in a state's list of listeners, whose owner is a filter, or of watchers: other states.
cdef struct Link:
    Link* next
    Link** back
    State* state
    void* owner

cdef struct Place:
    Key key  # Scope: the parent. Bytes: the node test.
    uint32_t test
    uint32_t children
    Place* below  # The child by ANY_DEPTH.
    ValueIndex* indexes
    State* always
    Link* negations
    uint32_t connections  # Watchers of its states: none, and the bottom-up pass has no work here.
    uint64_t changed_at
    uint64_t mark

cdef struct ValueIndex:
    Key key  # Scope: the place. Bytes: the next three.
    uint8_t family
    uint8_t view
    uint8_t detail  # How a number is read, or the size of a gram.
    bint overrun
    size_t longest
    ValueIndex* next
    Extent extent
    Intervals intervals
    # Shared by all places with this one's node test, so that a text is scanned once for them all.
    Dictionary* words
    uint64_t work_in
    size_t work

# A state of the alternating automaton, at one place.
cdef struct State:
    Key key  # Scope: an atom's index, another's place. Bytes: its constant, or form and operands.
    Link* listeners
    Link* watchers
    uint64_t fired_in
    uint8_t firings
    uint8_t form
    uint16_t rank  # Above that of each operand at the same node.
    uint32_t parents  # States that have it as an operand.
    uint64_t mark
    void* parts  # An atom's letter; the links by which another state watches its operands.

# A second range that an interval's filter needs, at any place.
cdef struct Guard:
    ValueIndex* index
    float low
    float high


@cython.final
cdef class Automaton:
    cdef Table places
    cdef Table indexes
    cdef Table states
    # The digests of all equalities' constants. Most values are none of them, at any place.
    cdef Table constants
    cdef Trie trie
    cdef Place* root
    cdef uint64_t clock
    cdef Extent everything
    cdef string spelling

    cdef Place* place(self, Place* parent, uint32_t test) except NULL nogil
    cdef int release_place(self, Place* place) except -1 nogil
    cdef ValueIndex* index(
        self, Place* place, uint8_t family, uint8_t view, uint8_t detail
    ) except NULL nogil
    cdef int release_index(self, ValueIndex* index) except -1 nogil
    cdef State* atom(self, Place* place, Op test, Guard guard) except NULL nogil
    cdef State* state(
        self, Place* place, uint8_t form, State** operands, size_t count
    ) except NULL nogil
    cdef int release(self, State* state) except -1 nogil
    cdef void listen(self, State* state, Link* link, void* owner) noexcept nogil
    cdef int unlisten(self, Link* link) except -1 nogil


cdef bint bounds_of(Op test, Extent* bounds) noexcept nogil


cdef inline uint64_t constant_hash(Automaton self, uint64_t digested) noexcept nogil:
    return scoped(digest(self.constants.seed, NULL, 0), digested)


cdef inline Place* place_of(const State* state) noexcept nogil:
    if state.form == ATOM:
        return <Place*>(<ValueIndex*>state.key.scope).key.scope
    return <Place*>state.key.scope


cdef inline State** operands_of(const State* state) noexcept nogil:
    return <State**>(state + 1) + 1


cdef inline size_t operand_count(const State* state) noexcept nogil:
    return 0 if state.form == ATOM else state.key.size // sizeof(State*) - 1


cdef inline Op test_of(const State* atom) noexcept nogil:
    """The test of an atom in an index of intervals."""
    return <Op>(<char*>(atom + 1) + sizeof(Guard))
