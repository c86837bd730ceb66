cimport cython
from cpython.object cimport PyObject
from cpython.tuple cimport PyTuple_GET_ITEM
from libcpp.string cimport string

from broker.native.table cimport prefetch


@cython.final
@cython.no_gc
cdef class Delivery:
    cdef readonly object source
    cdef public bytes key
    cdef public bytes value
    cdef readonly tuple subscriptions
    cdef object own_headers
    cdef tuple added


cdef tuple kept_headers(object sent)
cdef int format_place(string& place, str topic, long long partition, long long offset) except -1


cdef inline void expect_parts(Delivery delivery) noexcept:
    """Start to load what writing it will read."""
    prefetch(<PyObject*>delivery.source)
    prefetch(<PyObject*>delivery.key)
    prefetch(<PyObject*>delivery.value)
    prefetch(<PyObject*>delivery.subscriptions)


cdef inline void expect_id(Delivery delivery) noexcept:
    if delivery.subscriptions:
        prefetch(PyTuple_GET_ITEM(delivery.subscriptions, 0))
