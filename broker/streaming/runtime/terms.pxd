from libc.stdint cimport uint8_t, uint64_t

from broker.streaming.runtime.circuit cimport NO_GATE, GateId
from broker.streaming.runtime.cursor cimport Cursor, Register


cdef class Term:
    cdef tuple parts
    cdef Register source
    cdef uint8_t decisive
    cdef bint negated, races
    cdef uint64_t visit  # One more than the serial of the node that `gate` is the value at.
    cdef GateId gate

    cdef GateId value(self, Cursor cursor) except NO_GATE
    cdef GateId join(self, Cursor cursor) except NO_GATE
