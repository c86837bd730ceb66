cimport cython
from libc.stdint cimport int32_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.matching.filter_ids cimport Audience
from broker.xpath.evaluator.context cimport Context
from broker.xml.tape cimport Node
from broker.matching.xtrie.rows cimport Filter


@cython.final
cdef class Descent:
    cdef Context context
    cdef const Node* nodes
    # Sets of elements, a bit for each node, one after another. The first is empty.
    cdef vector[uint64_t] sets
    cdef size_t set_words
    # Where a set starts, by a test's number or by depth.
    cdef vector[uint32_t] passing
    cdef vector[uint32_t] at_depth
    cdef vector[uint32_t] passed  # The tests that have a set.
    cdef int32_t steps  # Left to the filter in hand.

    cdef int settle(
        self, vector[Filter*]& filters, size_t start, vector[Audience*]& matched
    ) except -1 nogil
