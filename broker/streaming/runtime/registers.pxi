# Tracks child, descendant, ancestor and sibling conditions while their nodes stream past.
#
# A register is given its inner formula's value at the nodes where that may be true. One for a
# reverse axis keeps the `or` of those values, to be read later. One for a forward axis opens a gate
# when it is read, and wires the later values into it. Only one gate of a register takes those
# values, and the others take theirs from it, so a node costs the same however many candidates wait
# for it.


cdef class AxisRegister(Register):
    cdef GateId gate
    cdef uint32_t depth  # Of the nodes that `gate` is about, where that matters.

    cdef inline void push(self, EndAction* action, uint32_t depth) noexcept:
        action.saved_gate, action.saved_depth = self.gate, self.depth
        self.gate, self.depth = action.gate, depth

    cdef inline int pop(self, Cursor cursor, EndAction action) except -1:
        cursor.circuit.release(self.gate)
        self.gate, self.depth = action.saved_gate, action.saved_depth
        return 0


cdef class Parent(AxisRegister):
    cdef GateId read(self, Cursor cursor) except NO_GATE:
        return cursor.circuit.retain(self.gate)

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        return cursor.at_end(<void*>self, cursor.circuit.retain(gate))

    cdef int enter(self, Cursor cursor, EndAction* action) except -1:
        self.push(action, 0)
        return 0

    cdef int leave(self, Cursor cursor, EndAction action) except -1:
        return self.pop(cursor, action)


cdef class Ancestor(Parent):
    cdef bint wants(self, Cursor cursor) noexcept:
        return cursor.circuit.known(self.gate) != TRUE

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        if gate != FALSE:
            cursor.at_end(<void*>self, cursor.circuit.either(self.gate, gate))
        return 0


cdef class Child(AxisRegister):
    cdef GateId read(self, Cursor cursor) except NO_GATE:
        cdef GateId gate = cursor.circuit.open(TRUE)
        cursor.at_end(<void*>self, cursor.circuit.retain(gate))
        return gate

    cdef bint wants(self, Cursor cursor) noexcept:
        return self.depth == cursor.depth and cursor.circuit.awaited(self.gate)

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        return cursor.circuit.connect(self.gate, gate, False)

    cdef int enter(self, Cursor cursor, EndAction* action) except -1:
        self.push(action, action.depth + 1)
        return 0

    cdef int leave(self, Cursor cursor, EndAction action) except -1:
        cursor.circuit.seal(self.gate)
        return self.pop(cursor, action)


cdef class Attribute(Child):
    cdef int enter(self, Cursor cursor, EndAction* action) except -1:
        cursor.until_tag_ends.push_back(action.gate)
        return Child.enter(self, cursor, action)


cdef class Descendant(Child):
    cdef bint wants(self, Cursor cursor) noexcept:
        return cursor.circuit.awaited(self.gate)

    cdef int enter(self, Cursor cursor, EndAction* action) except -1:
        if cursor.circuit.awaited(self.gate):
            cursor.circuit.connect(self.gate, action.gate, False)
        return Child.enter(self, cursor, action)


cdef class OrderRegister(AxisRegister):
    """For conditions on nodes that start after others have ended: siblings only, or any."""

    cdef bint among_siblings
    cdef uint64_t count

    def __init__(self, bint among_siblings):
        self.among_siblings = among_siblings

    cdef inline bint covers(self, uint32_t depth) noexcept:
        return self.depth == depth or not self.among_siblings

    cdef int cover(self, Cursor cursor, uint32_t depth) except -1:
        """Start afresh for the siblings at this depth, until their parent ends."""
        if not self.covers(depth):
            cursor.end_actions.push_back(
                EndAction(<void*>self, FALSE, depth, self.gate, self.depth, self.count, True)
            )
            self.gate, self.depth, self.count = FALSE, depth, 0
        return 0

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        if gate != FALSE:
            cursor.at_end(<void*>self, cursor.circuit.retain(gate))
        return 0

    cdef int leave(self, Cursor cursor, EndAction action) except -1:
        if action.is_scope:
            self.finish(cursor)
            self.count = action.saved_count
            self.pop(cursor, action)
        return 0

    cdef int restart(self, Cursor cursor) except -1:
        cursor.circuit.release(self.gate)
        self.gate, self.depth, self.count = FALSE, 0, 0
        return 0


cdef class Preceding(OrderRegister):
    cdef GateId read(self, Cursor cursor) except NO_GATE:
        return cursor.circuit.retain(self.gate) if self.covers(cursor.depth) else FALSE

    cdef bint wants(self, Cursor cursor) noexcept:
        return not self.covers(cursor.depth) or cursor.circuit.known(self.gate) != TRUE

    cdef int pass_on(self, Cursor cursor, EndAction action) except -1:
        self.cover(cursor, action.depth)
        cdef GateId before = self.gate
        self.gate = cursor.circuit.either(before, action.gate)
        cursor.circuit.release(before)
        return cursor.circuit.release(action.gate)


cdef class Following(OrderRegister):
    cdef GateId read(self, Cursor cursor) except NO_GATE:
        cdef GateId gate = cursor.circuit.open(TRUE)
        cursor.at_end(<void*>self, cursor.circuit.retain(gate))
        return gate

    cdef bint wants(self, Cursor cursor) noexcept:
        return self.covers(cursor.depth) and cursor.circuit.awaited(self.gate)

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        return cursor.circuit.connect(self.gate, gate, False)

    cdef int pass_on(self, Cursor cursor, EndAction action) except -1:
        cdef GateId retired = action.gate
        if cursor.circuit.awaited(action.gate):
            self.cover(cursor, action.depth)
            if not cursor.circuit.awaited(self.gate):
                retired, self.gate = self.gate, action.gate
            else:
                # If the older gate has had no input yet, the two are in the same state.
                if not cursor.circuit.untouched(self.gate):
                    retired, self.gate = self.gate, action.gate
                cursor.circuit.connect(retired, self.gate, False)
                cursor.circuit.seal(retired)
        return cursor.circuit.release(retired)

    cdef int finish(self, Cursor cursor) except -1:
        return cursor.circuit.seal(self.gate)


cdef class Position(OrderRegister):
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

    cdef int pass_on(self, Cursor cursor, EndAction action) except -1:
        if cursor.circuit.known(action.gate) == TRUE:
            self.cover(cursor, action.depth)
            self.count += 1
        return cursor.circuit.release(action.gate)
