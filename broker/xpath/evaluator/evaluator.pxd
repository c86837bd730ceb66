cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from broker.xpath.evaluator.scalars cimport Scalars

# A node under the hash of its value, or under the bits of its number.
ctypedef pair[uint64_t, uint32_t] Keyed


@cython.final
cdef class Evaluator(Scalars):
    cdef dict patterns
    cdef vector[Keyed] keyed
    cdef size_t keyed_kept
