"""Unordered filters: the machine wakes a few of them, and those are checked.

Equal filters are one record. Each is decided at most once in a message: by a wake, if the machine
holds it whole; by a check that succeeds; or by one that fails with no anchor. An anchored check
that fails decides nothing, since the filter may yet hold by way of another node.

A filter that is woken in vain far more often than was expected tells Selectivity so, and is planned
again after the message.
"""

cimport cython
from libc.stdlib cimport free

from broker.matching.filter_ids cimport TIMEOUTS_A_BATCH
from broker.xpath.evaluator.program cimport READS_NAMESPACES, Op
from broker.native.table cimport Key, prefetch
from broker.matching.xpush.automaton cimport (
    ATOM, Automaton, State, ValueIndex, operand_count, operands_of,
)
from broker.matching.xpush.order cimport Order
from broker.matching.xpush.planner cimport Trigger, program_of
from broker.matching.xpush.probes cimport Wake
from broker.matching.xpush.tables cimport Tables, member_count

cdef enum:
    PREFETCHED_BYTES = 1024  # Of a woken program; the processor sees the pattern of a longer one.
    ABREAST = 64
    FIRST_PATIENCE = 3  # Vain wakes before the first new plan. It doubles with each.
    MOST_PATIENCE = 16
    SURPRISE = 4

# Below this rate, vain wakes cost less over a thousand messages than one new plan does.
cdef float NEGLIGIBLE_RATE = 0.004


@cython.final
@cython.no_gc
cdef class XPush:
    def __cinit__(
        self,
        Assembler assembler,
        Evaluator evaluator,
        limits,
        size_t cache_bytes,
        bint triggers,
        bint early,
        dict ranks,
    ):
        cdef Automaton automaton = Automaton()
        cdef Order order = None if ranks is None else Order(assembler.names, ranks)
        cdef Tables tables = Tables(automaton, assembler.names, evaluator.tape, cache_bytes)
        self.assembler = assembler
        self.evaluator = evaluator
        self.filters = Table(sizeof(Filter))
        self.planner = Planner(automaton, order, triggers, early)
        self.machine = Machine(evaluator, tables, order, limits.depth)
        self.learns = True

    def __dealloc__(self):
        cdef vector[Key*] filters
        cdef Key* key
        cdef Trigger* trigger
        cdef Trigger* sibling
        if self.filters is not None:
            self.filters.list_records(filters)
        for key in filters:
            trigger = (<Filter*>key).first.sibling
            while trigger:
                sibling = trigger.sibling
                free(trigger)
                trigger = sibling

    cdef Audience* add(self, tuple term) except NULL:
        """Each call is answered by one call to `remove`."""
        self.assembler.assemble(term)
        cdef Op program = self.assembler.words.data()
        cdef size_t size = self.assembler.words.size() * sizeof(uint32_t)
        cdef Filter* filter = <Filter*>self.filters.acquire(0, program, size)
        if filter.key.refs == 1:
            self.planner.admit(filter)
        else:
            self.assembler.release(program)
        return &filter.audience

    cdef int remove(self, Audience* audience) except -1:
        cdef Filter* filter = filter_of(audience)
        filter.key.refs -= 1
        if not filter.key.refs:
            self.planner.detach(filter)
            self.assembler.release(program_of(filter))
            self.filters.erase(&filter.key)
        return 0

    cdef int match(self, Verdicts verdicts) except -1 nogil:
        """Decide all filters on the message that the evaluator has loaded."""
        cdef Filter* filter
        self.misplanned.clear()
        try:
            self.machine.run()
            if not self.machine.probes.overrun.empty():
                check_overrun(self, verdicts)
        finally:
            self.machine.probes.end()
        gather_listeners(self.machine.probes.wakes)
        answer_wakes(self, verdicts)
        for filter in self.misplanned:
            self.planner.detach(filter)
            self.planner.attach(filter)
        self.replans += self.misplanned.size()
        return 0

    def stats(self):
        cdef Tables tables = self.machine.tables
        cdef vector[Key*] bottoms
        cdef size_t members = 0
        cdef Key* bottom
        tables.bottoms.list_records(bottoms)
        for bottom in bottoms:
            members += member_count(bottom)
        return {
            "distinct_filters": self.filters.count,
            "automaton_states": tables.automaton.states.count + tables.automaton.places.count,
            "states": tables.tops.count + tables.bottoms.count,
            "bottom_up_states": tables.bottoms.count,
            "state_size": <double>members / max(1, bottoms.size()),
            "lookups": tables.lookups,
            "misses": tables.misses,
            "hit_ratio": <double>(tables.lookups - tables.misses) / max(1, tables.lookups),
            "cache_bytes": tables.size(),
            "flushes": tables.flushes,
            "checks": self.checks,
            "replans": self.replans,
        }


cdef int gather_listeners(vector[Wake]& wakes) except -1 nogil:
    """Give every listener its own wake. The lists are walked abreast, so their misses overlap."""
    cdef size_t start = 0, stop, at, i
    cdef Trigger* trigger
    cdef Filter* filter
    while start < wakes.size():
        stop = min(wakes.size(), start + ABREAST)
        for at in range(start, stop):
            expect_listener(wakes[at].link)
        for at in range(start, stop):
            trigger = <Trigger*>wakes[at].link
            filter = <Filter*>trigger.link.owner
            if trigger.link.next:
                wakes.push_back(Wake(trigger.link.next, wakes[at].node))
                for i in range(3):
                    expect_listener(trigger.ahead[i] or trigger)
            if not filter.is_whole:
                for i in range(3):
                    prefetch(<char*>program_of(filter) + 64 * i)
        start = stop
    return 0


cdef inline void expect_listener(const void* trigger) noexcept nogil:
    """It is nearly always a filter's first, and so follows the rest of what a wake reads."""
    prefetch(<const char*>trigger - 32)
    prefetch(<const char*>trigger + 32)


cdef int answer_wakes(XPush self, Verdicts verdicts) except -1 nogil:
    cdef vector[Wake]* wakes = &self.machine.probes.wakes
    cdef Trigger* trigger
    cdef Filter* filter
    cdef size_t at
    for at in range(wakes.size()):
        if at + 1 < wakes.size():
            expect_check(<Filter*>wakes[0][at + 1].link.owner)
        trigger = <Trigger*>wakes[0][at].link
        filter = <Filter*>trigger.link.owner
        if filter.decided_in == self.machine.probes.message:
            continue
        if filter.is_whole:
            decide(self, filter, verdicts.matched)
        elif not check(self, filter, trigger.anchor, wakes[0][at].node, verdicts):
            blame(self, filter, trigger)
    return 0


cdef inline void expect_check(Filter* filter) noexcept nogil:
    cdef size_t offset
    if not filter.is_whole:
        for offset in range(192, min(<size_t>filter.key.size, <size_t>PREFETCHED_BYTES), 64):
            prefetch(<char*>program_of(filter) + offset)


cdef inline int decide(XPush self, Filter* filter, vector[Audience*]* verdict) except -1 nogil:
    filter.decided_in = self.machine.probes.message
    if verdict:
        verdict.push_back(&filter.audience)
    return 0


cdef int check(
    XPush self, Filter* filter, uint32_t anchor, uint32_t node, Verdicts verdicts
) except -1 nogil:
    cdef Op program = program_of(filter)
    cdef bint anchored = anchor and node, holds = False
    if filter.timeouts == TIMEOUTS_A_BATCH and filter.timeouts_in == self.batch:
        return decide(self, filter, verdicts.timed_out)
    self.checks += 1
    self.evaluator.begin(program, filter.traits & READS_NAMESPACES)
    if anchored:
        holds = self.evaluator.holds_through(program + anchor, node)
    else:
        holds = self.evaluator.holds(program, 0)
    if self.evaluator.spent:
        filter.timeouts = filter.timeouts + 1 if filter.timeouts_in == self.batch else 1
        filter.timeouts_in = self.batch
        return decide(self, filter, verdicts.timed_out)
    if holds or not anchored:
        decide(self, filter, verdicts.matched if holds else NULL)
    return holds


cdef int blame(XPush self, Filter* filter, Trigger* trigger) except -1 nogil:
    cdef uint32_t now = self.machine.probes.message
    if not (self.learns and trigger.key):
        return 0
    if not filter.wasted:
        filter.wasted_from = now
    filter.wasted += 1
    if filter.wasted < <uint32_t>FIRST_PATIENCE << filter.patience or filter.wasted_from == now:
        return 0
    cdef float rate = min(1.0, (filter.wasted - 1.0) / (now - filter.wasted_from + FIRST_PATIENCE))
    filter.wasted = 0
    if rate > NEGLIGIBLE_RATE and rate > min(SURPRISE * filter.expected, 0.75):
        self.planner.selectivity.observe(trigger.key, rate)
        filter.patience = min(filter.patience + 1, MOST_PATIENCE)
        self.misplanned.push_back(filter)
    return 0


cdef int check_overrun(XPush self, Verdicts verdicts) except -1 nogil:
    """Check each filter that rests on an index which has not read the whole message."""
    cdef vector[Key*] filters
    cdef Key* key
    cdef Trigger* trigger
    self.filters.list_records(filters)
    for key in filters:
        trigger = &(<Filter*>key).first
        while trigger and not (trigger.link.state and rests_on_overrun(trigger.link.state)):
            trigger = trigger.sibling
        if trigger:
            check(self, <Filter*>key, 0, 0, verdicts)
    return 0


cdef bint rests_on_overrun(State* state) noexcept nogil:
    cdef size_t i
    if state.form == ATOM:
        return (<ValueIndex*>state.key.scope).overrun
    for i in range(operand_count(state)):
        if rests_on_overrun(operands_of(state)[i]):
            return True
    return False
