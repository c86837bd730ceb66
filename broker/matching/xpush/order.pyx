"""The order among siblings that a DTD promises, and whether a message keeps that promise."""

cimport cython
from libc.stdint cimport uint64_t

from broker.xpath.evaluator.names cimport ANY_NODE, OPEN_URI
from broker.xml.tape cimport ATTRIBUTE, ELEMENT, Node

from broker.xpath.syntax.tree import NodeTest


@cython.final
cdef class Order:
    def __cinit__(self, Names names, dict ranks):
        """`ranks[parent][child]`, by local names, counts from 0."""
        cdef uint64_t scope
        cdef Ranking* ranking
        self.names = names
        self.rankings = Table(sizeof(Ranking), 1)
        for parent, children in ranks.items():
            for child, rank in children.items():
                scope = names.acquire(NodeTest("element", None, parent))
                scope = scope << 32 | names.acquire(NodeTest("element", None, child))
                ranking = <Ranking*>self.rankings.acquire(scope, NULL, 0)
                ranking.rank = ATTRIBUTE_RANK + 1 + rank

    cdef int rank(self, uint32_t parent, uint32_t child) except -1 nogil:
        """Nodes that pass the test `child` come before those of any test with a higher rank."""
        if child != ANY_NODE and self.names.tests[child >> 2].key.scope >> 2 == ATTRIBUTE:
            return ATTRIBUTE_RANK
        if parent >> 2 == 0:  # node(), or a place that no one name reaches.
            return UNRANKED
        parent = self.names.in_any_namespace(parent)
        return ranked(self, parent, self.names.in_any_namespace(child))

    cdef int is_kept(self, Context message) except -1 nogil:
        cdef const Node* node
        cdef uint32_t at, rank
        self.latest.clear()
        for at in range(1, message.count):
            node = &message.nodes[at]
            if node.kind != ELEMENT:
                continue
            self.latest.resize(node.depth + 1)  # Which forgets the children of earlier elements.
            rank = ranked(
                self,
                message.fits[message.nodes[node.parent].name].tests[<int>OPEN_URI],
                message.fits[node.name].tests[<int>OPEN_URI],
            )
            if rank != UNRANKED:
                if rank < self.latest[node.depth]:
                    return False
                self.latest[node.depth] = rank
        return True


cdef inline uint32_t ranked(Order self, uint64_t parent, uint32_t child) noexcept nogil:
    cdef Key* ranking = self.rankings.get(parent << 32 | child, NULL, 0)
    return (<Ranking*>ranking).rank if ranking else UNRANKED
