cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from broker.xpath.evaluator.context cimport Context
from broker.xpath.evaluator.names cimport Names
from broker.native.table cimport Key, Table

cdef enum:
    UNRANKED = 0
    ATTRIBUTE_RANK = 1

cdef struct Ranking:
    Key key  # Scope: the ids of `*:parent` and `*:child`.
    uint32_t rank


@cython.final
cdef class Order:
    cdef Names names
    cdef Table rankings
    cdef vector[uint32_t] latest

    cdef int rank(self, uint32_t parent, uint32_t child) except -1 nogil
    cdef int is_kept(self, Context message) except -1 nogil
