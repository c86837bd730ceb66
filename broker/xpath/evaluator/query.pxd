from libc.stdint cimport uint32_t

from broker.xpath.evaluator.evaluator cimport Evaluator
from broker.xpath.evaluator.program cimport Assembler
from broker.xml.tape cimport Tape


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
