"""The loop over nodes: follows the automaton down each piece's tape, and runs its moves' rules."""

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.xml.tape cimport ATTRIBUTE, ELEMENT, TEXT, Node, Tape
from broker.streaming.runtime.circuit cimport NO_GATE, GateId
from broker.streaming.buffers.contents cimport Content
from broker.streaming.runtime.cursor cimport Budget, Cursor, Follower, Mark, Register, Share
from broker.streaming.buffers.fragments cimport name_of
from broker.streaming.buffers.queues cimport hear_reports, resume_stalled
from broker.streaming.runtime.terms cimport Term
from broker.xpath.functions.values cimport text_at

cdef uint32_t UNKNOWN = NO_GATE


@cython.final
cdef class State:
    """Stands for elements whose children are treated alike. Below a dead one nothing happens."""

    cdef readonly object key
    cdef bint is_dead
    cdef list moves  # By letter.

    def __init__(self, key, bint is_dead):
        self.key, self.is_dead, self.moves = key, is_dead, []

    def forget(self):
        self.moves = []


@cython.final
cdef class Move:
    """A node's state, and the rules to run at it: give this term's value to that register."""

    cdef State target
    cdef tuple terms, registers
    cdef Py_ssize_t size

    def __init__(self, State target, rules):
        self.target, self.size = target, len(rules)
        self.terms = tuple([rule[0] for rule in rules])
        self.registers = tuple([rule[1] for rule in rules])


@cython.final
cdef class Walk:
    cdef object automaton
    cdef Cursor cursor
    cdef list states  # By depth.
    cdef vector[size_t] frames  # For each open node, where its marks begin on the trail.
    cdef bint in_text  # The innermost open node is a text node.
    cdef vector[uint32_t] letters  # By the tape's name.
    cdef uint32_t generation
    cdef uint64_t offset  # From a node's index on this tape to its serial.
    cdef readonly uint64_t nodes

    def __init__(self, automaton, Budget budget):
        self.automaton, self.cursor, self.states = automaton, Cursor(budget), []

    def take_results(self):
        results, self.cursor.results = self.cursor.results, []
        return results

    def read(self, Tape tape not None, int reopened, int open_depth):
        """Walk a piece that repeats `reopened` start tags; -1 is a stand-in for the ended root."""
        cdef Cursor cursor = self.cursor
        if tape is not cursor.tape or tape.generation != self.generation:
            self.letters.clear()
        self.letters.resize(tape.name_count, UNKNOWN)
        self.generation, cursor.tape, cursor.open_depth = tape.generation, tape, open_depth
        cursor.piece += 1
        cdef uint32_t node = 0 if self.frames.empty() else self.resume(reopened)
        self.offset = self.nodes - node
        self.nodes += tape.count - node
        if not node:
            self.open(0, self.move(self.automaton.start, 0))
            node = 1
        while node < tape.count:
            while self.frames.size() > tape.nodes[node].depth:
                self.close()
            node = self.step(node)
        while <int>self.frames.size() > open_depth + 1 + self.in_text:
            self.close()
        if open_depth < 0:
            self.finish()
        self.keep_contents()

    cdef uint32_t step(self, uint32_t index) except 0:
        """Visit a node, and return the next that matters."""
        cdef Cursor cursor = self.cursor
        cdef Node* node = &cursor.tape.nodes[index]
        cdef Move move = self.move(<State>self.states[node.depth - 1], index)
        if node.kind != ELEMENT:
            if node.kind == TEXT and cursor.is_unfinished(index):
                self.open(index, move)
                self.in_text = True
            elif move.size:
                self.visit_leaf(index, move)
            return index + 1
        self.open(index, move)
        cdef State state = move.target
        if state.is_dead and not cursor.is_unfinished(index):
            return node.end
        index += 1
        while index < node.end and cursor.tape.nodes[index].kind == ATTRIBUTE:
            move = self.move(state, index)
            if move.size:
                self.visit_leaf(index, move)
            index += 1
        if not cursor.until_tag_ends.empty():
            self.end_tag()
        return index

    cdef inline Move move(self, State state, uint32_t node):
        cdef uint32_t letter = self.letters[self.cursor.tape.nodes[node].name]
        if letter < <size_t>len(state.moves) and state.moves[letter] is not None:
            return <Move>state.moves[letter]
        return self.new_move(state, node)

    cdef Move new_move(self, State state, uint32_t node):
        cdef Tape tape = self.cursor.tape
        cdef uint32_t name = tape.nodes[node].name
        if self.letters[name] == UNKNOWN:
            self.letters[name] = self.automaton.letter(tape.nodes[node].kind, *name_of(tape, name))
            return self.move(state, node)
        cdef uint32_t letter = self.letters[name]
        cdef Move move = self.automaton.move(state, letter)
        state.moves += [None] * (<Py_ssize_t>letter + 1 - len(state.moves))
        state.moves[letter] = move
        return move

    cdef inline int open(self, uint32_t node, Move move) except -1:
        if <size_t>len(self.states) == self.frames.size():
            self.states.append(None)
        self.states[self.frames.size()] = move.target
        self.frames.push_back(self.cursor.trail.size())
        return self.visit(node, move) if move.size else 0

    cdef inline int close(self) except -1:
        cdef size_t start = self.frames.back()
        self.frames.pop_back()
        self.in_text = False
        return self.unwind(start) if self.cursor.trail.size() > start else 0

    cdef int visit_leaf(self, uint32_t node, Move move) except -1:
        cdef size_t start = self.cursor.trail.size()
        self.visit(node, move)
        return self.unwind(start) if self.cursor.trail.size() > start else 0

    cdef int visit(self, uint32_t node, Move move) except -1:
        cdef Cursor cursor = self.cursor
        cdef size_t start = cursor.trail.size(), at
        cdef Py_ssize_t i
        cdef GateId gate
        cursor.node, cursor.depth = node, cursor.tape.nodes[node].depth
        cursor.serial = self.offset + node
        for i in range(move.size):
            if (<Register>move.registers[i]).wants(cursor):
                gate = (<Term>move.terms[i]).value(cursor)
                (<Register>move.registers[i]).take(cursor, gate)
        for at in range(start, cursor.trail.size()):
            (<Register>cursor.trail[at].owner).enter(cursor, &cursor.trail[at])
        for gate in cursor.scratch:
            cursor.circuit.release(gate)
        cursor.scratch.clear()
        return self.hear()

    cdef int end_tag(self) except -1:
        cdef GateId gate
        for gate in self.cursor.until_tag_ends:
            self.cursor.circuit.seal(gate)
        self.cursor.until_tag_ends.clear()
        return self.hear()

    cdef int unwind(self, size_t start) except -1:
        """End the node whose marks begin here. What it passes on stays, as marks of its parent."""
        cdef Cursor cursor = self.cursor
        cdef size_t end = cursor.trail.size(), at
        cdef Mark mark
        for at in range(start, end):
            mark = cursor.trail[at]
            (<Register>mark.owner).leave(cursor, mark)
        for at in range(start, end):
            mark = cursor.trail[at]
            if not mark.is_scope:
                (<Register>mark.owner).pass_on(cursor, mark)
        cursor.trail.erase(cursor.trail.begin() + start, cursor.trail.begin() + end)
        return self.hear()

    cdef inline int hear(self) except -1:
        return 0 if self.cursor.circuit.reports.empty() else hear_reports(self.cursor)

    cdef uint32_t resume(self, int reopened) except 0:
        """Give each follower its node's share of this piece, and return the first new node."""
        cdef Cursor cursor = self.cursor
        cdef Tape tape = cursor.tape
        cdef vector[Share] shares = vector[Share](1, self.share(0))
        cdef uint32_t node = tape.nodes[1].end if reopened < 0 else 1
        cursor.innermost = 0
        while <int>shares.size() <= reopened:
            shares.push_back(self.share(node))
            cursor.innermost = node
            node += 1
            while node < tape.count and tape.nodes[node].kind == ATTRIBUTE:
                node += 1
        cursor.first = node
        if self.in_text:
            if node < tape.count and tape.nodes[node].kind == TEXT:
                if tape.nodes[node].parent == cursor.innermost:
                    shares.push_back(self.share(node))
                    node += 1
            if node == cursor.first:
                ends = node < tape.count or cursor.open_depth != reopened
                shares.push_back(Share(text_at(b"", 0), 0, ends))
            self.in_text = not shares.back().is_last
        cdef Follower follower
        cursor.followers = [
            follower for follower in cursor.followers
            if follower.follow(cursor, shares[follower.depth])
        ]
        self.hear()
        resume_stalled(cursor)
        return node

    cdef Share share(self, uint32_t node) noexcept:
        return Share(self.cursor.value_of(node), node, not self.cursor.is_unfinished(node))

    cdef int keep_contents(self) except -1:
        cdef Cursor cursor = self.cursor
        cdef Content content
        for content in cursor.contents:
            if content.wanted:
                content.detach(cursor)
                cursor.budget.check(0)
        cursor.contents.clear()
        return cursor.budget.check(cursor.circuit.size())

    cdef int finish(self) except -1:
        """Outputs come last among the registers, and so finish with every candidate decided."""
        for register in self.automaton.registers():
            (<Register>register).finish(self.cursor)
            self.hear()
        return 0
