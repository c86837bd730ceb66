cimport cython

from broker.xpath.evaluator.context cimport Context
from broker.matching.xpush.bottom_up cimport BottomUp
from broker.matching.xpush.order cimport Order
from broker.matching.xpush.probes cimport Probes
from broker.matching.xpush.tables cimport Tables


@cython.final
cdef class Machine:
    cdef Context context
    cdef Tables tables
    cdef BottomUp bottom_up
    cdef Probes probes
    cdef Order order

    cdef int run(self) except -1 nogil
