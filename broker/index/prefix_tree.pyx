"""Index-Filter: the messages that have each of many paths, in one pass over their postings.

Paths that begin alike share the branches of a prefix tree. Each branch has a stream of postings in
document order, a stack of those taken that may yet contain one of its children's, and a queue of
its children by the position of the next thing that each has to do. Postings are taken in document
order, and one counts if it lies rightly below something on its parent's stack.

Between two steps a branch is settled, which skips what can be part of no match:
- its own postings that end before any child has something to do, unless a path ends here;
- its children's postings that begin before its own next, while its stack is empty.

Unlike the paper's, this checks depth when a posting is taken rather than when a match is written,
and asks only whether a message has a path: a leaf that has found one leaps to the next message.
"""

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.algorithm cimport is_sorted, pop_heap, push_heap, sort
from libcpp.vector cimport vector

from broker.index.columns cimport Column, Posting, Probe

cdef enum:
    # Nanoseconds to settle a branch once, and to find it a stream in a segment.
    SETTLE_COST = 20
    STREAM_COST = 600

cdef uint32_t NEVER = 0xFFFFFFFFU

cdef cppclass Stream:
    bint is_open
    const Posting* start
    const Posting* stop
    vector[Posting] selected

cdef cppclass Branch:
    Branch* parent
    uint32_t index
    uint32_t stream
    uint32_t gap  # How much deeper than its parent's posting its own must be.
    bint or_deeper
    bint accepts
    const Posting* at
    const Posting* stop
    uint32_t next  # The position of the next posting to take, here or below.
    uint32_t message  # No later than the message of any position still to come.
    vector[Posting] stack
    vector[uint64_t] queue  # A heap of ~(next << 32 | index), so that the earliest is on top.
    vector[uint64_t] hits


@cython.final
cdef class PrefixTree:
    """`cost` is an estimate of the nanoseconds spent so far, and `taken` counts postings."""

    cdef vector[Branch] branches
    cdef vector[Stream] streams
    cdef list sources  # Each stream's node test and probe.
    cdef dict ends
    cdef const uint32_t* starts
    cdef uint32_t messages
    cdef uint64_t first
    cdef readonly double cost
    cdef readonly uint64_t taken

    def __cinit__(self, paths):
        cdef dict edges = {}, streams = {}
        cdef Branch* branch
        self.ends = {}
        for path in paths:
            index = 0
            for step in path:
                index = edges.setdefault((index, step), len(edges) + 1)
            self.ends[path] = index
        self.branches.resize(len(edges) + 1)
        for (parent, step), index in edges.items():
            branch = &self.branches[index]
            branch.parent, branch.index = &self.branches[parent], index
            branch.gap, branch.or_deeper, branch.accepts = step.gap, step.or_deeper, False
            branch.stream = streams.setdefault((step.test, step.value), len(streams))
        for index in self.ends.values():
            self.branches[index].accepts = True
        self.sources = [(test, value and Probe(value)) for test, value in streams]
        self.streams.resize(len(streams))

    def __len__(self):
        return self.branches.size() - 1

    def hits(self, path):
        """The numbers of the messages that have the path, among the segments searched."""
        return set(self.branches[self.ends[path]].hits)

    def search(self, segment, double budget):
        """False if that would cost more than `budget`, and the segment's hits are incomplete."""
        cdef bytes starts = segment.starts()
        cdef dict columns = {}  # Keeps alive what the streams point into.
        cdef double limit = self.cost + budget
        cdef Branch* root = &self.branches[0]
        cdef size_t index
        self.starts, self.messages = <const uint32_t*><const char*>starts, len(starts) // 4 - 1
        self.first = segment.first
        for index in range(self.streams.size()):
            self.streams[index].is_open = False
        # The root is the parent of every root element, as though all messages were one.
        cdef Posting everything = Posting(0, NEVER, 0)
        rewind(root, &everything, &everything + 1)
        for index in range(1, self.branches.size()):
            self.open(&self.branches[index], segment, columns)
            if self.cost > limit:
                return False
        with nogil:
            for index in range(self.branches.size() - 1, 0, -1):
                self.settle(&self.branches[index])
                enqueue(&self.branches[index])
            root.stack.push_back(everything)
            while not root.queue.empty() and self.cost <= limit:
                self.step_below(root)
        return root.queue.empty()

    cdef int open(self, Branch* branch, segment, dict columns) except -1:
        cdef Stream* stream = &self.streams[branch.stream]
        if branch.parent.at == branch.parent.stop:
            rewind(branch, NULL, NULL)
            return 0
        if not stream.is_open:
            test, probe = self.sources[branch.stream]
            if test not in columns:
                columns[test] = segment.columns(test)
            self.cost += STREAM_COST + fill(stream, columns[test], probe)
        rewind(branch, stream.start, stream.stop)
        return 0

    cdef int step(self, Branch* branch) except -1 nogil:
        """Take the posting at `branch.next`."""
        if earliest(branch) <= head(branch):
            self.step_below(branch)
        else:
            self.take(branch)
        return self.settle(branch)

    cdef int step_below(self, Branch* branch) except -1 nogil:
        cdef Branch* child = self.dequeue(branch)
        self.step(child)
        return enqueue(child)

    cdef int take(self, Branch* branch) except -1 nogil:
        cdef Posting posting = branch.at[0]
        cdef uint64_t number
        branch.at += 1
        self.taken += 1
        if not lies_below_parent(branch, posting.depth):
            return 0
        if branch.accepts:
            number = self.first + self.message_at(branch, posting.start)
            if branch.hits.empty() or branch.hits.back() != number:
                branch.hits.push_back(number)
        if branch.queue.empty():
            seek(branch, self.starts[branch.message + 1])
        else:
            close_before(branch, posting.start)
            branch.stack.push_back(posting)
        return 0

    cdef int settle(self, Branch* branch) except -1 nogil:
        cdef uint32_t below
        cdef Branch* child
        while True:
            self.cost += SETTLE_COST
            below = earliest(branch)
            close_before(branch, below)
            if not branch.accepts:
                self.skip_those_ended(branch, below)
            if not branch.stack.empty() or below > head(branch):
                break
            if branch.at == branch.stop:
                branch.queue.clear()
                break
            child = self.dequeue(branch)
            seek(child, head(branch) + 1)
            child.stack.clear()
            self.settle(child)
            enqueue(child)
        branch.next = min(head(branch), earliest(branch))
        return 0

    cdef void skip_those_ended(self, Branch* branch, uint32_t position) noexcept nogil:
        # Ends are not in order where a name nests within itself, but none crosses a message.
        if position == NEVER:
            branch.at = branch.stop
        elif branch.at < branch.stop and branch.at.end <= position:
            seek(branch, self.starts[self.message_at(branch, position)])
            while branch.at < branch.stop and branch.at.end <= position:
                branch.at += 1

    cdef uint32_t message_at(self, Branch* branch, uint32_t position) noexcept nogil:
        cdef uint32_t stride = 1
        while stride:
            if branch.message + stride < self.messages and (
                self.starts[branch.message + stride] <= position
            ):
                branch.message += stride
                stride *= 2
            else:
                stride //= 2
        return branch.message

    cdef Branch* dequeue(self, Branch* branch) noexcept nogil:
        cdef uint32_t index = <uint32_t>~branch.queue.front()
        pop_heap(branch.queue.begin(), branch.queue.end())
        branch.queue.pop_back()
        return &self.branches[index]


cdef int enqueue(Branch* child) except -1 nogil:
    if child.next != NEVER:
        child.parent.queue.push_back(~(<uint64_t>child.next << 32 | child.index))
        push_heap(child.parent.queue.begin(), child.parent.queue.end())
    return 0


cdef inline uint32_t earliest(Branch* branch) noexcept nogil:
    return NEVER if branch.queue.empty() else ~branch.queue.front() >> 32


cdef inline uint32_t head(Branch* branch) noexcept nogil:
    return branch.at.start if branch.at < branch.stop else NEVER


cdef inline void close_before(Branch* branch, uint32_t position) noexcept nogil:
    while not branch.stack.empty() and branch.stack.back().end <= position:
        branch.stack.pop_back()


cdef inline void seek(Branch* branch, uint32_t position) noexcept nogil:
    """Gallop to the first posting that starts at or after `position`."""
    cdef Py_ssize_t stride = 1
    while stride:
        if stride <= branch.stop - branch.at and branch.at[stride - 1].start < position:
            branch.at += stride
            stride *= 2
        else:
            stride //= 2


cdef inline bint lies_below_parent(Branch* branch, uint32_t depth) noexcept nogil:
    """Everything on the parent's stack is an ancestor, the deepest on top."""
    cdef vector[Posting]* ancestors = &branch.parent.stack
    cdef size_t count = ancestors.size()
    while count and ancestors[0][count - 1].depth + branch.gap > depth:
        count -= 1
    return count and (branch.or_deeper or ancestors[0][count - 1].depth + branch.gap == depth)


cdef void rewind(Branch* branch, const Posting* start, const Posting* stop) noexcept nogil:
    branch.at, branch.stop, branch.message = start, stop, 0
    branch.stack.clear()
    branch.queue.clear()


cdef inline bint precedes(const Posting& one, const Posting& other) noexcept nogil:
    return one.start < other.start


cdef double fill(Stream* stream, list columns, Probe probe) except -1:
    """Returns the cost. One name's postings are read in place, and any others gathered."""
    cdef Column column
    cdef double cost = 0
    stream.is_open = True
    if probe is None and len(columns) == 1:
        column = columns[0]
        stream.start, stream.stop = column.postings, column.postings + column.head.postings
        return 0
    stream.selected.clear()
    for column in columns:
        cost += column.select(probe, stream.selected)
    if not is_sorted(stream.selected.begin(), stream.selected.end(), precedes):
        sort(stream.selected.begin(), stream.selected.end(), precedes)
    stream.start = stream.selected.data()
    stream.stop = stream.start + stream.selected.size()
    return cost
