"""The XPush machine's run over a tape (Gupta and Suciu, 2003).

The paper's machine does everything at each event. On a tape the work falls into passes:

1. Top-down. Each node gets the set of places that reach it, by one look-up in the push table.
   Subtrees that no place reaches are stepped over. Values go to the indexes at those places.
2. The indexes answer, and atoms with listeners fire.
3. Bottom-up, only if some place that was met holds states made of others. Each node's true atoms
   and what its children gave it are closed by the pop table, and added to its parent's.

The outcome is a list of listeners to wake, each with the node at which its state held.
"""

cimport cython
from libc.stdint cimport uint32_t
from libcpp.algorithm cimport sort

from broker.xml.tape cimport Node
from broker.matching.xpush.probes cimport fire
from broker.matching.xpush.tables cimport Bottom, Frame, Move, Top, member_count, push, states_in


@cython.final
cdef class Machine:
    def __cinit__(self, Context context, Tables tables, Order order, size_t depth):
        self.context = context
        self.tables = tables
        self.bottom_up = BottomUp(tables)
        self.probes = Probes(tables.automaton, context)
        self.order = order
        # The document node comes before the deepest element, and its attributes after.
        tables.frames.resize(depth + 2)

    cdef int run(self) except -1 nogil:
        self.probes.begin()
        cdef bint has_connections = descend(self)
        self.probes.finish()
        if has_connections:
            ascend(self)
        return self.tables.settle()


cdef int descend(Machine self) except -1 nogil:
    cdef const Node* nodes = self.context.nodes
    cdef Frame* frames = self.tables.frames.data()
    cdef Top* top = self.tables.start()
    cdef uint32_t at = 0, count = self.context.count, i
    cdef bint has_connections = False
    while True:
        has_connections |= top.has_connections
        if top.panel_count:
            self.probes.visit(top, at)
        for i in range(top.announced_count):
            fire(self.probes, top.announced[i], 0)
        if top.has_children:
            frames[nodes[at].depth] = Frame(top, NULL, at)
            at += 1
        else:
            at = nodes[at].end
        if at >= count:
            return has_connections
        if self.tables.full:
            self.probes.answer()
            self.tables.flush(nodes[at].depth)
        top = push(self.tables, frames[nodes[at].depth - 1].top, nodes[at].name)


cdef int ascend(Machine self) except -1 nogil:
    cdef const Node* nodes = self.context.nodes
    cdef Frame* frames = self.tables.frames.data()
    cdef bint ordered = self.order is not None and self.order.is_kept(self.context)
    cdef Top* top = self.tables.start()
    cdef uint32_t at = 0, depth = 0
    cdef size_t truth = 0
    sort(self.probes.truths.begin(), self.probes.truths.end())
    while True:
        frames[depth] = Frame(top, NULL, at)
        truth = take_value(self, truth, frames + depth)
        at = at + 1 if top.has_children else nodes[at].end
        while at >= nodes[frames[depth].node].end:
            leave(self, depth, ordered)
            if not depth:
                return 0
            depth -= 1
        depth += 1
        if self.tables.full:
            self.tables.flush(depth)
        top = push(self.tables, frames[depth - 1].top, nodes[at].name)


cdef inline Py_ssize_t take_value(Machine self, size_t truth, Frame* frame) except -1 nogil:
    """Start the frame with the atoms true at its node, and return the next node's first truth."""
    self.tables.members.clear()
    while truth < self.probes.truths.size() and self.probes.truths[truth].first == frame.node:
        self.tables.members.push_back(self.probes.truths[truth].second)
        truth += 1
    if not self.tables.members.empty():
        self.tables.intern_bottom(&frame.bottom)
    return truth


cdef inline int leave(Machine self, uint32_t depth, bint ordered) except -1 nogil:
    cdef Frame* frame = &self.tables.frames[depth]
    if not frame.top.has_connections:
        return 0
    cdef Move* move = self.bottom_up.pop(frame.top, frame.bottom)
    cdef Bottom* announced = move.announced
    cdef size_t i
    for i in range(member_count(announced)):
        fire(self.probes, states_in(announced)[i], 0)
    if depth:
        self.bottom_up.add(&(frame - 1).bottom, move.result, frame.top if ordered else NULL)
    return 0
