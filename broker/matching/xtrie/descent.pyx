"""A short cut past the search, for an admitted filter of names alone.

Such a filter has all its substrings in the message, and a few steps down from the root usually
settle it: each row takes the top that ends first, as in the search. The elements that pass each
test, and those at each depth, are sets of bits, so a step goes straight to the next that it can
take. That is several times quicker than cells and queues, but goes back over the same elements in
a recursive message. So a filter has a fixed number of steps, and one that uses them up is left to
the search, which is linear.
"""

cimport cython

from broker.native.table cimport lowest_bit, prefetch
from broker.xml.tape cimport ELEMENT
from broker.matching.xtrie.rows cimport DESCENDS, LEAF, Row, rows_of, test_of

cdef enum:
    STEPS = 512  # Words looked at, which take about as long as the search does for one filter.
    DEEPER = 4  # Steps charged for a call, which also bounds the stack.
    MOST_WORDS = 1 << 17  # Of all sets. A message that needs more is left to the search.
    AHEAD = 4  # A filter's record is fetched while so many others are tried.
    FETCHED_BYTES = 320


@cython.final
cdef class Descent:
    def __cinit__(self, Context context):
        self.context = context

    cdef int settle(
        self, vector[Filter*]& filters, size_t start, vector[Audience*]& matched
    ) except -1 nogil:
        """Take from `filters`, from `start` on, those that it can decide."""
        cdef size_t left = start, at, offset
        cdef Row* row
        cdef bint holds
        if start == filters.size() or not make_sets(self):
            return 0
        for at in range(start, filters.size()):
            if at + AHEAD < filters.size():
                for offset in range(0, FETCHED_BYTES, 64):
                    prefetch(<char*>filters[at + AHEAD] + offset)
            row, self.steps = rows_of(filters[at]), STEPS
            holds = first_end(self, row, 0, 1) if row.length else goes_on(self, row, 0, 0)
            if self.steps < 0:
                filters[left] = filters[at]
                left += 1
            elif holds:
                matched.push_back(&filters[at].audience)
        filters.resize(left)
        return 0


cdef int make_sets(Descent self) except -1 nogil:
    """False if they would take too much room."""
    cdef uint32_t node, test, openness
    self.nodes, self.set_words = self.context.tape.nodes, self.context.tape.count // 64 + 1
    for test in self.passed:
        self.passing[test] = 0
    self.passed.clear()
    self.passing.resize(self.context.names.tests.size())
    self.at_depth.assign(2, 0)
    self.sets.assign(self.set_words, 0)
    for node in range(1, self.context.tape.count):
        if self.nodes[node].kind != ELEMENT:
            continue
        if self.sets.size() + 5 * self.set_words > MOST_WORDS:
            return False
        if self.at_depth.size() == self.nodes[node].depth + 1:
            self.at_depth.push_back(0)
        enter(self, &self.at_depth[self.nodes[node].depth], node)
        for openness in range(4):
            test = self.context.fits[self.nodes[node].name].tests[openness] >> 2
            if test and not self.passing[test]:
                self.passed.push_back(test)
            if test:
                enter(self, &self.passing[test], node)
    return True


cdef inline int enter(Descent self, uint32_t* start, uint32_t node) except -1 nogil:
    if not start[0]:
        self.sets.resize(self.sets.size() + self.set_words)
        start[0] = self.sets.size() - self.set_words
    self.sets[start[0] + node // 64] |= <uint64_t>1 << node % 64
    return 0


cdef inline uint32_t next_in(
    Descent self, uint32_t one, uint32_t other, uint32_t node, uint32_t stop
) noexcept nogil:
    """The first element from `node` on that is in both sets, if that is before `stop`."""
    cdef const uint64_t* sets = self.sets.data()
    cdef uint32_t at = node // 64
    cdef uint64_t word = (sets[one + at] & sets[other + at]) >> node % 64 << node % 64
    while not word:
        at += 1
        self.steps -= 1
        if at * 64 >= stop or self.steps < 0:
            return stop
        word = sets[one + at] & sets[other + at]
    return at * 64 + lowest_bit(word)


cdef uint32_t first_end(
    Descent self, const Row* row, uint32_t parent, uint32_t node
) noexcept nogil:
    """The end of the row's top that ends first, of those below `parent` from `node` on; or 0."""
    cdef uint32_t stop = self.nodes[parent].end, named = self.passing[test_of(row, 0) >> 2], end = 0
    cdef bint descends = row.flags & DESCENDS
    cdef uint32_t placed = named if descends else self.at_depth[self.nodes[parent].depth + 1]
    node = next_in(self, named, placed, node, stop)
    while node < stop and self.steps >= 0:
        if goes_on(self, row, 1, node):
            end = stop = self.nodes[node].end  # Only a top within this one can end sooner.
            if not descends or not row.sibling:
                break
        node = next_in(self, named, placed, node + 1, stop)
    return end


cdef bint goes_on(Descent self, const Row* row, uint32_t step, uint32_t node) noexcept nogil:
    """Whether the row's steps from `step` on, and then its children in turn, match below `node`."""
    cdef uint32_t child = node + 1, stop = self.nodes[node].end, named, placed
    self.steps -= DEEPER
    if step < row.length:
        named = self.passing[test_of(row, step) >> 2]
        placed = self.at_depth[self.nodes[node].depth + 1]
        child = next_in(self, named, placed, child, stop)
        while child < stop and self.steps >= 0:
            if goes_on(self, row, step + 1, child):
                return True
            child = next_in(self, named, placed, child + 1, stop)
        return False
    if row.flags & LEAF:
        return True
    row += 1
    while True:
        child = first_end(self, row, node, child)
        if not child or not row.sibling:
            return child != 0
        row += row.sibling
