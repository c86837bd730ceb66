from libc.stdint cimport int64_t, uint8_t, uint32_t

from broker.streaming.runtime.cursor cimport Budget, Cursor, Follower, Share
from broker.streaming.buffers.fragments cimport Fragment
from broker.xpath.functions.values cimport Text


cdef enum Need:
    NOTHING
    VALUE  # The string value.
    MARKUP  # The XML, or the value of an attribute or a text node.
    NAME


cdef class Content(Follower):
    cdef uint32_t node
    cdef uint8_t kind
    cdef Need need
    cdef uint32_t wanted  # By how many.
    cdef bint is_whole
    cdef int cost  # Bytes of the budget for each byte copied.
    cdef int64_t charged
    cdef Budget budget
    cdef Fragment copy  # None while the node is on the current tape.
    cdef object made

    cdef int point(self, Cursor cursor, Need need) except -1
    cdef int detach(self, Cursor cursor) except -1
    cdef void charge(self) noexcept
    cdef Text text(self, Cursor cursor) noexcept
    cdef object result(self, Cursor cursor)
