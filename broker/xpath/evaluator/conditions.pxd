from libc.stdint cimport uint32_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from broker.xpath.evaluator.context cimport Context
from broker.xpath.evaluator.program cimport Op


cdef class Conditions(Context):
    cdef string viewed
    cdef Op anchor
    cdef vector[uint32_t] ancestors

    cdef int holds(self, Op op, uint32_t node) except -1 nogil
    cdef int holds_through(self, Op anchor, uint32_t node) except -1 nogil
    cdef int holds_otherwise(self, Op op, uint32_t node) except -1 nogil
