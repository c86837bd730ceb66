from libc.stdint cimport uint64_t

from broker.streaming.buffers.contents cimport Content, Need
from broker.streaming.runtime.cursor cimport Cursor


cdef class Output:
    cdef object tag
    cdef readonly Need need

    cdef int take(self, Cursor cursor, Content content, object stack, uint64_t times) except -1
    cdef int finish(self, Cursor cursor) except -1
