from libc.stdint cimport uint32_t

from broker.checks.evaluator cimport Evaluator
from broker.checks.program cimport Assembler
from broker.document.tape cimport Tape


cdef class Query:
    cdef Assembler assembler
    cdef Evaluator evaluator
    cdef object limits
    cdef str type
    cdef bint reads_namespaces

    cpdef int load(self, Tape tape) except -1
    cpdef object value_at(self, uint32_t context)
    cdef object run(self, uint32_t context)
    cdef list originals(self)
