# The candidates of one formula, in document order: XSQ's buffer.
#
# A node is one candidate however many ways lead to it, because those ways are inputs of one gate.
# It is dropped the moment that the gate rejects, wherever it stands in the queue. It is emitted
# once it is selected, whole and first. Where order does not matter, as for a count, it need not be
# first, and candidates that wait for the same gate become one.

cdef enum:
    CANDIDATE_BYTES = 96


@cython.final
@cython.no_gc
@cython.freelist(64)
cdef class Candidate:
    cdef void* queue
    cdef void* previous
    cdef Candidate next
    cdef NodeBuffer buffer
    cdef object stack
    cdef uint64_t times
    cdef GateId gate
    cdef bint is_selected


@cython.final
@cython.no_gc_clear
cdef class Queue(Register):
    cdef Need need
    cdef Stack stack
    cdef list by_bit  # The outputs, from the first bit of `first_word` on.
    cdef Mask mask  # The paths whose outputs take more nodes.
    cdef int open_outputs, first_word, last_word  # How many those are, and where they lie.
    cdef Candidate head  # Stands before the first.
    cdef Candidate last
    cdef bint is_stalled

    def __init__(self, Need need, Stack stack=None):
        self.need, self.stack = need, stack
        self.by_bit = []
        self.head = self.last = Candidate()

    def __dealloc__(self):
        # One at a time: freeing the first would free the rest by recursion.
        while self.head is not None:
            self.head = self.head.next

    def add(self, int bit, Output output):
        """Bits are added in rising order."""
        if not self.by_bit:
            self.first_word = bit >> 6
        self.last_word = bit >> 6
        self.by_bit += [None] * (bit - self.first_word * 64 - len(self.by_bit)) + [output]
        self.open_outputs += 1
        self.mask.words[bit >> 6] |= <uint64_t>1 << (bit & 63)

    cdef bint wants(self, Cursor cursor) noexcept:
        return self.open_outputs > 0

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        cdef Circuit circuit = cursor.circuit
        cdef bint is_decided = circuit.gates[gate].decided
        if is_decided and not self.is_selected_by(circuit, gate):
            return 0
        cdef NodeBuffer buffer = None if self.need == NOTHING else buffer_at(cursor, self.need)
        stack = None if self.stack is None else self.stack.top
        if is_decided and (buffer is None or (buffer.is_whole and self.last is self.head)):
            return self.deliver(cursor, gate, buffer, stack, 1)
        cdef Candidate candidate = Candidate.__new__(Candidate)
        candidate.buffer, candidate.stack = buffer, stack
        candidate.queue, candidate.times, candidate.gate = <void*>self, 1, circuit.retain(gate)
        if buffer is None:
            self.merge_last(cursor)
        else:
            buffer.wanted += 1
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
        for output in filter(None, self.by_bit):
            (<Output>output).finish(cursor)
        return 0

    cdef int restart(self, Cursor cursor) except -1:
        cdef int i
        self.open_outputs = 0
        for i in range(len(self.by_bit)):
            if self.by_bit[i] is not None:
                (<Output>self.by_bit[i]).restart()
                self.mask.words[self.first_word + (i >> 6)] |= <uint64_t>1 << (i & 63)
                self.open_outputs += 1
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
            self.emit(cursor, candidate)
        return self.advance(cursor)

    cdef int advance(self, Cursor cursor) except -1:
        while self.head.next is not None and self.head.next.is_selected:
            if not self.head.next.buffer.is_whole:
                if not self.is_stalled:
                    cursor.stalled.append(self)
                self.is_stalled = True
                break
            self.emit(cursor, self.head.next)
        return 0

    cdef bint is_selected_by(self, Circuit circuit, GateId gate) noexcept:
        cdef uint32_t value = circuit.gates[gate].value
        cdef uint64_t shared = 0
        cdef int i
        if value <= TRUE:
            return value != FALSE
        for i in range(self.first_word, self.last_word + 1):
            shared |= circuit.masks[value].words[i] & self.mask.words[i]
        return shared != 0

    cdef int emit(self, Cursor cursor, Candidate candidate) except -1:
        self.deliver(cursor, candidate.gate, candidate.buffer, candidate.stack, candidate.times)
        return self.remove(cursor, candidate)

    cdef int deliver(
        self, Cursor cursor, GateId gate, NodeBuffer buffer, object stack, uint64_t times
    ) except -1:
        cdef uint32_t value = cursor.circuit.gates[gate].value
        cdef uint64_t bits
        cdef int word, bit
        for word in range(self.first_word, self.last_word + 1):
            bits = self.mask.words[word]
            if value != TRUE:
                bits &= cursor.circuit.masks[value].words[word]
            while bits:
                bit = lowest_bit(bits)
                bits &= bits - 1
                if (<Output>self.by_bit[(word - self.first_word) * 64 + bit]).take(
                    cursor, buffer, stack, times
                ):
                    self.mask.words[word] ^= <uint64_t>1 << bit
                    self.open_outputs -= 1
        return 0

    cdef int remove(self, Cursor cursor, Candidate candidate) except -1:
        cdef Candidate removed = candidate  # The list may have held the only reference.
        cdef Candidate before = <Candidate>removed.previous
        if removed.next is None:
            self.last = before
        else:
            removed.next.previous = removed.previous
        before.next, removed.next = removed.next, None
        if removed.buffer is not None:
            removed.buffer.wanted -= 1
        if cursor.circuit.gates[removed.gate].candidate == <void*>removed:
            cursor.circuit.gates[removed.gate].candidate = NULL
        cursor.budget.held -= CANDIDATE_BYTES
        return cursor.circuit.release(removed.gate)


cdef NodeBuffer buffer_at(Cursor cursor, Need need):
    """One buffer serves all the queues that want the same of a node."""
    cdef NodeBuffer buffer
    if cursor.buffers:
        buffer = cursor.buffers[len(cursor.buffers) - 1]
        if buffer.node == cursor.node and buffer.need == need and type(buffer) is NodeBuffer:
            return buffer
    buffer = NodeBuffer.__new__(NodeBuffer)
    buffer.point(cursor, need)
    return buffer


cdef int notify_decided(Cursor cursor) except -1:
    cdef Candidate candidate
    cdef size_t i
    for i in range(cursor.circuit.decided_candidates.size()):
        candidate = <Candidate>cursor.circuit.decided_candidates[i]
        (<Queue>candidate.queue).decide(cursor, candidate)
    cursor.circuit.decided_candidates.clear()
    return 0


cdef int resume_stalled(Cursor cursor) except -1:
    cdef Queue queue
    stalled, cursor.stalled = cursor.stalled, []
    for queue in stalled:
        queue.is_stalled = False
        queue.advance(cursor)
    return 0
