cimport cython

from broker.checks.context cimport Context
from broker.xpush.bottom_up cimport BottomUp
from broker.xpush.order cimport Order
from broker.xpush.probes cimport Probes
from broker.xpush.tables cimport Tables


@cython.final
cdef class Machine:
    cdef Context context
    cdef Tables tables
    cdef BottomUp bottom_up
    cdef Probes probes
    cdef Order order

    cdef int run(self) except -1 nogil
