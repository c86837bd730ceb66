# The loop over nodes: follows the automaton down each tape, and runs its transitions' rules.

cdef uint32_t UNKNOWN = NO_GATE


@cython.final
cdef class State:
    """Stands for elements whose children are treated alike. Below a dead one nothing happens."""

    cdef readonly object key
    cdef bint is_dead
    cdef list transitions  # By symbol.

    def __init__(self, key, bint is_dead):
        self.key, self.is_dead, self.transitions = key, is_dead, []

    def forget(self):
        self.transitions = []


@cython.final
cdef class Transition:
    """A node's state, and the rules to run at it: give this residual's value to that register."""

    cdef State target
    cdef tuple residuals, registers
    cdef Py_ssize_t size

    def __init__(self, State target, rules):
        self.target, self.size = target, len(rules)
        self.residuals = tuple([rule[0] for rule in rules])
        self.registers = tuple([rule[1] for rule in rules])


@cython.final
cdef class TapeWalker:
    cdef object automaton
    cdef Cursor cursor
    cdef list states  # By depth.
    cdef vector[size_t] frames  # For each open node, where its end actions begin.
    cdef bint in_text  # The innermost open node is a text node.
    cdef vector[uint32_t] symbols  # By the tape's name.
    cdef uint32_t generation
    cdef uint64_t offset  # From a node's index on this tape to its serial.
    cdef readonly uint64_t nodes
    cdef public list envelopes  # Each records the document as it passes.

    def __init__(self, automaton, MemoryBudget budget):
        self.automaton, self.cursor, self.states = automaton, Cursor(budget), []
        self.envelopes = []

    def restart(self):
        """Get ready for the next document, keeping the automaton that has been built."""
        for register in self.automaton.registers():
            (<Register>register).restart(self.cursor)
        self.nodes = 0

    def take_results(self):
        results, self.cursor.results = self.cursor.results, []
        return results

    def read(self, Tape tape not None, int reopened, int open_depth, bint in_cdata):
        """The tape repeats `reopened` start tags, or at -1 has a stand-in for the ended root."""
        cdef Cursor cursor = self.cursor
        if tape is not cursor.tape or tape.generation != self.generation:
            self.symbols.clear()
        self.symbols.resize(tape.name_count, UNKNOWN)
        self.generation, cursor.tape, cursor.open_depth = tape.generation, tape, open_depth
        cursor.subdocument += 1
        cursor.continuation = Continuation(1, 0, open_depth, in_cdata)
        cdef uint32_t node = 0 if self.frames.empty() else self.resume(reopened)
        self.offset = self.nodes - node
        self.nodes += tape.count - node
        for envelope in self.envelopes:
            (<Envelope>envelope).record(tape, cursor.continuation, self.offset)
        if not node:
            self.open(0, self.transition(self.automaton.start, 0))
            node = 1
        while node < tape.count:
            while self.frames.size() > tape.nodes[node].depth:
                self.close()
            node = self.step(node)
        while <int>self.frames.size() > open_depth + 1 + self.in_text:
            self.close()
        if open_depth < 0:
            self.finish()
        self.copy_buffers()

    cdef uint32_t step(self, uint32_t index) except 0:
        """Visit a node, and return the next that matters."""
        cdef Cursor cursor = self.cursor
        cdef Node* node = &cursor.tape.nodes[index]
        cdef Transition transition = self.transition(<State>self.states[node.depth - 1], index)
        if node.kind != ELEMENT:
            if node.kind == TEXT and cursor.is_unfinished(index):
                self.open(index, transition)
                self.in_text = True
            elif transition.size:
                self.visit_leaf(index, transition)
            return index + 1
        self.open(index, transition)
        cdef State state = transition.target
        if state.is_dead and not cursor.is_unfinished(index):
            return node.end
        index += 1
        while index < node.end and cursor.tape.nodes[index].kind == ATTRIBUTE:
            transition = self.transition(state, index)
            if transition.size:
                self.visit_leaf(index, transition)
            index += 1
        if not cursor.until_tag_ends.empty():
            self.end_tag()
        return index

    cdef inline Transition transition(self, State state, uint32_t node):
        cdef uint32_t symbol = self.symbols[self.cursor.tape.nodes[node].name]
        if symbol < <size_t>len(state.transitions) and state.transitions[symbol] is not None:
            return <Transition>state.transitions[symbol]
        return self.new_transition(state, node)

    cdef Transition new_transition(self, State state, uint32_t node):
        cdef Tape tape = self.cursor.tape
        cdef uint32_t name = tape.nodes[node].name
        if self.symbols[name] == UNKNOWN:
            self.symbols[name] = self.automaton.symbol(tape.nodes[node].kind, *name_of(tape, name))
            return self.transition(state, node)
        cdef uint32_t symbol = self.symbols[name]
        cdef Transition transition = self.automaton.transition(state, symbol)
        state.transitions += [None] * (<Py_ssize_t>symbol + 1 - len(state.transitions))
        state.transitions[symbol] = transition
        return transition

    cdef inline int open(self, uint32_t node, Transition transition) except -1:
        if <size_t>len(self.states) == self.frames.size():
            self.states.append(None)
        self.states[self.frames.size()] = transition.target
        self.frames.push_back(self.cursor.end_actions.size())
        return self.visit(node, transition) if transition.size else 0

    cdef inline int close(self) except -1:
        cdef size_t start = self.frames.back()
        self.frames.pop_back()
        self.in_text = False
        return self.unwind(start) if self.cursor.end_actions.size() > start else 0

    cdef int visit_leaf(self, uint32_t node, Transition transition) except -1:
        cdef size_t start = self.cursor.end_actions.size()
        self.visit(node, transition)
        return self.unwind(start) if self.cursor.end_actions.size() > start else 0

    cdef int visit(self, uint32_t node, Transition transition) except -1:
        cdef Cursor cursor = self.cursor
        cdef size_t start = cursor.end_actions.size(), at
        cdef Py_ssize_t i
        cdef GateId gate
        cursor.node, cursor.depth = node, cursor.tape.nodes[node].depth
        cursor.serial = self.offset + node
        cursor.visits += 1
        for i in range(transition.size):
            if (<Register>transition.registers[i]).wants(cursor):
                gate = (<Residual>transition.residuals[i]).value(cursor)
                (<Register>transition.registers[i]).take(cursor, gate)
        for at in range(start, cursor.end_actions.size()):
            (<Register>cursor.end_actions[at].owner).enter(cursor, &cursor.end_actions[at])
        for gate in cursor.scratch:
            cursor.circuit.release(gate)
        cursor.scratch.clear()
        return self.notify_queues()

    cdef int end_tag(self) except -1:
        cdef GateId gate
        for gate in self.cursor.until_tag_ends:
            self.cursor.circuit.seal(gate)
        self.cursor.until_tag_ends.clear()
        return self.notify_queues()

    cdef int unwind(self, size_t start) except -1:
        """End the node whose end actions start here. Those that it adds belong to its parent."""
        cdef Cursor cursor = self.cursor
        cdef size_t end = cursor.end_actions.size(), at
        cdef EndAction action
        for at in range(start, end):
            action = cursor.end_actions[at]
            (<Register>action.owner).leave(cursor, action)
        for at in range(start, end):
            action = cursor.end_actions[at]
            if not action.is_scope:
                (<Register>action.owner).pass_on(cursor, action)
        cdef vector[EndAction].iterator first = cursor.end_actions.begin()
        cursor.end_actions.erase(first + start, first + end)
        return self.notify_queues()

    cdef inline int notify_queues(self) except -1:
        return 0 if self.cursor.circuit.decided_candidates.empty() else notify_decided(self.cursor)

    cdef uint32_t resume(self, int reopened) except 0:
        """Give each reader its node's part of this subdocument, and return the first new node."""
        cdef Cursor cursor = self.cursor
        cdef Tape tape = cursor.tape
        cdef vector[NodePart] parts = vector[NodePart](1, self.part(0))
        cdef uint32_t node = tape.nodes[1].end if reopened < 0 else 1
        while <int>parts.size() <= reopened:
            parts.push_back(self.part(node))
            cursor.continuation.inside = node
            node += 1
            while node < tape.count and tape.nodes[node].kind == ATTRIBUTE:
                node += 1
        cursor.continuation.first = node
        if self.in_text:
            if node < tape.count and tape.nodes[node].kind == TEXT:
                if tape.nodes[node].parent == cursor.continuation.inside:
                    parts.push_back(self.part(node))
                    node += 1
            if node == cursor.continuation.first:
                ends = node < tape.count or cursor.open_depth != reopened
                parts.push_back(NodePart(text_at(b"", 0), 0, ends))
            self.in_text = not parts.back().is_last
        cdef PartReader reader
        cursor.part_readers = [
            reader for reader in cursor.part_readers
            if reader.read_part(cursor, parts[reader.depth])
        ]
        self.notify_queues()
        resume_stalled(cursor)
        return node

    cdef NodePart part(self, uint32_t node) noexcept:
        return NodePart(self.cursor.value_of(node), node, not self.cursor.is_unfinished(node))

    cdef int copy_buffers(self) except -1:
        cdef Cursor cursor = self.cursor
        cdef NodeBuffer buffer
        for buffer in cursor.buffers:
            if buffer.wanted:
                buffer.detach(cursor)
                cursor.budget.check(0)
        cursor.buffers.clear()
        return cursor.budget.check(cursor.circuit.size())

    cdef int finish(self) except -1:
        """Outputs come last among the registers, and so finish with every candidate decided."""
        for register in self.automaton.registers():
            (<Register>register).finish(self.cursor)
            self.notify_queues()
        return 0
