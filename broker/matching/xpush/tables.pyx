"""The lazy machine's cache: its states, and the top-down table. All of it can be built again.

A state is a set of addresses, and means whatever those addresses now hold. A top-down state is
checked against the automaton's clock when it is reached: if one of its places has changed, it drops
its transitions and takes a new epoch. So a new filter costs the cache only what it touches, and a
state that names a freed place is never reached again, since the way to it has been dropped.

When the cache passes its budget, or is mostly outdated, it is dropped whole but for the live stack.
"""

cimport cython
from libc.stdlib cimport free
from libcpp.algorithm cimport is_sorted, sort, unique
from libcpp.pair cimport pair

from broker.xpath.evaluator.names cimport ANY_NODE, is_child
from broker.native.table cimport allocate, key_bytes
from broker.matching.xpush.automaton cimport ANY_DEPTH

cdef enum:
    # Renewals of states that are borne before the cache is thought to be mostly garbage.
    OUTDATED_A_PLACE = 4
    OUTDATED_AT_LEAST = 4096

ctypedef pair[uint64_t, size_t] Listed  # An index, after its kind.

cdef Push NO_PUSH = Push(0, NULL)


@cython.final
@cython.no_gc
cdef class Tables:
    def __cinit__(self, Automaton automaton, Names names, Tape tape, size_t budget):
        self.automaton = automaton
        self.names = names
        self.tape = tape
        self.tops = Table(sizeof(Top), 1)
        self.bottoms = Table(sizeof(Bottom), 1)
        self.moves = Table(sizeof(Move), 1)
        self.budget = self.limit = budget

    def __dealloc__(self):
        drop_tops(self)

    cdef Top* start(self) except NULL nogil:
        """The state of the document node."""
        if self.tape_generation != self.tape.generation:
            self.tape_generation = self.tape.generation
            if self.tops.count:
                self.flush(0)
        if not self.first or self.first_at != self.automaton.clock:
            self.members.clear()
            enter(self, self.automaton.root)
            self.first, self.first_at = intern_top(self), self.automaton.clock
        return self.first

    cdef Top* build_push(self, Top* top, uint32_t name) except NULL nogil:
        cdef bint below = is_child(self.tape.names[name].kind)
        cdef const uint32_t* tests = self.names.fits[name].tests
        cdef Place* place
        cdef size_t i, openness
        self.misses += 1
        self.members.clear()
        for i in range(member_count(top)):
            place = places_in(top)[i]
            if below:
                follow(self, place, ANY_NODE)
                if place.test == ANY_DEPTH:
                    self.members.push_back(place)
            for openness in range(4):
                if tests[openness]:
                    follow(self, place, tests[openness])
        cdef Top* to = intern_top(self)
        if 2 * top.push_count >= top.mask:
            widen(self, top)
        put(top, Push(name, to))
        self.full = self.size() > self.limit
        return to

    cdef int check(self, Top* top) except -1 nogil:
        cdef size_t i
        top.checked_at = self.automaton.clock
        for i in range(member_count(top)):
            if places_in(top)[i].changed_at > top.built_at:
                self.outdated += 1
                strip(self, top)
                return furnish(self, top)
        return 0

    cdef int intern_bottom(self, Bottom** bottom) except -1 nogil:
        """The bottom-up state of `members`."""
        bottom[0] = NULL
        if not self.members.empty():
            bottom[0] = <Bottom*>intern(self, self.bottoms)
        self.full = self.size() > self.limit
        return 0

    cdef size_t size(self) noexcept nogil:
        return self.tops.bytes + self.bottoms.bytes + self.moves.bytes + self.loose_bytes

    cdef int flush(self, size_t live) except -1 nogil:
        """Drop everything but the states of the first `live` frames."""
        cdef vector[vector[void*]] kept
        cdef size_t i
        kept.resize(2 * live)
        for i in range(live):
            copy_members(self.tops, self.frames[i].top, kept[2 * i])
            copy_members(self.bottoms, self.frames[i].bottom, kept[2 * i + 1])
        drop_tops(self)
        self.bottoms.clear()
        self.moves.clear()
        self.flushes += 1
        for i in range(live):
            self.members.swap(kept[2 * i])
            self.frames[i].top = intern_top(self)
            self.members.swap(kept[2 * i + 1])
            self.intern_bottom(&self.frames[i].bottom)
        # A stack that is itself past the budget must not be copied at every node.
        self.limit = max(self.budget, 2 * self.size())
        self.full = False
        return 0

    cdef int settle(self) except -1 nogil:
        """Between messages."""
        cdef size_t bearable = OUTDATED_AT_LEAST + OUTDATED_A_PLACE * self.automaton.places.count
        if self.size() > self.budget or self.outdated > bearable:
            self.flush(0)
        self.limit = self.budget
        return 0


cdef int copy_members(Table table, const void* state, vector[void*]& into) except -1 nogil:
    cdef void** members
    if state:
        members = <void**>key_bytes(table, state)
        into.assign(members, members + member_count(state))
    return 0


cdef inline int enter(Tables self, Place* place) except -1 nogil:
    self.members.push_back(place)
    if place.below:
        self.members.push_back(place.below)
    return 0


cdef inline int follow(Tables self, Place* place, uint32_t test) except -1 nogil:
    cdef Key* child = self.automaton.places.get(<uint64_t>place, &test, sizeof(test))
    return enter(self, <Place*>child) if child else 0


cdef Key* intern(Tables self, Table table) except NULL nogil:
    if not is_sorted(self.members.begin(), self.members.end()):
        sort(self.members.begin(), self.members.end())
    self.members.erase(unique(self.members.begin(), self.members.end()), self.members.end())
    return table.acquire(0, self.members.data(), self.members.size() * sizeof(void*))


cdef Top* intern_top(Tables self) except NULL nogil:
    cdef Top* top = <Top*>intern(self, self.tops)
    if not top.epoch:
        furnish(self, top)
    elif top.checked_at != self.automaton.clock:
        self.check(top)
    return top


cdef int furnish(Tables self, Top* top) except -1 nogil:
    """Gather what the walk needs to know of the state's places."""
    cdef vector[Listed] indexes
    cdef vector[State*] announced
    cdef Place* place
    cdef ValueIndex* index
    cdef size_t i
    self.epochs += 1
    top.epoch, top.pushes, top.mask, top.push_count = self.epochs, &NO_PUSH, 0, 0
    top.checked_at = top.built_at = self.automaton.clock
    top.has_children = top.has_connections = False
    for i in range(member_count(top)):
        place = places_in(top)[i]
        top.has_children |= place.children > 0 or place.test == ANY_DEPTH
        top.has_connections |= place.connections > 0
        if place.always and place.always.listeners:
            announced.push_back(place.always)
        index = place.indexes
        while index:
            indexes.push_back(Listed(index.kind, <size_t>index))
            index = index.next
    sort(indexes.begin(), indexes.end())
    lay_out(top, indexes, announced)
    self.loose_bytes += top.loose_bytes
    return 0


cdef int lay_out(Top* top, vector[Listed]& indexes, vector[State*]& announced) except -1 nogil:
    cdef ValueIndex* index
    cdef size_t count = 0, i
    for i in range(indexes.size()):
        count += not i or indexes[i].first != indexes[i - 1].first
    top.loose_bytes = count * sizeof(Panel) + (indexes.size() + announced.size()) * sizeof(void*)
    top.panels, top.panel_count = <Panel*>allocate(top.loose_bytes), 0
    cdef ValueIndex** listed = <ValueIndex**>(top.panels + count)
    for i in range(indexes.size()):
        index = listed[i] = <ValueIndex*>indexes[i].second
        if not i or index.kind != listed[i - 1].kind:
            top.panels[top.panel_count] = Panel(
                listed + i, index.kind, 0, index.family, index.view, index.detail
            )
            top.panel_count += 1
        top.panels[top.panel_count - 1].count += 1
    top.announced, top.announced_count = <State**>(listed + indexes.size()), announced.size()
    for i in range(announced.size()):
        top.announced[i] = announced[i]
    return 0


cdef void strip(Tables self, Top* top) noexcept nogil:
    self.loose_bytes -= top.loose_bytes
    free(top.panels)
    top.panels = NULL
    top.loose_bytes = 0
    free_pushes(self, top.pushes, top.mask)
    top.mask = 0


cdef inline void free_pushes(Tables self, Push* pushes, uint32_t mask) noexcept nogil:
    if mask:
        self.loose_bytes -= (mask + 1) * sizeof(Push)
        free(pushes)


cdef int drop_tops(Tables self) except -1 nogil:
    cdef vector[Key*] tops
    cdef Key* top
    self.tops.list_records(tops)
    for top in tops:
        strip(self, <Top*>top)
    self.tops.clear()
    self.first = NULL
    self.outdated = 0
    return 0


cdef inline void put(Top* top, Push entry) noexcept nogil:
    cdef uint32_t at = entry.name & top.mask
    while top.pushes[at].to:
        at = (at + 1) & top.mask
    top.pushes[at] = entry
    top.push_count += 1


cdef int widen(Tables self, Top* top) except -1 nogil:
    cdef Push* old = top.pushes
    cdef uint32_t old_mask = top.mask, capacity = max(8U, 2 * (top.mask + 1)), at
    top.pushes = <Push*>allocate(capacity * sizeof(Push))
    top.mask, top.push_count = capacity - 1, 0
    self.loose_bytes += capacity * sizeof(Push)
    for at in range(old_mask + 1):
        if old[at].to:
            put(top, old[at])
    free_pushes(self, old, old_mask)
    return 0
