from libc.stdint cimport uint32_t
from libcpp.deque cimport deque
from libcpp.string cimport string

from broker.xpath.evaluator.program cimport Op
from broker.xpath.evaluator.selections cimport Selections
from broker.xpath.functions.values cimport Text


cdef class Scalars(Selections):
    # A stack of the strings that operations have made. A consumer drops those above its mark.
    cdef deque[string] made

    cdef int number(self, Op op, uint32_t node, double* out) except -1 nogil
    cdef int string(self, Op op, uint32_t node, Text* out) except -1 nogil
