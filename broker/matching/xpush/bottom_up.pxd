cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from broker.matching.xpush.automaton cimport State
from broker.matching.xpush.tables cimport Bottom, Move, Tables, Top

ctypedef State* StatePointer
ctypedef pair[uint32_t, StatePointer] Ranked


@cython.final
cdef class BottomUp:
    cdef Tables tables
    cdef uint64_t mark
    cdef vector[Ranked] pending
    cdef vector[void*] lifted
    cdef vector[void*] announced

    cdef Move* pop(self, Top* top, Bottom* bottom) except NULL nogil
    cdef int add(self, Bottom** bottom, Bottom* more, Top* ordered_by) except -1 nogil
