cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libcpp.string cimport string

from broker.xpath.evaluator.program cimport Op
from broker.native.table cimport Key, Table, digest, scoped
from broker.xpath.functions.values cimport Text
from broker.matching.predicates.dictionary cimport Dictionary, Trie
from broker.matching.predicates.intervals cimport Extent, Intervals


# In place of a node test: the step from a node to itself and to all of its descendants.
cdef enum:
    ANY_DEPTH = 3

# A node may be at dozens of places, and a look-up for each would miss the processor's cache. So the
# atoms of one constant and kind have hashes that differ only in a tag of their index, and lie side
# by side in the table. Past CROWD of them the run would grow long, and the rest are hashed apart.
cdef enum:
    CROWD = 32
    TAG_SHIFT = 24  # To bits that the table does not read.
    TAG = 0xFFF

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
    uint64_t kind  # The three with the place's node test. Indexes of one kind are asked together.
    size_t longest
    ValueIndex* next
    Extent extent
    Intervals intervals
    Dictionary* words  # One for each kind.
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
    cdef Table crowds  # The constants that have more than CROWD atoms.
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


cdef inline uint64_t untagged(uint64_t code) noexcept nogil:
    return code & ~(<uint64_t>TAG << TAG_SHIFT)


cdef inline uint64_t hash_of_constant(Automaton self, uint64_t kind, Text key) noexcept nogil:
    return untagged(scoped(digest(self.states.seed, key.data, key.size), kind))


cdef inline uint64_t hash_beside(uint64_t constant, const ValueIndex* index) noexcept nogil:
    return constant | (<uint64_t>index >> 4 & TAG) << TAG_SHIFT


cdef inline uint64_t hash_apart(uint64_t constant, const ValueIndex* index) noexcept nogil:
    return scoped(constant, <uint64_t>index)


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
