"""A guess at the share of messages that pass a test. It decides speed, and never an answer.

Until traffic says otherwise, a test is as common as its form suggests, or as the number of filters
that share it does: many subscribers ask for July, and only one for her own account. Those counts
are kept in a count-min sketch, and the rates seen in traffic in a table that forgets on collision,
so neither grows.
"""

cimport cython
from libc.math cimport isinf
from libc.stdlib cimport free

from broker.xpath.evaluator.program cimport RANGE, RELATION, argument_of, code_of
from broker.native.table cimport allocate
from broker.xpath.functions.values cimport CONTAINS, EQUAL
from broker.matching.xpush.automaton cimport bounds_of
from broker.matching.predicates.intervals cimport Extent

cdef enum:
    COUNTERS = 1 << 19
    OBSERVATIONS = 1 << 15
    HALF_LIFE = 1 << 17  # Filters between two halvings of the counts, which keep the sketch sparse.

cdef float EQUALITY = 1e-4, LONG_WORD = 5e-4, SHORT_WORD = 0.05, WINDOW = 0.02, OPEN_RANGE = 0.4
# A filter names a few of a message's values, so a value is about this much commoner in messages.
cdef float MESSAGES_A_SHARE = 5
cdef float FEW_FILTERS = 1000  # Among fewer, sharing says little.


@cython.final
cdef class Selectivity:
    def __cinit__(self):
        self.counts = <uint16_t*>allocate(COUNTERS * sizeof(uint16_t))
        self.observations = <Observation*>allocate(OBSERVATIONS * sizeof(Observation))

    def __dealloc__(self):
        free(self.counts)
        free(self.observations)

    cdef void count_filter(self) noexcept nogil:
        cdef size_t i
        self.filters += 1
        if self.filters == 2 * HALF_LIFE:
            self.filters = HALF_LIFE
            for i in range(COUNTERS):
                self.counts[i] >>= 1

    cdef void count(self, uint64_t key) noexcept nogil:
        cdef uint16_t* one = counter(self, key, 0)
        cdef uint16_t* other = counter(self, key, 1)
        cdef uint16_t count = min(min(one[0], other[0]) + 1, 0xFFFF)
        one[0], other[0] = max(one[0], count), max(other[0], count)

    cdef void observe(self, uint64_t key, float rate) noexcept nogil:
        self.observations[key % OBSERVATIONS] = Observation(key >> 32, rate)

    cdef float of_test(self, uint64_t key, Op test) noexcept nogil:
        cdef float others = max(0, min(counter(self, key, 0)[0], counter(self, key, 1)[0]) - 1)
        cdef float shared = others * MESSAGES_A_SHARE / (self.filters + FEW_FILTERS)
        return max(observed(self, key), min(by_form(test) + shared, <float>0.5))

    cdef float of_presence(self, uint64_t key, uint32_t depth) noexcept nogil:
        return max(observed(self, key), <float>(0.5 + 0.25 / depth))


cdef inline uint16_t* counter(Selectivity self, uint64_t key, int row) noexcept nogil:
    return self.counts + (key >> 20 * row) % COUNTERS


cdef inline float observed(Selectivity self, uint64_t key) noexcept nogil:
    cdef Observation* observation = &self.observations[key % OBSERVATIONS]
    return observation.rate if observation.tag == key >> 32 else 0


cdef float by_form(Op test) noexcept nogil:
    cdef Extent bounds
    if bounds_of(test, &bounds):
        return OPEN_RANGE if isinf(bounds.low) or isinf(bounds.high) else WINDOW
    if code_of(test) == RANGE or argument_of(test) & RELATION == EQUAL:
        return EQUALITY
    cdef uint32_t letters = test[1] + 2 * (argument_of(test) & RELATION != CONTAINS)
    return LONG_WORD if letters >= 8 else SHORT_WORD / letters
