"""Node-sets: every axis, positions and unions.

A set is a run of node numbers on top of one stack, in document order and without repeats. A step
with no predicates walks its axis for all context nodes together, and stops a walk at the first node
that an earlier walk has passed. A step with predicates takes each context node apart, as positions
need.
"""

from libcpp.algorithm cimport is_sorted, reverse, sort, unique

from broker.xpath.evaluator.context cimport Memo, fits, memo_of, spend
from broker.xpath.evaluator.names cimport is_child
from broker.xpath.evaluator.program cimport (
    ANCESTOR, ANCESTOR_OR_SELF, ATTRIBUTE_AXIS, CHILD_AXIS, DESCENDANT, DESCENDANT_OR_SELF,
    FOLLOWING_AXIS, FOLLOWING_SIBLING, HERE, NAMESPACE_AXIS, ONCE, PARENT, PATH, PRECEDING,
    PRECEDING_SIBLING, ROOT, SELF_AXIS, UNION, WHOLE, after, argument_of, code_of,
)
from broker.xml.tape cimport ATTRIBUTE, NAMESPACE, Node

cdef uint32_t NONE = 0xFFFFFFFFU


cdef class Selections(Conditions):
    cdef int begin(self, Op program, bint reads_namespaces) except -1 nogil:
        self.stack.clear()
        self.remembered.clear()
        if self.stack.capacity() + self.remembered.capacity() > 16 * <size_t>self.count + 65536:
            self.stack.shrink_to_fit()
            self.remembered.shrink_to_fit()
        self.position = self.last = 1
        return Conditions.begin(self, program, reads_namespaces)

    cdef int select(self, Op op, uint32_t node) except -1 nogil:
        """Push the nodes of a node-set operation."""
        cdef uint32_t code = code_of(op)
        cdef size_t base = self.stack.size()
        cdef Op part = op + 1
        if (base + self.remembered.size()) * sizeof(uint32_t) > self.memory:
            self.give_up()
        if spend(self, 1):
            return 0
        if code == HERE or code == ROOT:
            self.stack.push_back(node if code == HERE else 0)
        elif code == PATH:
            self.select(part, node)
            part = after(part)
            while part < after(op) and self.stack.size() > base:
                take_step(self, part, base)
                part = after(part)
        elif code == UNION:
            while part < after(op):
                self.select(part, node)
                tidy(self, base)
                part = after(part)
            self.sort_from(base)
        elif code == ONCE:
            select_once(self, op)
        else:
            self.select_by_id(op, node)
        return 0

    cdef int select_by_id(self, Op op, uint32_t node) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int sort_from(self, size_t base) except -1 nogil:
        cdef vector[uint32_t].iterator start = self.stack.begin() + base
        if not is_sorted(start, self.stack.end()):
            if spend(self, 8 * (self.stack.size() - base)):
                return 0
            sort(start, self.stack.end())
        self.stack.erase(unique(start, self.stack.end()), self.stack.end())
        return 0


cdef inline int tidy(Selections self, size_t base) except -1 nogil:
    """Drop repeats before they outgrow the message."""
    return self.sort_from(base) if self.stack.size() - base > 2 * <size_t>self.count else 0


cdef int select_once(Selections self, Op op) except -1 nogil:
    cdef Memo* memo = memo_of(self, op)
    cdef size_t base = self.stack.size()
    cdef vector[uint32_t].iterator kept
    if memo.run == self.run:
        kept = self.remembered.begin()
        self.stack.insert(self.stack.end(), kept + memo.low, kept + memo.high)
        self.fuel -= (memo.high - memo.low) // 4
        return 0
    self.select(op + 1, 0)
    memo.run, memo.low = self.run, self.remembered.size()
    self.remembered.insert(self.remembered.end(), self.stack.begin() + base, self.stack.end())
    memo.high = self.remembered.size()
    return 0


cdef int take_step(Selections self, Op step, size_t base) except -1 nogil:
    """Replace the set at `base` with the nodes that the step reaches from it."""
    cdef uint32_t axis = argument_of(step)
    cdef size_t top = self.stack.size(), first = base, start, i
    cdef bint together = not step[2] and step + 3 == after(step) and top - base > 1
    if axis == WHOLE:
        return apply_predicates(self, step, base)
    if together:
        begin_visit(self)
        if axis == PRECEDING:
            first = top - 1  # What precedes any of them precedes the last.
    for i in range(first, top):
        start = self.stack.size()
        walk(self, step, self.stack[i], together)
        apply_predicates(self, step, start)
        if goes_backwards(axis):
            reverse(self.stack.begin() + start, self.stack.end())
        tidy(self, top)
        if spend(self, 1):
            break
    self.stack.erase(self.stack.begin() + base, self.stack.begin() + top)
    return self.sort_from(base) if top - base > 1 else 0


cdef int begin_visit(Selections self) except -1 nogil:
    self.visit += 1
    if self.visit == NONE or not self.count <= self.visits.size() <= 4 * <size_t>self.count + 4096:
        self.visits.assign(self.count, 0)
        self.visits.shrink_to_fit()
        self.visit = 1
    return 0


cdef int walk(Selections self, Op step, uint32_t origin, bint together) except -1 nogil:
    """Push the nodes on the axis that pass the test, nearest first, as far as the nth."""
    cdef uint32_t axis = argument_of(step), found = 0
    cdef uint32_t node = first_on(self, axis, origin)
    while node != NONE:
        if lies_on(self.nodes, axis, origin, node):
            if together:
                if self.visits[node] == self.visit:
                    break
                self.visits[node] = self.visit
            if fits(self, node, step[1]):
                self.stack.push_back(node)
                found += 1
                if found == step[2]:
                    break
        self.fuel -= 1
        node = next_on(self, axis, origin, node)
    return 0


cdef inline bint goes_backwards(uint32_t axis) noexcept nogil:
    return axis in (ANCESTOR, ANCESTOR_OR_SELF, PRECEDING_SIBLING, PRECEDING)


cdef inline uint32_t first_on(Selections self, uint32_t axis, uint32_t origin) noexcept nogil:
    cdef const Node* node = &self.nodes[origin]
    if axis in (SELF_AXIS, DESCENDANT_OR_SELF, ANCESTOR_OR_SELF):
        return origin
    if axis in (CHILD_AXIS, ATTRIBUTE_AXIS, NAMESPACE_AXIS):
        return origin + 1 if origin + 1 < node.end else NONE
    if axis == FOLLOWING_AXIS:
        return node.end if node.end < self.count else NONE
    if axis in (FOLLOWING_SIBLING, PRECEDING_SIBLING) and not (origin and is_child(node.kind)):
        return NONE
    if axis == PARENT:
        return node.parent if origin else NONE
    return next_on(self, axis, origin, origin)


cdef inline uint32_t next_on(
    Selections self, uint32_t axis, uint32_t origin, uint32_t node
) noexcept nogil:
    cdef const Node* nodes = self.nodes
    cdef uint32_t parent = nodes[node].parent
    if axis in (CHILD_AXIS, FOLLOWING_SIBLING):
        return nodes[node].end if nodes[node].end < nodes[parent].end else NONE
    if axis in (ATTRIBUTE_AXIS, NAMESPACE_AXIS):
        return node + 1 if node + 1 < nodes[origin].end and not is_child(nodes[node].kind) else NONE
    if axis in (DESCENDANT, DESCENDANT_OR_SELF):
        return node + 1 if node + 1 < nodes[origin].end else NONE
    if axis == FOLLOWING_AXIS:
        return node + 1 if node + 1 < self.count else NONE
    if axis in (ANCESTOR, ANCESTOR_OR_SELF):
        return parent if node else NONE
    if axis == PRECEDING:
        return node - 1 if node else NONE
    if axis != PRECEDING_SIBLING or node - 1 == parent:
        return NONE
    node -= 1
    while nodes[node].parent != parent:
        node = nodes[node].parent
    return node


cdef inline bint lies_on(
    const Node* nodes, uint32_t axis, uint32_t origin, uint32_t node
) noexcept nogil:
    """A walk also passes attributes, namespaces and, going backwards, ancestors."""
    if axis == ATTRIBUTE_AXIS:
        return nodes[node].kind == ATTRIBUTE
    if axis == NAMESPACE_AXIS:
        return nodes[node].kind == NAMESPACE
    if axis == PRECEDING and nodes[node].end > origin:
        return False
    return node == origin or is_child(nodes[node].kind)


cdef int apply_predicates(Selections self, Op step, size_t base) except -1 nogil:
    cdef uint32_t nth = step[2], position = self.position, last = self.last
    cdef Op predicate = step + 3
    cdef size_t kept, top, i
    if nth:
        kept = self.stack.size() - base >= nth
        if kept:
            self.stack[base] = self.stack[base + nth - 1]
        self.stack.resize(base + kept)
    while predicate < after(step):
        kept, top = base, self.stack.size()
        for i in range(base, top):
            self.position, self.last = i - base + 1, top - base
            if self.holds(predicate, self.stack[i]):
                self.stack[kept] = self.stack[i]
                kept += 1
        self.stack.resize(kept)
        predicate = after(predicate)
    self.position, self.last = position, last
    return 0
