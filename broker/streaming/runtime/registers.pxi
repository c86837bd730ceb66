"""A register for each way in which a formula can speak of other nodes.

Each is given the inner formula's value at the nodes where that may be true. One that looks behind
keeps the `or` of those values, to be read later. One that looks ahead opens a gate when it is read,
and wires the later values into it. Only one gate of a register ever listens: the others take
theirs from it, so a node costs the same however many candidates wait for it.
"""

from libc.math cimport fmod
from libc.stdint cimport uint32_t, uint64_t

from broker.streaming.runtime.circuit cimport FALSE, NO_GATE, TRUE, GateId
from broker.streaming.runtime.cursor cimport Cursor, Mark, Register
from broker.xpath.functions.values cimport numbers_relate


cdef class Link(Register):
    cdef GateId gate
    cdef uint32_t depth  # Of the nodes that `gate` is about, where that matters.

    cdef inline void push(self, Mark* mark, uint32_t depth) noexcept:
        mark.saved_gate, mark.saved_depth = self.gate, self.depth
        self.gate, self.depth = mark.gate, depth

    cdef inline int pop(self, Cursor cursor, Mark mark) except -1:
        cursor.circuit.release(self.gate)
        self.gate, self.depth = mark.saved_gate, mark.saved_depth
        return 0


cdef class Parent(Link):
    cdef GateId read(self, Cursor cursor) except NO_GATE:
        return cursor.circuit.retain(self.gate)

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        return cursor.mark(<void*>self, cursor.circuit.retain(gate))

    cdef int enter(self, Cursor cursor, Mark* mark) except -1:
        self.push(mark, 0)
        return 0

    cdef int leave(self, Cursor cursor, Mark mark) except -1:
        return self.pop(cursor, mark)


cdef class Ancestor(Parent):
    cdef bint wants(self, Cursor cursor) noexcept:
        return cursor.circuit.known(self.gate) != TRUE

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        if gate != FALSE:
            cursor.mark(<void*>self, cursor.circuit.either(self.gate, gate))
        return 0


cdef class Child(Link):
    cdef GateId read(self, Cursor cursor) except NO_GATE:
        cdef GateId gate = cursor.circuit.open(TRUE)
        cursor.mark(<void*>self, cursor.circuit.retain(gate))
        return gate

    cdef bint wants(self, Cursor cursor) noexcept:
        return self.depth == cursor.depth and cursor.circuit.awaited(self.gate)

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        return cursor.circuit.connect(self.gate, gate, False)

    cdef int enter(self, Cursor cursor, Mark* mark) except -1:
        self.push(mark, mark.depth + 1)
        return 0

    cdef int leave(self, Cursor cursor, Mark mark) except -1:
        cursor.circuit.seal(self.gate)
        return self.pop(cursor, mark)


cdef class Attribute(Child):
    cdef int enter(self, Cursor cursor, Mark* mark) except -1:
        cursor.until_tag_ends.push_back(mark.gate)
        return Child.enter(self, cursor, mark)


cdef class Descendant(Child):
    cdef bint wants(self, Cursor cursor) noexcept:
        return cursor.circuit.awaited(self.gate)

    cdef int enter(self, Cursor cursor, Mark* mark) except -1:
        if cursor.circuit.awaited(self.gate):
            cursor.circuit.connect(self.gate, mark.gate, False)
        return Child.enter(self, cursor, mark)


cdef class Sequel(Link):
    """Speaks of nodes that start after others have ended: siblings only, or any."""

    cdef bint among_siblings
    cdef uint64_t count

    def __init__(self, bint among_siblings):
        self.among_siblings = among_siblings

    cdef inline bint covers(self, uint32_t depth) noexcept:
        return self.depth == depth or not self.among_siblings

    cdef int cover(self, Cursor cursor, uint32_t depth) except -1:
        """Start afresh for the siblings at this depth, until their parent ends."""
        if not self.covers(depth):
            cursor.trail.push_back(
                Mark(<void*>self, FALSE, depth, self.gate, self.depth, self.count, True)
            )
            self.gate, self.depth, self.count = FALSE, depth, 0
        return 0

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        if gate != FALSE:
            cursor.mark(<void*>self, cursor.circuit.retain(gate))
        return 0

    cdef int leave(self, Cursor cursor, Mark mark) except -1:
        if mark.is_scope:
            self.finish(cursor)
            self.count = mark.saved_count
            self.pop(cursor, mark)
        return 0


cdef class Earlier(Sequel):
    cdef GateId read(self, Cursor cursor) except NO_GATE:
        return cursor.circuit.retain(self.gate) if self.covers(cursor.depth) else FALSE

    cdef bint wants(self, Cursor cursor) noexcept:
        return not self.covers(cursor.depth) or cursor.circuit.known(self.gate) != TRUE

    cdef int pass_on(self, Cursor cursor, Mark mark) except -1:
        self.cover(cursor, mark.depth)
        cdef GateId before = self.gate
        self.gate = cursor.circuit.either(before, mark.gate)
        cursor.circuit.release(before)
        return cursor.circuit.release(mark.gate)


cdef class Later(Sequel):
    cdef GateId read(self, Cursor cursor) except NO_GATE:
        cdef GateId gate = cursor.circuit.open(TRUE)
        cursor.mark(<void*>self, cursor.circuit.retain(gate))
        return gate

    cdef bint wants(self, Cursor cursor) noexcept:
        return self.covers(cursor.depth) and cursor.circuit.awaited(self.gate)

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        return cursor.circuit.connect(self.gate, gate, False)

    cdef int pass_on(self, Cursor cursor, Mark mark) except -1:
        cdef GateId retired = mark.gate
        if cursor.circuit.awaited(mark.gate):
            self.cover(cursor, mark.depth)
            if not cursor.circuit.awaited(self.gate):
                retired, self.gate = self.gate, mark.gate
            else:
                # If the listening gate has heard nothing yet, the two are in the same state.
                if not cursor.circuit.untouched(self.gate):
                    retired, self.gate = self.gate, mark.gate
                cursor.circuit.connect(retired, self.gate, False)
                cursor.circuit.seal(retired)
        return cursor.circuit.release(retired)

    cdef int finish(self, Cursor cursor) except -1:
        return cursor.circuit.seal(self.gate)


cdef class Position(Sequel):
    """Counts the earlier siblings that it was told of. Each is decided by the time that it ends."""

    cdef uint32_t relation
    cdef double number, modulus

    def __init__(self, uint32_t relation, double number, double modulus):
        self.among_siblings = True
        self.relation, self.number, self.modulus = relation, number, modulus

    cdef GateId read(self, Cursor cursor) except NO_GATE:
        cdef double position = self.count + 1 if self.covers(cursor.depth) else 1
        if self.modulus:
            position = fmod(position, self.modulus)
        return TRUE if numbers_relate(self.relation, position, self.number) else FALSE

    cdef int pass_on(self, Cursor cursor, Mark mark) except -1:
        if cursor.circuit.known(mark.gate) == TRUE:
            self.cover(cursor, mark.depth)
            self.count += 1
        return cursor.circuit.release(mark.gate)
