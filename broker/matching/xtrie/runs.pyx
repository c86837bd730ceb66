"""The filters that a message has started: what each has reached, and the time that it has left.

A filter's work is spread over the whole walk, between that of others, in pieces far shorter than
it takes to read a clock. So short pieces are charged at an estimate, and only a test that runs long
enough for the evaluator to read the clock is charged by it.
"""

cimport cython

from broker.matching.filter_ids cimport TIMEOUTS_A_BATCH
from broker.matching.xtrie.rows cimport PROBED, count_rows, rows_of

cdef enum:
    # With these few steps for each node a filter is linear, and no message is too large for it.
    FREE_STEPS = 4
    STEPS_A_CHARGE = 1024
    KEPT = 1 << 20

cdef double STEP_SECONDS = 20e-9, FUEL_SECONDS = 2.5e-9


@cython.final
cdef class Runs:
    def __cinit__(self, Evaluator evaluator):
        self.evaluator = evaluator

    cdef int begin(self) except -1 nogil:
        self.undecided = 0
        self.at.clear()
        self.rows.resize(1)
        if self.rows.capacity() > KEPT:
            self.at.shrink_to_fit()
            self.rows.shrink_to_fit()
        return 0

    cdef uint32_t start(self, Filter* filter) except 0 nogil:
        """Returns the first of its rows that is probed, which the caller must list."""
        cdef Row* rows = rows_of(filter)
        cdef uint32_t first = self.rows.size(), at = first + count_rows(rows), probed = 0
        cdef int64_t steps = FREE_STEPS * <int64_t>self.evaluator.count
        self.rows.resize(at)
        self.undecided += 1
        self.at.push_back(Run(filter, False, steps, self.evaluator.seconds))
        while at > first:
            at -= 1
            probed = at if rows[at - first].flags & PROBED else probed
            self.rows[at].row = rows + at - first
            self.rows[at].run, self.rows[at].probed = self.at.size() - 1, probed
        self.rows[probed].demand, self.rows[probed].is_listed = 1, True
        if filter.timeouts == TIMEOUTS_A_BATCH and filter.timeouts_in == self.batch:
            self.decide(&self.at.back(), self.verdicts.timed_out)
        return probed

    cdef int decide(self, Run* run, vector[Audience*]* verdict) except -1 nogil:
        if not run.is_decided:
            verdict.push_back(&run.filter.audience)
            run.is_decided = True
            self.undecided -= 1
        return 0

    cdef int time_out(self, Run* run) except -1 nogil:
        cdef Filter* filter = run.filter
        if not run.is_decided:
            filter.timeouts = filter.timeouts + 1 if filter.timeouts_in == self.batch else 1
            filter.timeouts_in = self.batch
        return self.decide(run, self.verdicts.timed_out)

    cdef int overstep(self, Run* run) except -1 nogil:
        run.steps += STEPS_A_CHARGE
        run.seconds -= STEPS_A_CHARGE * STEP_SECONDS
        return self.time_out(run) if run.seconds < 0 else 0

    cdef int holds(self, Run* run, Op condition, uint32_t node) except -1 nogil:
        """False, too, if that uses up the filter's time."""
        cdef double limit = self.evaluator.seconds
        cdef bint holds = False
        self.evaluator.begin(condition, False)
        cdef int64_t tank = self.evaluator.fuel
        self.evaluator.seconds = run.seconds
        try:
            holds = self.evaluator.holds(condition, node)
            if self.evaluator.deadline:
                run.seconds = self.evaluator.seconds_left()
            run.seconds -= (tank - self.evaluator.fuel) * FUEL_SECONDS
        finally:
            self.evaluator.seconds = limit
        if self.evaluator.spent or run.seconds < 0:
            self.time_out(run)
        return holds and not run.is_decided
