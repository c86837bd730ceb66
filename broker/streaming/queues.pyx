"""The candidates of one formula, in document order: XSQ's buffer.

A node is one candidate however many ways lead to it, because those ways are inputs of one gate. It
is dropped the moment that the gate rejects, wherever it stands in the queue. It is handed on once
it is selected, whole and first. Where order does not matter, as for a count, it need not be first,
and candidates that wait for the same gate become one.
"""

cimport cython
from libc.stdint cimport uint32_t, uint64_t

from broker.streaming.circuit cimport FALSE, LANE_WORDS, TRUE, Circuit, GateId, Lanes
from broker.streaming.contents cimport NOTHING, Content, Need
from broker.streaming.cursor cimport Register
from broker.streaming.outputs cimport Output
from broker.streaming.stacks cimport Stack


cdef extern from *:
    int count_trailing_zeros "__builtin_ctzll"(uint64_t)

cdef enum:
    CANDIDATE_BYTES = 96


@cython.final
@cython.no_gc
@cython.freelist(64)
cdef class Candidate:
    cdef void* queue
    cdef void* previous
    cdef Candidate next
    cdef Content content
    cdef object stack
    cdef uint64_t times
    cdef GateId gate
    cdef bint is_selected


@cython.final
@cython.no_gc_clear
cdef class Queue(Register):
    cdef Need need
    cdef Stack stack
    cdef dict outputs  # By lane, until they are full.
    cdef list every_output
    cdef Lanes lanes
    cdef Candidate head  # Stands before the first.
    cdef Candidate last
    cdef bint is_stalled

    def __init__(self, Need need, Stack stack=None):
        self.need, self.stack = need, stack
        self.outputs, self.every_output = {}, []
        self.head = self.last = Candidate()

    def __dealloc__(self):
        # One at a time: freeing the first would free the rest by recursion.
        while self.head is not None:
            self.head = self.head.next

    def add(self, uint32_t lane, Output output):
        self.outputs[lane] = output
        self.every_output.append(output)
        self.lanes.words[lane >> 6] |= <uint64_t>1 << (lane & 63)

    cdef bint wants(self, Cursor cursor) noexcept:
        return len(self.outputs) > 0

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        cdef Circuit circuit = cursor.circuit
        cdef bint is_decided = circuit.gates[gate].decided
        if is_decided and not self.is_selected_by(circuit, gate):
            return 0
        cdef Candidate candidate = Candidate.__new__(Candidate)
        candidate.queue, candidate.times, candidate.gate = <void*>self, 1, circuit.retain(gate)
        if self.need == NOTHING:
            self.merge_last(cursor)
        else:
            candidate.content = content_at(cursor, self.need)
            candidate.content.wanted += 1
        if self.stack is not None:
            candidate.stack = self.stack.top
        candidate.previous = <void*>self.last
        self.last.next = candidate
        self.last = candidate
        cursor.budget.held += CANDIDATE_BYTES
        if is_decided:
            return self.decide(cursor, candidate)
        if circuit.gates[gate].candidate:
            candidate.gate = circuit.open(TRUE)
            circuit.connect(candidate.gate, gate, False)
            circuit.seal(candidate.gate)
            circuit.release(gate)
        circuit.gates[candidate.gate].candidate = <void*>candidate
        return 0

    cdef int finish(self, Cursor cursor) except -1:
        for output in self.every_output:
            (<Output>output).finish(cursor)
        return 0

    cdef int merge_last(self, Cursor cursor) except -1:
        cdef Circuit circuit = cursor.circuit
        if self.last is self.head or self.last.previous == <void*>self.head:
            return 0
        cdef Candidate before = <Candidate>self.last.previous
        if circuit.representative(before.gate) == circuit.representative(self.last.gate):
            if not circuit.gates[self.last.gate].decided:
                before.times += self.last.times
                self.remove(cursor, self.last)
        return 0

    cdef int decide(self, Cursor cursor, Candidate candidate) except -1:
        candidate.is_selected = self.is_selected_by(cursor.circuit, candidate.gate)
        if not candidate.is_selected:
            self.remove(cursor, candidate)
        elif self.need == NOTHING:
            self.hand_on(cursor, candidate)
        return self.advance(cursor)

    cdef int advance(self, Cursor cursor) except -1:
        while self.head.next is not None and self.head.next.is_selected:
            if not self.head.next.content.is_whole:
                if not self.is_stalled:
                    cursor.stalled.append(self)
                self.is_stalled = True
                break
            self.hand_on(cursor, self.head.next)
        return 0

    cdef bint is_selected_by(self, Circuit circuit, GateId gate) noexcept:
        cdef uint32_t value = circuit.gates[gate].value
        cdef uint64_t shared = 0
        cdef int i
        if value <= TRUE:
            return value != FALSE
        for i in range(LANE_WORDS):
            shared |= circuit.masks[value].words[i] & self.lanes.words[i]
        return shared != 0

    cdef int hand_on(self, Cursor cursor, Candidate candidate) except -1:
        cdef uint32_t value = cursor.circuit.gates[candidate.gate].value
        cdef int word, bit
        cdef uint64_t lanes
        cdef Output output
        for word in range(LANE_WORDS):
            lanes = self.lanes.words[word]
            if value != TRUE:
                lanes &= cursor.circuit.masks[value].words[word]
            while lanes:
                bit = count_trailing_zeros(lanes)
                lanes &= lanes - 1
                output = self.outputs[word * 64 + bit]
                output.take(cursor, candidate.content, candidate.stack, candidate.times)
                if output.is_full:
                    del self.outputs[word * 64 + bit]
                    self.lanes.words[word] ^= <uint64_t>1 << bit
        return self.remove(cursor, candidate)

    cdef int remove(self, Cursor cursor, Candidate candidate) except -1:
        cdef Candidate removed = candidate  # The list may have held the only reference.
        cdef Candidate before = <Candidate>removed.previous
        if removed.next is None:
            self.last = before
        else:
            removed.next.previous = removed.previous
        before.next, removed.next = removed.next, None
        if removed.content is not None:
            removed.content.wanted -= 1
        if cursor.circuit.gates[removed.gate].candidate == <void*>removed:
            cursor.circuit.gates[removed.gate].candidate = NULL
        cursor.budget.held -= CANDIDATE_BYTES
        return cursor.circuit.release(removed.gate)


cdef Content content_at(Cursor cursor, Need need):
    """One content serves all the queues that want the same of a node."""
    cdef Content content
    if cursor.contents:
        content = cursor.contents[len(cursor.contents) - 1]
        if content.node == cursor.node and content.need == need and type(content) is Content:
            return content
    content = Content.__new__(Content)
    content.point(cursor, need)
    return content


cdef int hear_reports(Cursor cursor) except -1:
    cdef Candidate candidate
    cdef size_t i
    for i in range(cursor.circuit.reports.size()):
        candidate = <Candidate>cursor.circuit.reports[i]
        (<Queue>candidate.queue).decide(cursor, candidate)
    cursor.circuit.reports.clear()
    return 0


cdef int resume_stalled(Cursor cursor) except -1:
    cdef Queue queue
    stalled, cursor.stalled = cursor.stalled, []
    for queue in stalled:
        queue.is_stalled = False
        queue.advance(cursor)
    return 0
