cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.matching.filter_ids cimport Audience, Verdicts
from broker.xpath.evaluator.evaluator cimport Evaluator
from broker.xpath.evaluator.program cimport Assembler
from broker.native.table cimport Table
from broker.matching.xpush.machine cimport Machine
from broker.matching.xpush.planner cimport Filter, Planner


@cython.final
cdef class XPush:
    cdef Assembler assembler
    cdef Evaluator evaluator
    cdef Table filters
    cdef Planner planner
    cdef Machine machine
    cdef vector[Filter*] misplanned
    cdef uint32_t batch
    cdef bint learns
    cdef uint64_t checks
    cdef uint64_t replans

    cdef Audience* add(self, tuple term) except NULL
    cdef int remove(self, Audience* audience) except -1
    cdef int match(self, Verdicts verdicts) except -1 nogil


cdef inline Filter* filter_of(Audience* audience) noexcept nogil:
    cdef Filter sample
    return <Filter*>(<char*>audience - (<char*>&sample.audience - <char*>&sample))
