# Registers that hand one node's subtree to the general evaluator.
#
# A subtree that lies in one subdocument is evaluated in place, on that tape. Any other is gathered
# as XML, and read again once it is whole.

cdef enum:
    # To be evaluated, XML is copied, and then read into a tape of about twice its size.
    SUBTREE_COST = 4


@cython.no_gc
cdef class Subtree(NodeBuffer):
    cdef GateId gate

    cdef int hold(self, Cursor cursor, GateId gate) except -1:
        self.point(cursor, MARKUP)
        self.gate = cursor.circuit.retain(gate)
        self.wanted, self.cost = 1, SUBTREE_COST
        return 0


cdef class SubtreeRegister(Register):
    cdef object query, value_at
    cdef uint64_t loaded_subdocument

    def __init__(self, query):
        self.query, self.value_at = query, query.on_subdocuments.value_at

    cdef object evaluate_at(self, Cursor cursor, uint32_t node):
        if self.loaded_subdocument != cursor.subdocument:
            self.query.on_subdocuments.load(cursor.tape, self.query.record)
            self.loaded_subdocument = cursor.subdocument
        return self.value_at(node)

    cdef tuple evaluate(self, Cursor cursor, Subtree subtree):
        """The value, and the subtree's own node on the tape that it was evaluated on."""
        if subtree.copy is None:
            return self.evaluate_at(cursor, subtree.node), subtree.node
        cdef bytes copy = subtree.copy.xml
        return self.query.evaluate_copy(copy, subtree.kind, cursor.tape.is_xml_1_1)


@cython.final
@cython.no_gc
cdef class PendingPredicate(Subtree):
    """Decides its gate as soon as it is whole."""

    cdef SubtreeRegister check

    cdef int read_part(self, Cursor cursor, NodePart part) except -1:
        self.wanted = cursor.circuit.awaited(self.gate)
        if NodeBuffer.read_part(self, cursor, part):
            return True
        if self.wanted:
            cursor.circuit.connect(self.gate, self.check.evaluate(cursor, self)[0], False)
            cursor.circuit.seal(self.gate)
        cursor.circuit.release(self.gate)
        return False


@cython.final
@cython.no_gc
cdef class Anchor(Subtree):
    cdef int read_part(self, Cursor cursor, NodePart part) except -1:
        self.wanted = cursor.circuit.known(self.gate) != FALSE
        if not self.wanted:
            self.copy.xml.clear()
            self.copy.xml.shrink_to_fit()
            self.charge()
        return NodeBuffer.read_part(self, cursor, part)


@cython.final
cdef class SubtreePredicate(SubtreeRegister):
    """A predicate that reads nothing outside its node."""

    cdef bint reads_tag_only

    def __init__(self, query, bint reads_tag_only):
        SubtreeRegister.__init__(self, query)
        self.reads_tag_only = reads_tag_only

    cdef GateId read(self, Cursor cursor) except NO_GATE:
        if self.reads_tag_only or not cursor.is_unfinished(cursor.node):
            return TRUE if self.evaluate_at(cursor, cursor.node) else FALSE
        cdef PendingPredicate pending = PendingPredicate.__new__(PendingPredicate)
        pending.check = self
        pending.hold(cursor, cursor.circuit.open(TRUE))
        return pending.gate


@cython.final
cdef class SubtreePath(SubtreeRegister):
    """True of the nodes that a path selects from an anchor, which is known when the anchor ends."""

    cdef list anchors
    cdef vector[uint64_t] serials  # The nodes that were asked about, while any anchor is open.
    cdef vector[GateId] gates

    def __init__(self, query):
        SubtreeRegister.__init__(self, query)
        self.anchors = []

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        if gate == FALSE:
            return 0
        cdef Anchor anchor = Anchor.__new__(Anchor)
        anchor.hold(cursor, gate)
        self.anchors.append(anchor)
        return cursor.at_end(<void*>self, FALSE)

    cdef GateId read(self, Cursor cursor) except NO_GATE:
        if not self.anchors:
            return FALSE
        self.serials.push_back(cursor.serial)
        self.gates.push_back(cursor.circuit.open(TRUE))
        return cursor.circuit.retain(self.gates.back())

    cdef int leave(self, Cursor cursor, EndAction action) except -1:
        cdef Anchor anchor = self.anchors.pop()
        cdef GateId gate
        cdef bint was_asked = not self.serials.empty() and self.serials.back() >= anchor.serial
        if was_asked and cursor.circuit.known(anchor.gate) != FALSE:
            self.answer(cursor, anchor)
        anchor.wanted = 0
        cursor.circuit.release(anchor.gate)
        if not self.anchors:
            for gate in self.gates:
                cursor.circuit.seal(gate)
                cursor.circuit.release(gate)
            self.serials.clear()
            self.gates.clear()
        return 0

    cdef int answer(self, Cursor cursor, Anchor anchor) except -1:
        cdef int64_t top, node
        cdef uint64_t serial
        cdef size_t at
        cdef vector[uint64_t].iterator first = self.serials.begin()
        nodes, top = self.evaluate(cursor, anchor)
        for node in nodes:
            serial = anchor.serial + node - top
            at = lower_bound(first, self.serials.end(), serial) - first
            if at < self.serials.size() and self.serials[at] == serial:
                cursor.circuit.connect(self.gates[at], anchor.gate, False)
        return 0
