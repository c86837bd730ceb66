from broker.streaming.runtime.cursor cimport Register


cdef class Stack(Register):
    cdef Stack previous
    cdef tuple top
