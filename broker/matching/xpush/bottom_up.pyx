"""The bottom-up tables, pop and add, and the building of their missing entries.

Pop closes a node's states under and, or and not, and lifts the result to the parent. A state is
looked at only if an operand that it watches has come true, and after all states of lower rank.
States whose place does not reach the node are left out: that is top-down pruning.
"""

cimport cython
from libcpp.algorithm cimport binary_search, pop_heap, push_heap

from broker.native.table cimport Key
from broker.matching.xpush.automaton cimport (
    ALWAYS, ATOM, EVERY, LIFT, NEGATION, SOMEWHERE, Link, Place, operand_count, operands_of,
    place_of,
)
from broker.matching.xpush.tables cimport member_count, places_in, states_in


@cython.final
cdef class BottomUp:
    def __cinit__(self, Tables tables):
        self.tables = tables

    cdef Move* pop(self, Top* top, Bottom* bottom) except NULL nogil:
        """What the node gives its parent, and which of its states have listeners."""
        cdef Move* move = <Move*>self.tables.moves.get(top.epoch, &bottom, sizeof(bottom))
        self.tables.lookups += 1
        if move:
            return move
        self.tables.misses += 1
        close(self, top, bottom)
        move = <Move*>self.tables.moves.acquire(top.epoch, &bottom, sizeof(bottom))
        self.tables.members.swap(self.lifted)
        self.tables.intern_bottom(&move.result)
        self.tables.members.swap(self.announced)
        self.tables.intern_bottom(&move.announced)
        return move

    cdef int add(self, Bottom** bottom, Bottom* more, Top* ordered_by) except -1 nogil:
        """Union. Given the child that `more` comes from, drop states whose guard has not held."""
        cdef Bottom* key[2]
        cdef uint64_t scope = ordered_by.epoch if ordered_by else 0
        if not more or not (bottom[0] or ordered_by):
            bottom[0] = bottom[0] if bottom[0] else more
            return 0
        key[0], key[1] = bottom[0], more
        cdef Key* move = self.tables.moves.get(scope, key, sizeof(key))
        self.tables.lookups += 1
        if not move:
            self.tables.misses += 1
            unite(self.tables.members, bottom[0], more, ordered_by != NULL)
            move = self.tables.moves.acquire(scope, key, sizeof(key))
            self.tables.intern_bottom(&(<Move*>move).result)
        bottom[0] = (<Move*>move).result
        return 0


cdef int unite(vector[void*]& union_, Bottom* bottom, Bottom* more, bint ordered) except -1 nogil:
    cdef State** first = states_in(bottom) if bottom else NULL
    cdef State** last = first + member_count(bottom) if bottom else NULL
    cdef State** at = first
    cdef State* state
    cdef size_t i
    union_.clear()
    for i in range(member_count(more)):
        state = states_in(more)[i]
        if ordered and state.form == LIFT and operand_count(state) == 2:
            if not binary_search(first, last, operands_of(state)[1]):
                continue
        while at < last and at[0] < state:
            union_.push_back(at[0])
            at += 1
        union_.push_back(state)
    union_.insert(union_.end(), <void**>at, <void**>last)
    return 0


cdef int close(BottomUp self, Top* top, Bottom* bottom) except -1 nogil:
    # A state's mark is self.mark if it holds, and one less if it has only been queued.
    cdef State* state
    cdef Place* place
    cdef Link* link
    cdef size_t i
    self.mark += 2
    self.lifted.clear()
    self.announced.clear()
    for i in range(member_count(top)):
        places_in(top)[i].mark = self.mark
    for i in range(member_count(top)):
        place = places_in(top)[i]
        if place.always:
            affirm(self, place.always)
        link = place.negations
        while link:
            consider(self, link.state)
            link = link.next
    for i in range(member_count(bottom)):
        if place_of(states_in(bottom)[i]).mark == self.mark:
            affirm(self, states_in(bottom)[i])
    while not self.pending.empty():
        pop_heap(self.pending.begin(), self.pending.end())
        state = self.pending.back().second
        self.pending.pop_back()
        if state.mark != self.mark and follows(self, state):
            affirm(self, state)
    return 0


cdef inline int consider(BottomUp self, State* state) except -1 nogil:
    if state.mark < self.mark - 1:
        state.mark = self.mark - 1
        self.pending.push_back(Ranked(~<uint32_t>state.rank, state))
        push_heap(self.pending.begin(), self.pending.end())
    return 0


cdef inline bint follows(BottomUp self, State* state) noexcept nogil:
    cdef size_t i
    if state.form == NEGATION:
        return operands_of(state)[0].mark != self.mark
    if state.form == EVERY:
        for i in range(operand_count(state)):
            if operands_of(state)[i].mark != self.mark:
                return False
    return True


cdef int affirm(BottomUp self, State* state) except -1 nogil:
    cdef Link* link = state.watchers
    cdef State* watcher
    cdef bint is_liftable = True
    state.mark = self.mark
    if state.listeners and state.form != ATOM and state.form != ALWAYS:
        self.announced.push_back(state)
    if state.form == SOMEWHERE:
        self.lifted.push_back(state)
        # It holds all the way up, but is lifted only from where its descent began.
        is_liftable = (<Place*>place_of(state).key.scope).mark == self.mark
    while link:
        watcher = <State*>link.owner
        if watcher.form != LIFT:
            if place_of(watcher).mark == self.mark:
                consider(self, watcher)
        elif is_liftable:
            self.lifted.push_back(watcher)
        link = link.next
    return 0
