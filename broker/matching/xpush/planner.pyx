"""Which part of a filter goes into the machine.

Real messages each bring new values, so a machine that held every predicate would build large new
states for nearly every message. It therefore holds a filter whole only where states stay small: a
filter of structure alone, or one path to one test. Of any other it holds a trigger, the rarest test
that the filter cannot hold without, with the path to it; an `or` needs one in each arm. The filter
is checked when its trigger fires.

With early notification, a filter listens at the first state that branches, which for a trigger is
the test itself. Without, it listens at the document node, and every step is a bottom-up state.
"""

cimport cython
from libc.math cimport INFINITY, nextafterf
from libc.stdlib cimport free
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from broker.xpath.evaluator.program cimport (
    AND, BEYOND_MACHINE, BRANCHES, CHILD, DEEP, FALSE, HINT, NOT, ONCE, OR, RANGE, READS_NAMESPACES,
    SELF, TESTS_VALUES, TEXT_TEST, TRUE, after, argument_of, code_of, size_of, traits_of,
)
from broker.native.table cimport allocate, digest, scoped
from broker.xpath.functions.values cimport AS_RANK
from broker.matching.xpush.automaton cimport (
    ALWAYS, ANY_DEPTH, EVERY, LIFT, NEGATION, SOME, SOMEWHERE, WINDOWS, Guard, Place, State,
    bounds_of,
)
from broker.matching.predicates.intervals cimport Extent
from broker.matching.xpush.order cimport UNRANKED

cdef float NO_TRIGGER = INFINITY
cdef Guard NO_GUARD = Guard(NULL, -INFINITY, INFINITY)

cdef enum:
    GUARDED_WORDS = 1024  # The search for a guard reads the program once for each trigger.

# Where in a filter an operation stands.
cdef struct Spot:
    # The last two node tests. They tell values apart, and `//a/b` shares its counts with `/x/a/b`.
    uint64_t path
    uint32_t depth
    # Steps that leave the choice of an ancestor open. Past one, an anchor would not save work.
    uint32_t leaps

cdef struct Choice:
    Op op
    float rate

cdef Spot TOP = Spot(0, 0, 0)


@cython.final
cdef class Planner:
    def __cinit__(self, Automaton automaton, Order order, bint triggers, bint early):
        self.automaton = automaton
        self.selectivity = Selectivity()
        self.order = order
        self.triggers = triggers
        self.early = early

    cdef int admit(self, Filter* filter) except -1 nogil:
        """Attach a new filter."""
        cdef uint32_t costly = TESTS_VALUES | BRANCHES
        filter.traits = traits_of(program_of(filter))
        filter.is_whole = not filter.traits & BEYOND_MACHINE and (
            not self.triggers or filter.traits & costly != costly
        )
        self.selectivity.count_filter()
        self.counting = True
        estimate(self, program_of(filter), TOP)
        self.counting = False
        return self.attach(filter)

    cdef int attach(self, Filter* filter) except -1 nogil:
        cdef Op program = program_of(filter)
        cdef Place* root = self.automaton.root
        self.filter = filter
        filter.expected = estimate(self, program, TOP)
        if filter.expected == NO_TRIGGER and not filter.is_whole:
            return listen(self, self.automaton.state(root, ALWAYS, NULL, 0), 0, 0)
        if self.early or code_of(program) == FALSE:
            return descend(self, program, root, TOP)
        return listen(self, build(self, program, root, TOP), 0, 0)

    cdef int detach(self, Filter* filter) except -1 nogil:
        cdef Trigger* trigger
        if filter.first.link.state:
            self.automaton.unlisten(&filter.first.link)
        while filter.first.sibling:
            trigger = filter.first.sibling
            filter.first.sibling = trigger.sibling
            self.automaton.unlisten(&trigger.link)
            free(trigger)
        return 0


cdef inline bint is_test(Op op) noexcept nogil:
    return code_of(op) == TEXT_TEST or code_of(op) == RANGE


cdef inline Op operand_of(Op op) noexcept nogil:
    return op + (2 if code_of(op) == CHILD or code_of(op) == SELF else 1)


cdef inline bint passes_through(Planner self, Op op, Spot spot) noexcept nogil:
    """Whether the operation holds only if its one operand does, somewhere that a place can name."""
    if code_of(op) == ONCE:
        return self.early or not spot.depth
    return code_of(op) in (CHILD, DEEP, SELF, HINT)


cdef inline Spot inside(Op op, Spot spot) noexcept nogil:
    if code_of(op) == CHILD:
        return Spot(spot.path << 32 | op[1], spot.depth + 1, spot.leaps)
    if code_of(op) == DEEP:
        return Spot(spot.path, spot.depth + 1, spot.leaps + 1)
    return Spot(0, 0, 2) if code_of(op) == ONCE else spot


cdef Place* place_inside(Planner self, Op op, Place* place) except NULL nogil:
    if code_of(op) == CHILD or code_of(op) == DEEP:
        return self.automaton.place(place, op[1] if code_of(op) == CHILD else ANY_DEPTH)
    place = self.automaton.root if code_of(op) == ONCE else place
    place.key.refs += 1
    return place


cdef inline uint64_t key_of(Op test, Spot spot) noexcept nogil:
    return scoped(digest(1, <const char*>test, 4 * size_of(test) if test else 0), spot.path)


cdef float estimate(Planner self, Op op, Spot spot) noexcept nogil:
    """How often the best trigger within the operation would fire."""
    cdef uint32_t code = code_of(op)
    cdef Op part = op + 1
    cdef float rate = 0
    if is_test(op):
        if self.counting:
            self.selectivity.count(key_of(op, spot))
        return self.selectivity.of_test(key_of(op, spot), op)
    if code == AND:
        return rarest_part(self, op, spot).rate
    if code == OR or code == FALSE:
        while part < after(op):
            rate += estimate(self, part, spot)
            part = after(part)
        return rate
    if not passes_through(self, op, spot):
        return NO_TRIGGER
    spot = inside(op, spot)
    rate = estimate(self, operand_of(op), spot)
    if rate == NO_TRIGGER and code == CHILD:
        return self.selectivity.of_presence(key_of(NULL, spot), spot.depth)
    return rate


cdef Choice rarest_part(Planner self, Op op, Spot spot) noexcept nogil:
    cdef Op part = op + 1
    cdef Choice best = Choice(part, NO_TRIGGER)
    cdef float rate
    while part < after(op):
        rate = estimate(self, part, spot)
        if rate < best.rate:
            best = Choice(part, rate)
        part = after(part)
    return best


cdef inline bint is_presence(Planner self, Op op, Spot spot) noexcept nogil:
    """Whether the machine can tell no more of the operation than that its node is there."""
    if self.filter.is_whole:
        return code_of(op) == TRUE
    return not has_trigger(self, op, spot)


cdef bint has_trigger(Planner self, Op op, Spot spot) noexcept nogil:
    """Whether `estimate` would find one, at a fraction of the cost."""
    cdef uint32_t code = code_of(op)
    cdef Op part = op + 1
    if code == AND or code == OR or code == FALSE:
        while part < after(op) and has_trigger(self, part, spot) != (code == AND):
            part = after(part)
        return (part < after(op)) == (code == AND)
    if is_test(op) or code == CHILD:
        return True
    return passes_through(self, op, spot) and has_trigger(self, operand_of(op), inside(op, spot))


cdef int listen(Planner self, State* state, uint32_t anchor, uint64_t key) except -1 nogil:
    cdef Trigger* trigger = &self.filter.first
    if trigger.link.state:
        trigger = <Trigger*>allocate(sizeof(Trigger))
        trigger.sibling, self.filter.first.sibling = self.filter.first.sibling, trigger
    trigger.anchor, trigger.key = anchor, key
    self.automaton.listen(state, &trigger.link, self.filter)
    cdef Trigger* following = <Trigger*>trigger.link.next
    if following:
        trigger.ahead = [<void*>following.link.next, following.ahead[0], following.ahead[1]]
    return 0


cdef int descend(Planner self, Op op, Place* place, Spot spot) except -1 nogil:
    """Make the filter listen as far down as it can."""
    cdef uint32_t code = code_of(op), anchor = 0
    cdef Op part = op + 1
    cdef Guard guard
    if is_test(op):
        if spot.leaps < 2 and not self.filter.traits & READS_NAMESPACES:
            anchor = op - program_of(self.filter)
        find_guard(self, op, &guard)
        return listen(self, self.automaton.atom(place, op, guard), anchor, key_of(op, spot))
    if is_presence(self, op, spot):
        return listen(self, self.automaton.state(place, ALWAYS, NULL, 0), 0, key_of(NULL, spot))
    if code == OR or code == FALSE:
        while part < after(op):
            descend(self, part, place, spot)
            part = after(part)
        return 0
    if self.filter.is_whole and (code == AND or code == NOT):
        return listen(self, build(self, op, place, spot), 0, 0)
    if code == AND:
        return descend(self, rarest_part(self, op, spot).op, place, spot)
    place = place_inside(self, op, place)
    descend(self, operand_of(op), place, inside(op, spot))
    return self.automaton.release_place(place)


cdef State* build(Planner self, Op op, Place* place, Spot spot) except NULL nogil:
    """The state of an operation, or of the trigger within it."""
    cdef uint32_t code = code_of(op)
    cdef State* state
    if is_test(op):
        return self.automaton.atom(place, op, NO_GUARD)
    if is_presence(self, op, spot):
        return self.automaton.state(place, ALWAYS, NULL, 0)
    if code == AND and not self.filter.is_whole:
        return build(self, rarest_part(self, op, spot).op, place, spot)
    if code == AND or code == OR or code == NOT or code == FALSE:
        return build_group(self, op, place, spot)
    if code == CHILD:
        return build_lift(self, op, place, spot, NULL)
    place = place_inside(self, op, place)
    state = build(self, operand_of(op), place, inside(op, spot))
    if code == DEEP:
        state = self.automaton.state(place, SOMEWHERE, &state, 1)
    self.automaton.release_place(place)
    return state


cdef State* build_lift(
    Planner self, Op op, Place* place, Spot spot, State* guard
) except NULL nogil:
    cdef Place* child = place_inside(self, op, place)
    cdef State* operands[2]
    operands[0], operands[1] = build(self, operand_of(op), child, inside(op, spot)), guard
    self.automaton.release_place(child)
    if guard:
        guard.key.refs += 1
    return self.automaton.state(place, LIFT, operands, 2 if guard else 1)


cdef State* build_group(Planner self, Op op, Place* place, Spot spot) except NULL nogil:
    """In a conjunction, a child that the DTD puts later is guarded by one that it puts earlier."""
    cdef uint32_t code = code_of(op)
    cdef vector[pair[int, size_t]] parts
    cdef vector[State*] states
    cdef State* guard = NULL
    cdef Op part = op + 1
    cdef size_t i
    cdef int rank
    while part < after(op):
        rank = UNRANKED
        if code == AND and code_of(part) == CHILD and self.order is not None:
            rank = self.order.rank(place.test, part[1])
        parts.push_back(pair[int, size_t](rank, part - op))
        part = after(part)
    sort(parts.begin(), parts.end())
    for i in range(parts.size()):
        if i and UNRANKED != parts[i - 1].first < parts[i].first:
            guard = states.back()
        if guard:
            states.push_back(build_lift(self, op + parts[i].second, place, spot, guard))
        else:
            states.push_back(build(self, op + parts[i].second, place, spot))
    sort(states.begin(), states.end())
    cdef uint8_t form = EVERY if code == AND else NEGATION if code == NOT else SOME
    return self.automaton.state(place, form, states.data(), states.size())


cdef int find_guard(Planner self, Op trigger, Guard* guard) except -1 nogil:
    """For a trigger that is a range, the narrowest other range that the filter needs."""
    cdef Op program = program_of(self.filter)
    cdef Extent bounds
    guard[0] = NO_GUARD
    if self.filter.is_whole or size_of(program) > GUARDED_WORDS or not bounds_of(trigger, &bounds):
        return 0
    cdef Op test = rarest_range(self, program, TOP, trigger).op
    if not test:
        return 0
    cdef Place* place = place_of_test(self, program, self.automaton.root, test)
    cdef bint is_number = code_of(test) == RANGE
    guard.index = self.automaton.index(
        place, WINDOWS, argument_of(test) >> 4, argument_of(test) if is_number else AS_RANK
    )
    bounds_of(test, &bounds)
    guard.low, guard.high = nextafterf(bounds.low, -INFINITY), nextafterf(bounds.high, INFINITY)
    return self.automaton.release_place(place)


cdef inline bint contains(Op op, Op inner) noexcept nogil:
    return op <= inner < after(op)


cdef Choice rarest_range(Planner self, Op op, Spot spot, Op trigger) noexcept nogil:
    cdef Choice best = Choice(NULL, NO_TRIGGER), other
    cdef Op part = op + 1
    cdef Extent bounds
    if is_test(op):
        if op != trigger and bounds_of(op, &bounds):
            best = Choice(op, estimate(self, op, spot))
    elif passes_through(self, op, spot):
        best = rarest_range(self, operand_of(op), inside(op, spot), trigger)
    elif code_of(op) == AND or code_of(op) == OR:
        while part < after(op):
            if code_of(op) == AND or contains(part, trigger):
                other = rarest_range(self, part, spot, trigger)
                best = other if other.rate < best.rate else best
            part = after(part)
    return best


cdef Place* place_of_test(Planner self, Op op, Place* place, Op test) except NULL nogil:
    cdef Place* outer
    place.key.refs += 1
    while op != test:
        if contains(op, test):
            outer, place = place, place_inside(self, op, place)
            self.automaton.release_place(outer)
            op = operand_of(op)
        else:
            op = after(op)
    return place
