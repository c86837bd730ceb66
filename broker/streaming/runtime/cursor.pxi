# The current position in the stream, and the base classes of everything that acts there.

# Something that a register must do when a node ends.
cdef struct EndAction:
    void* owner
    GateId gate
    uint32_t depth
    GateId saved_gate
    uint32_t saved_depth
    uint64_t saved_count
    bint is_scope  # Made by a child, to last as long as its siblings do.

# One subdocument's part of a node that began in an earlier one.
cdef struct NodePart:
    Text text
    uint32_t node  # The element on this subdocument's tape.
    bint is_last


@cython.final
cdef class MemoryBudget:
    """Counts the bytes that are held for later."""

    cdef readonly int64_t limit
    cdef readonly int64_t held

    def __init__(self, int64_t limit):
        self.limit = limit

    def hold(self, int64_t size):
        self.held += size
        self.check(0)

    cpdef int check(self, int64_t more) except -1:
        if self.held + more > self.limit:
            raise MessageError(
                "what must be held to answer is past the memory limit of "
                f"{self.limit:,} bytes (memory_bytes)"
            )
        return 0


@cython.final
cdef class Cursor:
    cdef Circuit circuit
    cdef Tape tape
    cdef uint64_t subdocument  # How many have been begun.
    cdef Continuation continuation  # Where this tape goes on from the last.
    cdef int open_depth  # Of the innermost node that is left open; -1 after the last.
    cdef uint32_t node
    cdef uint32_t depth
    cdef uint64_t serial  # The node's number in the whole document.
    cdef uint64_t visits  # How many nodes have been visited, in all documents.
    cdef vector[GateId] scratch  # Released once the node has been visited.
    cdef vector[GateId] until_tag_ends  # Sealed after the element's attributes.
    cdef vector[EndAction] end_actions
    cdef list part_readers
    cdef list buffers  # Those that point into this tape. They are copied at its end, if wanted.
    cdef list stalled  # Queues whose first result waits for a later subdocument.
    cdef list results
    cdef MemoryBudget budget

    cdef inline bint is_unfinished(self, uint32_t index) noexcept:
        """Whether the node may go on in the next subdocument."""
        cdef Node* node = &self.tape.nodes[index]
        if node.end != self.tape.count:
            return False
        if node.kind == TEXT:
            return node.depth == self.open_depth + 1
        return node.depth <= self.open_depth

    cdef inline Text value_of(self, uint32_t index) noexcept:
        cdef Node* node = &self.tape.nodes[index]
        return text_at(self.tape.text + node.start, node.length)

    cdef inline int at_end(self, void* owner, GateId gate) except -1:
        self.end_actions.push_back(EndAction(owner, gate, self.depth, 0, 0, 0, False))
        return 0

    def __init__(self, MemoryBudget budget):
        self.circuit = Circuit()
        self.budget = budget
        self.part_readers, self.buffers, self.stalled, self.results = [], [], [], []


cdef class Register:
    """What one formula, or one output, remembers between nodes.

    At a node, registers are read and then given the values of their rules. Whatever would change
    what another read sees waits for `enter`, which is called for each end action added at the node.
    When the node ends, each of them gets `leave`, and then each gets `pass_on`, by when the node's
    subtree has been decided.
    """

    cdef GateId read(self, Cursor cursor) except NO_GATE:
        """The formula's value at this node, for the caller to release."""
        return FALSE

    cdef bint wants(self, Cursor cursor) noexcept:
        return True

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        return 0

    cdef int enter(self, Cursor cursor, EndAction* action) except -1:
        return 0

    cdef int leave(self, Cursor cursor, EndAction action) except -1:
        return 0

    cdef int pass_on(self, Cursor cursor, EndAction action) except -1:
        return 0

    cdef int finish(self, Cursor cursor) except -1:
        """The document has ended."""
        return 0

    cdef int restart(self, Cursor cursor) except -1:
        """Forget the document that has ended, before the next."""
        return 0


cdef class PartReader:
    """Reads, part by part, a node that is spread over several subdocuments."""

    cdef uint32_t depth

    cdef int read_part(self, Cursor cursor, NodePart part) except -1:
        """Return whether to be given the next part too."""
        return False
