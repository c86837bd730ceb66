"""A short cut past the search, for an admitted filter of names alone.

Such a filter has all its substrings in the message, and a few steps down from the root usually
settle it: each row takes the top that ends first, as in the search. That takes under half the
time of its cells and queues, but goes back over the same elements in a recursive message. So it has
a fixed number of steps, and a filter that uses them up is left to the search, which is linear.
"""

from libc.stdint cimport int32_t, uint32_t

from broker.checks.context cimport fits
from broker.checks.table cimport prefetch
from broker.document.tape cimport Node
from broker.xtrie.rows cimport DESCENDS, LEAF, Row, rows_of, test_of

cdef enum:
    STEPS = 512  # Nodes looked at, which take about as long as the search does for one filter.
    DEEPER = 4  # Steps charged for a call, which also bounds the stack.
    AHEAD = 4  # A filter's record is fetched while so many others are tried.
    FETCHED_BYTES = 320

cdef struct Descent:
    const Node* nodes
    int32_t steps


cdef int settle_easy(
    Context context, vector[Filter*]& filters, size_t start, vector[Audience*]& matched
) except -1 nogil:
    """Take from `filters`, from `start` on, those that it can decide."""
    cdef Descent descent = Descent(context.nodes, 0)
    cdef size_t left = start, at, offset
    cdef Row* row
    cdef bint holds
    for at in range(start, filters.size()):
        if at + AHEAD < filters.size():
            for offset in range(0, FETCHED_BYTES, 64):
                prefetch(<char*>filters[at + AHEAD] + offset)
        row, descent.steps = rows_of(filters[at]), STEPS
        if row.length:
            holds = first_end(context, &descent, row, 0, 1)
        else:
            holds = goes_on(context, &descent, row, 0, 0)
        if descent.steps < 0:
            filters[left] = filters[at]
            left += 1
        elif holds:
            matched.push_back(&filters[at].audience)
    filters.resize(left)
    return 0


cdef uint32_t first_end(
    Context context, Descent* descent, const Row* row, uint32_t parent, uint32_t node
) noexcept nogil:
    """The end of the row's top that ends first, of those below `parent` from `node` on; or 0."""
    cdef uint32_t stop = descent.nodes[parent].end, test = test_of(row, 0), end = 0
    cdef bint descends = row.flags & DESCENDS
    while node < stop and descent.steps >= 0:
        descent.steps -= 1
        if fits(context, node, test) and (descends or descent.nodes[node].parent == parent):
            if goes_on(context, descent, row, 1, node):
                end = stop = descent.nodes[node].end  # Only a top within this one can end sooner.
        node = node + 1 if descends else descent.nodes[node].end
    return end


cdef bint goes_on(
    Context context, Descent* descent, const Row* row, uint32_t step, uint32_t node
) noexcept nogil:
    """Whether the row's steps from `step` on, and then its children in turn, match below `node`."""
    cdef uint32_t child = node + 1
    descent.steps -= DEEPER
    if step < row.length:
        while child < descent.nodes[node].end and descent.steps >= 0:
            descent.steps -= 1
            if fits(context, child, test_of(row, step)):
                if goes_on(context, descent, row, step + 1, child):
                    return True
            child = descent.nodes[child].end
        return False
    if row.flags & LEAF:
        return True
    row += 1
    while True:
        child = first_end(context, descent, row, node, child)
        if not child or not row.sibling:
            return child != 0
        row += row.sibling
