from libc.stdint cimport int64_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.xml.tape cimport TEXT, Node, Tape
from broker.streaming.runtime.circuit cimport NO_GATE, Circuit, GateId
from broker.xpath.functions.values cimport Text, text_at


# Something that a register must do when a node ends.
cdef struct Mark:
    void* owner
    GateId gate
    uint32_t depth
    GateId saved_gate
    uint32_t saved_depth
    uint64_t saved_count
    bint is_scope  # Made by a child, to last as long as its siblings do.

# The share that one piece has of a node begun in an earlier piece.
cdef struct Share:
    Text text
    uint32_t node  # The element on this piece's tape.
    bint is_last


cdef class Budget:
    cdef readonly int64_t limit
    cdef int64_t held

    cdef int check(self, int64_t more) except -1


cdef class Cursor:
    cdef Circuit circuit
    cdef Tape tape
    cdef uint64_t piece  # How many have been begun.
    cdef uint32_t first  # The piece's first node that is not a repeated start tag.
    cdef uint32_t innermost  # The last of those start tags, or the document.
    cdef int open_depth  # Of the innermost node that the piece leaves open; -1 after the last.
    cdef uint32_t node
    cdef uint32_t depth
    cdef uint64_t serial  # The node's number in the whole document.
    cdef vector[GateId] scratch  # Released once the node has been visited.
    cdef vector[GateId] until_tag_ends  # Sealed after the element's attributes.
    cdef vector[Mark] trail
    cdef list followers
    cdef list contents  # This piece's, which must be copied if they are still wanted at its end.
    cdef list stalled  # Queues whose first result waits for a later piece.
    cdef list results
    cdef Budget budget

    cdef inline bint is_unfinished(self, uint32_t index) noexcept:
        """Whether the node may go on in the next piece."""
        cdef Node* node = &self.tape.nodes[index]
        if node.end != self.tape.count:
            return False
        if node.kind == TEXT:
            return node.depth == self.open_depth + 1
        return node.depth <= self.open_depth

    cdef inline Text value_of(self, uint32_t index) noexcept:
        cdef Node* node = &self.tape.nodes[index]
        return text_at(self.tape.text + node.start, node.length)

    cdef inline int mark(self, void* owner, GateId gate) except -1:
        self.trail.push_back(Mark(owner, gate, self.depth, 0, 0, 0, False))
        return 0


cdef class Register:
    cdef GateId read(self, Cursor cursor) except NO_GATE
    cdef bint wants(self, Cursor cursor) noexcept
    cdef int take(self, Cursor cursor, GateId gate) except -1
    cdef int enter(self, Cursor cursor, Mark* mark) except -1
    cdef int leave(self, Cursor cursor, Mark mark) except -1
    cdef int pass_on(self, Cursor cursor, Mark mark) except -1
    cdef int finish(self, Cursor cursor) except -1


cdef class Follower:
    cdef uint32_t depth

    cdef int follow(self, Cursor cursor, Share share) except -1
