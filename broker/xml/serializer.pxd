from libc.stdint cimport uint32_t
from libcpp.string cimport string

from broker.xml.tape cimport Tape


cdef class XmlWriter:
    cdef string xml
    cdef bint is_empty_element  # Nothing has been written since the last start tag.

    cdef int begin(self, Tape tape, uint32_t top, int open_depth) except -1
    cdef int extend(
        self, Tape tape, uint32_t top, uint32_t inside, uint32_t first, int open_depth
    ) except -1
    cdef uint32_t write_start(self, Tape tape, uint32_t element, bint is_top) except 0
    cdef int write_end(self, Tape tape, uint32_t element) except -1
    cdef int write_leaf(self, Tape tape, uint32_t node) except -1
    cdef int inherit(self, Tape tape, uint32_t element) except -1
    cdef int write_binding(self, Tape tape, uint32_t binding) except -1
    cdef int write_name(self, Tape tape, uint32_t name) except -1
    cdef int write_escaped(self, const char* text, size_t size, bint quoted) except -1


cdef tuple name_of(Tape tape, uint32_t name)
