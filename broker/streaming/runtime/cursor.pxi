"""Where a run stands in the stream, and what the parts that act there have in common."""

cimport cython

from broker.streaming.runtime.circuit cimport FALSE

from broker.errors import MessageError


@cython.final
cdef class Budget:
    """Counts the bytes that a run holds for later."""

    def __init__(self, int64_t limit):
        self.limit = limit

    def hold(self, int64_t size):
        self.held += size
        self.check(0)

    cdef int check(self, int64_t more) except -1:
        if self.held + more > self.limit:
            raise MessageError(
                "what must be held to answer is past the memory limit of "
                f"{self.limit:,} bytes (memory_bytes)"
            )
        return 0


@cython.final
cdef class Cursor:
    def __init__(self, Budget budget):
        self.circuit = Circuit()
        self.budget = budget
        self.followers, self.contents, self.stalled, self.results = [], [], [], []


cdef class Register:
    """What one formula, or one output, remembers between nodes.

    At a node, registers are read and then given the values of their rules. Whatever would change
    what another read sees waits for `enter`, behind a mark on the trail. When the node ends, all
    its marks get `leave`, and then all get `pass_on`, by when its subtree has been decided.
    """

    cdef GateId read(self, Cursor cursor) except NO_GATE:
        """The formula's value at this node, for the caller to release."""
        return FALSE

    cdef bint wants(self, Cursor cursor) noexcept:
        return True

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        return 0

    cdef int enter(self, Cursor cursor, Mark* mark) except -1:
        return 0

    cdef int leave(self, Cursor cursor, Mark mark) except -1:
        return 0

    cdef int pass_on(self, Cursor cursor, Mark mark) except -1:
        return 0

    cdef int finish(self, Cursor cursor) except -1:
        """The document has ended."""
        return 0


cdef class Follower:
    """Reads a node that is spread over several pieces."""

    cdef int follow(self, Cursor cursor, Share share) except -1:
        """Return whether to be given the next share too."""
        return False
