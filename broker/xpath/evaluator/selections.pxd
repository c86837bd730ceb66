from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from broker.xpath.evaluator.conditions cimport Conditions
from broker.xpath.evaluator.program cimport Op


cdef class Selections(Conditions):
    cdef vector[uint32_t] stack
    cdef vector[uint32_t] remembered
    cdef vector[uint32_t] visits
    cdef uint32_t visit
    cdef uint32_t position
    cdef uint32_t last

    cdef int select(self, Op op, uint32_t node) except -1 nogil
    cdef int select_by_id(self, Op op, uint32_t node) except -1 nogil
    cdef int sort_from(self, size_t base) except -1 nogil
