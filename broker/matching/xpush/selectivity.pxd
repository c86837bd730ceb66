cimport cython
from libc.stdint cimport uint16_t, uint32_t, uint64_t

from broker.xpath.evaluator.program cimport Op

cdef struct Observation:
    uint32_t tag
    float rate


@cython.final
cdef class Selectivity:
    cdef uint16_t* counts
    cdef Observation* observations
    cdef uint32_t filters

    cdef void count_filter(self) noexcept nogil
    cdef void count(self, uint64_t key) noexcept nogil
    cdef void observe(self, uint64_t key, float rate) noexcept nogil
    cdef float of_test(self, uint64_t key, Op test) noexcept nogil
    cdef float of_presence(self, uint64_t key, uint32_t depth) noexcept nogil
