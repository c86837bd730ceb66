cimport cython
from libc.stdint cimport int64_t


@cython.final
@cython.no_gc
cdef class Version:
    cdef readonly int64_t offset
    cdef readonly str token
    cdef readonly object value
    cdef readonly bint new
    cdef readonly bint bulk


@cython.final
@cython.no_gc
cdef class Profile:
    cdef readonly str topic
    cdef readonly str owner
    cdef readonly tuple sources
    cdef readonly object selection
    cdef readonly object template
    cdef readonly object review


@cython.final
@cython.no_gc
cdef class TextBlock:
    cdef list items
    cdef bytes compressed
    cdef Py_ssize_t characters

    cdef object item(self, Py_ssize_t index)


@cython.final
@cython.no_gc
cdef class Entry:
    cdef readonly str id
    cdef readonly Profile profile
    cdef readonly double created
    cdef TextBlock block
    cdef int index
    cdef public int number
    cdef public bint active
    cdef public bint refused

    cdef tuple own_fields(self)
