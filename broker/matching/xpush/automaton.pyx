"""The one alternating automaton that all filters share.

Its states hang on a tree of places. A place is a path from the document node, made of child steps
and ANY_DEPTH steps; a state says something about a node that its place reaches. Equal paths are one
place, and equal subexpressions at a place are one state. The atoms at a place are kept in indexes
that find all those true of a value at once.

Everything is counted by reference, and goes with the last filter that uses it. Whatever changes at
a place stamps it with the clock, so the lazy tables can renew just what depends on that place. An
atom that joins an index which is already there, as most new filters' atoms do, stamps nothing.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free
from libcpp.vector cimport vector

from broker.xpath.evaluator.program cimport (
    RANGE, RELATION, argument_of, code_of, number_in, size_of, text_in,
)
from broker.native.table cimport Shard, allocate, look_up, shard_of
from broker.xpath.functions.values cimport (
    AS_RANK, CONTAINS, EQUAL, GREATER, STARTS_WITH, read_as, text_at,
)
from broker.matching.predicates.dictionary cimport Letter, add_end
from broker.matching.predicates.intervals cimport (
    Interval, free_intervals, insert_interval, remove_interval,
)


@cython.final
@cython.no_gc
cdef class Automaton:
    """Each method that returns a place, an index or a state gives the caller one reference."""

    def __cinit__(self):
        self.places = Table(sizeof(Place))
        self.indexes = Table(sizeof(ValueIndex))
        self.states = Table(sizeof(State))
        self.crowds = Table(sizeof(Key))
        self.trie = Trie()
        self.root = <Place*>self.places.acquire(0, NULL, 0)
        self.everything = Extent(-INFINITY, INFINITY)

    def __dealloc__(self):
        cdef vector[Key*] indexes, states
        cdef Key* key
        self.indexes.list_records(indexes)
        for key in indexes:
            free_intervals(&(<ValueIndex*>key).intervals)
        self.states.list_records(states)
        for key in states:
            if (<State*>key).form != ATOM:
                free((<State*>key).parts)

    cdef Place* place(self, Place* parent, uint32_t test) except NULL nogil:
        if test == ANY_DEPTH and parent.test == ANY_DEPTH:
            parent.key.refs += 1
            return parent
        cdef Place* place = <Place*>self.places.acquire(<uint64_t>parent, &test, sizeof(test))
        if place.key.refs == 1:
            place.test = test
            parent.key.refs += 1
            touch(self, place)
            regroup(self, parent, place, 1)
        return place

    cdef int release_place(self, Place* place) except -1 nogil:
        cdef Place* parent
        while place.key.refs == 1:
            parent = <Place*>place.key.scope
            regroup(self, parent, place, -1)
            self.places.erase(&place.key)
            place = parent
        place.key.refs -= 1
        return 0

    cdef ValueIndex* index(
        self, Place* place, uint8_t family, uint8_t view, uint8_t detail
    ) except NULL nogil:
        cdef uint32_t key = family | view << 8 | detail << 16
        cdef ValueIndex* index = <ValueIndex*>self.indexes.acquire(<uint64_t>place, &key, 4)
        if index.key.refs == 1:
            index.family, index.view, index.detail = family, view, detail
            index.kind = <uint64_t>place.test << 32 | key
            if PREFIXES <= family <= WORDS:
                index.words = self.trie.open(index.kind, detail)
            index.extent = Extent(INFINITY, -INFINITY)
            index.next, place.indexes = place.indexes, index
            place.key.refs += 1
            touch(self, place)
        return index

    cdef int release_index(self, ValueIndex* index) except -1 nogil:
        cdef Place* place = <Place*>index.key.scope
        cdef ValueIndex** link = &place.indexes
        index.key.refs -= 1
        if index.key.refs:
            return 0
        while link[0] != index:
            link = &link[0].next
        link[0] = index.next
        free_intervals(&index.intervals)
        if index.words:
            self.trie.close(index.words)
        self.indexes.erase(&index.key)
        touch(self, place)
        return self.release_place(place)

    cdef State* atom(self, Place* place, Op test, Guard guard) except NULL nogil:
        """Takes over the caller's reference to the guard's index."""
        cdef ValueIndex* index = index_for(self, place, test)
        spell(self, index, test, guard)
        cdef State* atom = spelt(self, index) if index.family >= WINDOWS else valued(self, index)
        if atom.key.refs == 1:
            enter(self, index, atom)
        else:
            self.release_index(index)
            if guard.index:
                self.release_index(guard.index)
        return atom

    cdef State* state(
        self, Place* place, uint8_t form, State** operands, size_t count
    ) except NULL nogil:
        """Takes over the caller's references to the operands."""
        cdef size_t tag = form, i
        self.spelling.assign(<const char*>&tag, sizeof(tag))
        self.spelling.append(<const char*>operands, count * sizeof(State*))
        cdef State* state = spelt(self, place)
        if state.key.refs == 1:
            state.form = form
            connect(self, state)
        else:
            for i in range(count):
                self.release(operands[i])
        return state

    cdef int release(self, State* state) except -1 nogil:
        state.key.refs -= 1
        if not state.key.refs:
            if state.form == ATOM:
                withdraw(self, state)
            else:
                disconnect(self, state)
            self.states.erase(&state.key)
        return 0

    cdef void listen(self, State* state, Link* link, void* owner) noexcept nogil:
        """The link takes over the caller's reference to the state."""
        if state.form != ATOM and not state.listeners:
            touch(self, place_of(state))
        join(&state.listeners, link, state, owner)

    cdef int unlisten(self, Link* link) except -1 nogil:
        cdef State* state = link.state
        leave(link)
        if state.form != ATOM and not state.listeners:
            touch(self, place_of(state))
        return self.release(state)


cdef inline State* spelt(Automaton self, void* scope) except NULL nogil:
    return <State*>self.states.acquire(<uint64_t>scope, self.spelling.data(), self.spelling.size())


cdef State* valued(Automaton self, ValueIndex* index) except NULL nogil:
    """The atom whose constant is `spelling`."""
    cdef const char* data = self.spelling.data()
    cdef size_t size = self.spelling.size()
    cdef uint64_t constant = hash_of_constant(self, index.kind, text_at(data, size))
    cdef uint64_t scope = <uint64_t>index
    cdef uint64_t code = hash_beside(constant, index), apart = hash_apart(constant, index)
    if self.crowds.count and look_up(self.states, apart, scope, data, size):
        code = apart
    elif is_crowded(self, constant) and not look_up(self.states, code, scope, data, size):
        code = apart
    return <State*>self.states.acquire_as(code, scope, data, size)


cdef bint is_crowded(Automaton self, uint64_t constant) noexcept nogil:
    cdef Shard* shard = shard_of(self.states, constant)
    cdef size_t at = constant & shard.mask, count = 0
    while shard.slots[at].record:
        count += untagged(shard.slots[at].hash) == constant
        at = (at + 1) & shard.mask
    return count >= CROWD


cdef inline void touch(Automaton self, Place* place) noexcept nogil:
    self.clock += 1
    place.changed_at = self.clock


cdef void regroup(Automaton self, Place* parent, Place* child, int change) noexcept nogil:
    parent.children += change
    touch(self, parent)
    if child.test == ANY_DEPTH:
        # Whatever enters the parent enters this child with it.
        parent.below = child if change > 0 else NULL
        if parent.key.scope:
            touch(self, <Place*>parent.key.scope)


cdef inline void join(Link** links, Link* link, State* state, void* owner) noexcept nogil:
    link[0] = Link(links[0], links, state, owner)
    if link.next:
        link.next.back = &link.next
    links[0] = link


cdef inline void leave(Link* link) noexcept nogil:
    link.back[0] = link.next
    if link.next:
        link.next.back = link.back
    link.state = NULL


cdef inline size_t watched_count(State* state) noexcept nogil:
    """A conjunction needs to hear of only one of its operands, and can then look at the rest."""
    return operand_count(state) if state.form == SOME else min(operand_count(state), <size_t>1)


cdef int connect(Automaton self, State* state) except -1 nogil:
    cdef Place* place = place_of(state)
    cdef State** operands = operands_of(state)
    cdef State* watched = NULL
    cdef size_t i
    place.key.refs += 1
    touch(self, place)
    if state.form == ALWAYS:
        place.always = state
        return 0
    place.connections += 1
    for i in range(operand_count(state)):
        operands[i].parents += 1
        if state.form != LIFT:
            state.rank = max(state.rank, operands[i].rank + 1)
        if not watched or (state.form == EVERY and operands[i].parents < watched.parents):
            watched = operands[i]
    state.parts = allocate((watched_count(state) + (state.form == NEGATION)) * sizeof(Link))
    if state.form == NEGATION:
        join(&place.negations, <Link*>state.parts + 1, state, NULL)
    for i in range(watched_count(state)):
        if state.form == SOME:
            watched = operands[i]
        join(&watched.watchers, <Link*>state.parts + i, watched, state)
        place_of(watched).connections += 1
        touch(self, place_of(watched))
    return 0


cdef int disconnect(Automaton self, State* state) except -1 nogil:
    cdef Place* place = place_of(state)
    cdef Link* links = <Link*>state.parts
    cdef size_t i
    if state.form == ALWAYS:
        place.always = NULL
    else:
        place.connections -= 1
    if state.form == NEGATION:
        leave(links + 1)
    for i in range(watched_count(state)):
        place_of(links[i].state).connections -= 1
        touch(self, place_of(links[i].state))
        leave(links + i)
    free(links)
    for i in range(operand_count(state)):
        operands_of(state)[i].parents -= 1
        self.release(operands_of(state)[i])
    touch(self, place)
    return self.release_place(place)


cdef bint bounds_of(Op test, Extent* bounds) noexcept nogil:
    """Whether the test belongs in an index of intervals, and with which ends."""
    cdef uint32_t relation = argument_of(test) & RELATION
    if code_of(test) == RANGE:
        bounds[0] = Extent(number_in(test, 0), number_in(test, 1))
        return bounds.low < bounds.high
    if relation == EQUAL or relation >= CONTAINS:
        return False
    cdef double rank = read_as(AS_RANK, text_in(test))
    bounds[0] = Extent(rank, INFINITY) if relation >= GREATER else Extent(-INFINITY, rank)
    return True


cdef ValueIndex* index_for(Automaton self, Place* place, Op test) except NULL nogil:
    cdef uint32_t relation = argument_of(test) & RELATION, view = argument_of(test) >> 4
    cdef uint32_t reading = argument_of(test) if code_of(test) == RANGE else AS_RANK
    cdef Extent bounds
    if bounds_of(test, &bounds):
        return self.index(place, FLOORS if bounds.high == INFINITY else WINDOWS, view, reading)
    if code_of(test) == RANGE:
        return self.index(place, NUMBERS_EQUAL, 0, reading)
    if relation == EQUAL:
        return self.index(place, TEXTS_EQUAL, view, 0)
    if relation == CONTAINS:
        return self.index(place, WORDS, view, 8 if test[1] >= 8 else 4 if test[1] >= 4 else 1)
    return self.index(place, PREFIXES if relation == STARTS_WITH else SUFFIXES, view, 0)


cdef int spell(Automaton self, ValueIndex* index, Op test, Guard guard) except -1 nogil:
    """The key of most atoms is their constant, so that a value is looked up as it stands."""
    if index.family < NUMBERS_EQUAL:
        self.spelling.assign(text_in(test).data, text_in(test).size)
    elif index.family == NUMBERS_EQUAL:
        self.spelling.assign(<const char*>(test + 1), sizeof(double))
    else:
        self.spelling.assign(<const char*>&guard, sizeof(Guard))
        self.spelling.append(<const char*>test, size_of(test) * sizeof(uint32_t))
    return 0


cdef Interval interval_of(Automaton self, State* atom) noexcept nogil:
    cdef Guard* guard = <Guard*>(atom + 1)
    cdef Extent bounds
    bounds_of(test_of(atom), &bounds)
    cdef Extent* extent = &guard.index.extent if guard.index else &self.everything
    return Interval(bounds.low, bounds.high, guard.low, guard.high, extent, atom)


cdef inline Text constant_of(State* atom) noexcept nogil:
    return text_at(<const char*>(atom + 1), atom.key.size)


cdef int count_in_crowd(Automaton self, State* atom, bint is_new) except -1 nogil:
    cdef ValueIndex* index = <ValueIndex*>atom.key.scope
    cdef uint64_t constant = hash_of_constant(self, index.kind, constant_of(atom))
    if atom.key.hash != hash_apart(constant, index):
        return 0
    cdef Key* crowd = self.crowds.acquire_as(constant, 0, NULL, 0)
    crowd.refs -= 0 if is_new else 2
    return 0 if crowd.refs else self.crowds.erase(crowd)


cdef int enter(Automaton self, ValueIndex* index, State* atom) except -1 nogil:
    if index.family >= WINDOWS:
        return insert_interval(&index.intervals, interval_of(self, atom))
    index.longest = max(index.longest, atom.key.size)
    if index.family == WORDS:
        atom.parts = self.trie.add(index.words, constant_of(atom))
    elif index.words:
        add_end(index.words, atom.key.size)
    return count_in_crowd(self, atom, True)


cdef int withdraw(Automaton self, State* atom) except -1 nogil:
    cdef ValueIndex* index = <ValueIndex*>atom.key.scope
    cdef Guard* guard = <Guard*>(atom + 1)
    if index.family >= WINDOWS:
        remove_interval(&index.intervals, interval_of(self, atom))
        if guard.index:
            self.release_index(guard.index)
    else:
        count_in_crowd(self, atom, False)
    if index.family == WORDS:
        self.trie.remove(index.words, <Letter*>atom.parts)
    return self.release_index(index)
