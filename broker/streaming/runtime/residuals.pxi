# Residual formulas: what is left to evaluate once a node's name and ancestors' names are known.


@cython.final
cdef class Residual:
    """A register's value, or else a connective of other residuals."""

    cdef tuple parts
    cdef Register source
    cdef uint8_t decisive
    cdef bint negated, races
    cdef uint64_t visit  # The visit that `gate` is the value at.
    cdef GateId gate

    def __init__(self, str op="and", tuple parts=(), Register source=None):
        self.parts, self.source = parts, source
        self.decisive = TRUE if op == "or" else FALSE
        self.negated, self.races = op == "not", op == "race"

    cdef GateId value(self, Cursor cursor) except NO_GATE:
        """Computed once for a node, and held until the node has been visited."""
        if self.visit != cursor.visits:
            self.gate = self.join(cursor) if self.source is None else self.source.read(cursor)
            self.visit = cursor.visits
            if self.gate > TRUE:
                cursor.scratch.push_back(self.gate)
        return cursor.circuit.known(self.gate)

    cdef GateId join(self, Cursor cursor) except NO_GATE:
        """Makes a gate only for two undecided parts, or one that is negated."""
        cdef GateId part, lone = NO_GATE, gate = NO_GATE
        cdef Py_ssize_t i
        for i in range(len(self.parts)):
            part = (<Residual>self.parts[i]).value(cursor)
            if part <= TRUE:
                if part ^ self.negated == self.decisive or self.races:
                    if gate != NO_GATE:
                        cursor.circuit.release(gate)
                    return part ^ self.negated
            elif lone == NO_GATE and not self.negated:
                lone = part
            else:
                if gate == NO_GATE:
                    gate = cursor.circuit.open(self.decisive)
                    cursor.circuit.gates[gate].races = self.races
                    if lone != NO_GATE:
                        cursor.circuit.connect(gate, lone, False)
                cursor.circuit.connect(gate, part, self.negated)
        if gate != NO_GATE:
            cursor.circuit.seal(gate)
            return gate
        return cursor.circuit.retain(lone) if lone != NO_GATE else not self.decisive
