"""The conditions that most filters are made of, evaluated without building any node-set.

Each asks whether some node satisfies its operand, and stops at the first. A search through
descendants or siblings remembers the stretch that it found empty, so asking again from the next
context node resumes it, and nested `//` steps stay linear.

An anchored check starts from the node that fired a trigger. On the way down to that trigger's test
it tries only the node's ancestors, and so finds one entry among thousands without a search.
"""

from broker.xpath.evaluator.context cimport (
    Memo, fits, memo_of, named_slot, number_of, spend, value_of,
)
from broker.xpath.evaluator.names cimport ANY_NODE, OPENNESS, is_child
from broker.xpath.evaluator.program cimport (
    AND, CHILD, DEEP, EARLIER, FALSE, FOLLOWING, HINT, LATER, NOT, ONCE, OR, RANGE, RELATION, SELF,
    TEXT_TEST, TRUE, after, argument_of, code_of, number_in, text_in,
)
from broker.xml.tape cimport Node
from broker.xpath.functions.values cimport (
    AS_NUMBER, EQUAL, Text, read_as, text_at, texts_relate, write_view,
)


cdef struct Search:
    uint32_t test
    Op condition
    uint32_t parent  # Only children of this node; ANYWHERE for all nodes.
    uint32_t start
    uint32_t stop

cdef uint32_t ANYWHERE = 0xFFFFFFFFU


cdef class Conditions(Context):
    cdef int holds(self, Op op, uint32_t node) except -1 nogil:
        return holds(self, op, node)

    cdef int holds_through(self, Op anchor, uint32_t node) except -1 nogil:
        """Whether the program holds by way of `node`, which passes the test `anchor`."""
        cdef uint32_t depth = self.nodes[node].depth
        self.anchor = anchor
        self.ancestors.resize(depth + 1)
        while depth:
            self.ancestors[depth] = node
            node = self.nodes[node].parent
            depth -= 1
        return holds_along(self, self.program, 0)

    cdef int holds_otherwise(self, Op op, uint32_t node) except -1 nogil:
        with gil:
            raise NotImplementedError


cdef int holds(Conditions self, Op op, uint32_t node) except -1 nogil:
    cdef uint32_t code = code_of(op)
    cdef Op part = op + 1
    if spend(self, 1):
        return False
    if code == CHILD:
        return at_a_child(self, op[1], op + 2, node)
    if code == TEXT_TEST:
        return text_passes(self, op, node)
    if code == RANGE:
        return in_range(self, op, node)
    if code == AND or code == OR:
        while part < after(op):
            if holds(self, part, node) == (code == OR):
                return code == OR
            part = after(part)
        return code == AND
    if code == TRUE or code == HINT:
        return True
    if code == NOT:
        return not holds(self, part, node)
    return holds_further(self, op, node)


cdef int holds_further(Conditions self, Op op, uint32_t node) except -1 nogil:
    cdef uint32_t code = code_of(op), parent = self.nodes[node].parent, end = self.nodes[node].end
    cdef Op part = op + 1
    cdef Memo* memo
    if code == DEEP:
        if code_of(part) == CHILD:
            return search(self, op, Search(part[1], part + 2, ANYWHERE, node + 1, end))
        return holds(self, part, node) or search(
            self, op, Search(ANY_NODE, part, ANYWHERE, node + 1, end)
        )
    if code == SELF:
        return fits(self, node, op[1]) and holds(self, op + 2, node)
    if code == FOLLOWING:
        return search(self, op, Search(op[1], op + 2, ANYWHERE, end, self.count))
    if code == LATER or code == EARLIER:
        if not node or not is_child(self.nodes[node].kind):
            return False
        if code == EARLIER:
            return search(self, op, Search(op[1], op + 2, parent, parent + 1, node))
        return search(self, op, Search(op[1], op + 2, parent, end, self.nodes[parent].end))
    if code == ONCE:
        memo = memo_of(self, op)
        if memo.run != self.run:
            memo.found = holds(self, part, 0)
            memo.run = self.run
        return memo.found
    return code != FALSE and self.holds_otherwise(op, node)


cdef inline bint admits(Conditions self, uint32_t node, uint32_t test) noexcept nogil:
    """A test says what kind of node it wants, but node() does not reach attributes."""
    return fits(self, node, test) and (test != ANY_NODE or is_child(self.nodes[node].kind))


cdef inline int at_a_child(
    Conditions self, uint32_t test, Op condition, uint32_t node
) except -1 nogil:
    cdef uint32_t child = node + 1, end = self.nodes[node].end
    if test & OPENNESS or test == ANY_NODE:
        while child < end:
            if admits(self, child, test) and holds(self, condition, child):
                return True
            self.fuel -= 1
            child = self.nodes[child].end
        return False
    if self.first_named.empty():
        self.index_names()
    child = named_slot(self, node, test)[0]
    while child:
        if holds(self, condition, child):
            return True
        child = self.next_named[child]
    return False


cdef int search(Conditions self, Op op, Search sought) except -1 nogil:
    # The memo: no node in [low, high) is a witness, and `high` is one if `found`.
    cdef Memo* memo = memo_of(self, op)
    cdef bint resumes = memo.run == self.run and memo.owner == sought.parent
    if not (resumes and memo.low <= sought.start <= memo.high):
        memo[0] = Memo(self.run, sought.start, sought.start, sought.parent, False, 0)
    cdef uint32_t node = memo.high
    while not memo.found and node < sought.stop:
        if admits(self, node, sought.test) and holds(self, sought.condition, node):
            memo.found = True
        else:
            node = node + 1 if sought.parent == ANYWHERE else self.nodes[node].end
            self.fuel -= 1
    memo.high = node
    return memo.found and node < sought.stop


cdef inline int text_passes(Conditions self, Op op, uint32_t node) except -1 nogil:
    cdef uint32_t argument = argument_of(op)
    cdef Text value = value_of(self, node)
    if argument == EQUAL:
        if value.size != op[1]:
            return False
    elif argument > RELATION:
        self.fuel -= value.size
        write_view(argument >> 4, value, self.viewed)
        value = text_at(self.viewed.data(), self.viewed.size())
    self.fuel -= value.size // 8
    return texts_relate(argument & RELATION, value, text_in(op))


cdef inline int in_range(Conditions self, Op op, uint32_t node) except -1 nogil:
    cdef double number = 0
    if argument_of(op) == AS_NUMBER:
        number_of(self, node, &number)
    else:
        self.fuel -= self.nodes[node].length // 4
        number = read_as(argument_of(op), value_of(self, node))
    return number_in(op, 0) <= number <= number_in(op, 1)


cdef int holds_along(Conditions self, Op op, uint32_t depth) except -1 nogil:
    """`op` contains the anchor, and its context node is the ancestor at `depth`."""
    cdef uint32_t code, last = self.ancestors.size() - 1
    cdef Op part, onward = NULL
    while op != self.anchor:
        code = code_of(op)
        if code == CHILD or code == SELF:
            depth += code == CHILD
            if depth > last or not fits(self, self.ancestors[depth], op[1]):
                return False
            if code == CHILD and not admits(self, self.ancestors[depth], op[1]):
                return False
            op += 2
        elif code == DEEP:
            return holds_along_from(self, op + 1, depth)
        elif code == HINT:
            return True
        else:
            part = op + 1
            while part < after(op):
                if part <= self.anchor < after(part):
                    onward = part
                elif code == AND and not holds(self, part, self.ancestors[depth]):
                    return False
                part = after(part)
            op = onward
    return depth == last


cdef int holds_along_from(Conditions self, Op op, uint32_t top) except -1 nogil:
    cdef uint32_t depth = self.ancestors.size()
    cdef const Node* node
    while depth > top:
        depth -= 1
        node = &self.nodes[self.ancestors[depth]]
        if (depth == top or is_child(node.kind)) and holds_along(self, op, depth):
            return True
    return False
