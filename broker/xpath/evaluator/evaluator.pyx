"""The conditions that compare computed values, which complete XPath 1.0.

The evaluator is built in layers, each a subclass of the last: Context, Conditions, Selections,
Scalars, Evaluator. A layer reaches a later one only through the methods that it leaves open.

A join sorts one side by hash and looks the other up in it. A side that does not depend on the
context node is sorted once in a run, so `//a[@ref = //b/@id]` is not quadratic.
"""

cimport cython
from libc.math cimport isnan
from libcpp.algorithm cimport lower_bound, sort

from broker.xpath.evaluator.context cimport Bits, Memo, memo_of, number_of, spend, value_of
from broker.xpath.evaluator.names cimport is_child
from broker.xpath.evaluator.program cimport (
    ANY, JOIN, LANG, MATCHES, NUMBERS, OF_NUMBER, OF_TEXT, ONCE, RELATION, STRICT, TEXTS, Assembler,
    Op, after, argument_of, code_of, text_in,
)
from broker.xpath.evaluator.strings cimport is_in_language, take_word
from broker.native.table cimport digest
from broker.xml.tape cimport ATTRIBUTE, Name, Tape
from broker.xpath.functions.values cimport EQUAL, Text, numbers_relate, text_at, texts_relate


# A sorted run of Evaluator.keyed.
cdef struct Side:
    size_t low
    size_t high


@cython.final
cdef class Evaluator(Scalars):
    def __init__(self, Tape tape, Assembler assembler, limits):
        Scalars.__init__(self, tape, assembler.names, limits)
        self.patterns = assembler.patterns

    cdef int begin(self, Op program, bint reads_namespaces) except -1 nogil:
        self.keyed.clear()
        self.keyed_kept = 0
        if self.keyed.capacity() > 65536:
            self.keyed.shrink_to_fit()
        return Scalars.begin(self, program, reads_namespaces)

    cdef int holds_otherwise(self, Op op, uint32_t node) except -1 nogil:
        cdef size_t base = self.stack.size(), mark = self.made.size()
        cdef bint result = decide(self, op, node)
        self.stack.resize(base)
        self.made.resize(mark)
        return result

    cdef int select_by_id(self, Op op, uint32_t node) except -1 nogil:
        cdef size_t base = self.stack.size(), mark = self.made.size(), top = base, i
        cdef Side ids
        cdef Text text
        identified(self, op, &ids)
        if argument_of(op):
            self.select(op + 1, node)
            top = self.stack.size()
            for i in range(base, top):
                push_identified(self, ids, value_of(self, self.stack[i]))
        else:
            self.string(op + 1, node, &text)
            push_identified(self, ids, text)
        self.made.resize(mark)
        self.stack.erase(self.stack.begin() + base, self.stack.begin() + top)
        return self.sort_from(base)


cdef int decide(Evaluator self, Op op, uint32_t node) except -1 nogil:
    cdef uint32_t code = code_of(op)
    cdef size_t base = self.stack.size(), i
    cdef double number = 0
    cdef Text text
    if code == ANY:
        self.select(op + 1, node)
        for i in range(base, self.stack.size()):
            if self.holds(after(op + 1), self.stack[i]):
                return True
        return False
    if code == NUMBERS:
        return compare_numbers(self, op, node)
    if code == TEXTS:
        return compare_texts(self, op, node)
    if code == JOIN:
        return join(self, op, node)
    if code == MATCHES:
        self.string(after(op + 1), node, &text)
        return not spend(self, 1000 + text.size) and matches(self, text_in(op + 1), text)
    if code == LANG:
        self.string(op + 1, node, &text)
        return has_language(self, node, text)
    self.number(op + 1, node, &number)
    return number != 0 and not isnan(number)


cdef int compare_numbers(Evaluator self, Op op, uint32_t node) except -1 nogil:
    cdef double left = 0, right = 0
    cdef Op other = after(op + 1)
    self.number(op + 1, node, &left)
    while other < after(op):
        self.number(other, node, &right)
        if numbers_relate(argument_of(op) & RELATION, left, right):
            return not (argument_of(op) & STRICT and (isnan(left) or isnan(right)))
        other = after(other)
    return False


cdef int compare_texts(Evaluator self, Op op, uint32_t node) except -1 nogil:
    cdef Text left, right
    cdef Op other = after(op + 1)
    self.string(op + 1, node, &left)
    while other < after(op):
        self.string(other, node, &right)
        if not spend(self, left.size // 8) and texts_relate(argument_of(op), left, right):
            return True
        other = after(other)
    return False


cdef int matches(Evaluator self, Text pattern, Text text) except -1 with gil:
    found = self.patterns[pattern.data[:pattern.size]][0].search(
        text.data[:text.size], self.seconds_left()
    )
    return self.give_up() if found is None else found


cdef bint has_language(Evaluator self, uint32_t node, Text asked) noexcept nogil:
    cdef uint32_t attribute
    while node:
        attribute = node + 1
        while attribute < self.nodes[node].end and not is_child(self.nodes[attribute].kind):
            if is_xml_lang(self, &self.tape.names[self.nodes[attribute].name]):
                return is_in_language(value_of(self, attribute), asked)
            attribute += 1
        self.fuel -= attribute - node
        node = self.nodes[node].parent
    return False


cdef inline bint is_xml_lang(Evaluator self, const Name* name) noexcept nogil:
    cdef Text prefix = text_at(self.tape.name_text + name.prefix.start, name.prefix.length)
    cdef Text local = text_at(self.tape.name_text + name.local.start, name.local.length)
    if name.kind != ATTRIBUTE or not texts_relate(EQUAL, prefix, text_at(b"xml", 3)):
        return False
    return texts_relate(EQUAL, local, text_at(b"lang", 4))


cdef inline uint64_t key_of_text(Evaluator self, Text text) noexcept nogil:
    self.fuel -= 4 + text.size // 8
    return digest(self.names.table.seed, text.data, text.size)


cdef inline uint64_t key_of_number(double number) noexcept nogil:
    cdef Bits bits
    bits.number = number + 0.0  # Which turns -0 into 0.
    return bits.word


cdef int sort_side(Evaluator self, size_t base, bint as_numbers, Side* side) except -1 nogil:
    """Move the nodes at `base` on the stack into a new side."""
    cdef size_t i
    cdef uint32_t node
    cdef double number = 0
    self.keyed.resize(self.keyed_kept)
    side.low = self.keyed_kept
    for i in range(base, self.stack.size()):
        node = self.stack[i]
        if spend(self, 16):
            break
        if as_numbers:
            number_of(self, node, &number)
            self.keyed.push_back(Keyed(key_of_number(number), node))
        else:
            self.keyed.push_back(Keyed(key_of_text(self, value_of(self, node)), node))
    self.stack.resize(base)
    side.high = self.keyed.size()
    sort(self.keyed.begin() + side.low, self.keyed.end())
    return 0


cdef void remember(Evaluator self, Memo* memo, Side side) noexcept nogil:
    memo.run, memo.low, memo.high = self.run, side.low, side.high
    self.keyed_kept = side.high
    if side.high * sizeof(Keyed) > self.memory:
        self.give_up()


cdef inline size_t first_with(Evaluator self, Side side, uint64_t key) noexcept nogil:
    cdef vector[Keyed].iterator start = self.keyed.begin()
    return lower_bound(start + side.low, start + side.high, Keyed(key, 0)) - start


cdef uint32_t node_with(Evaluator self, Side side, Text text) noexcept nogil:
    """One more than the first node of the side that has this value; 0 if none has."""
    cdef uint64_t key = key_of_text(self, text)
    cdef size_t at = first_with(self, side, key)
    while at < side.high and self.keyed[at].first == key:
        if texts_relate(EQUAL, value_of(self, self.keyed[at].second), text):
            return self.keyed[at].second + 1
        at += 1
    return 0


cdef bint joins_text(Evaluator self, uint32_t relation, Side side, Text text) noexcept nogil:
    cdef size_t at
    if relation == EQUAL:
        return node_with(self, side, text) != 0
    if side.high > side.low and self.keyed[side.low].first != self.keyed[side.high - 1].first:
        return True
    for at in range(side.low, side.high):
        if spend(self, 1 + text.size // 8):
            break
        if not texts_relate(EQUAL, value_of(self, self.keyed[at].second), text):
            return True
    return False


cdef bint joins_number(Evaluator self, uint32_t relation, Side side, double number) noexcept nogil:
    cdef uint64_t key = key_of_number(number)
    if side.low == side.high or isnan(number):
        return side.low < side.high and relation != EQUAL
    if relation != EQUAL:
        return self.keyed[side.low].first != key or self.keyed[side.high - 1].first != key
    cdef size_t at = first_with(self, side, key)
    return at < side.high and self.keyed[at].first == key


cdef int join(Evaluator self, Op op, uint32_t node) except -1 nogil:
    cdef uint32_t argument = argument_of(op), relation = argument & RELATION
    cdef size_t base = self.stack.size(), i
    cdef double number = 0
    cdef Text text
    cdef Side side
    if argument & OF_NUMBER:
        self.number(op + 1, node, &number)
    elif argument & OF_TEXT:
        self.string(op + 1, node, &text)
    else:
        self.select(op + 1, node)
    right_side(self, op, node, &side)
    if argument & OF_NUMBER:
        return joins_number(self, relation, side, number)
    if argument & OF_TEXT:
        return joins_text(self, relation, side, text)
    for i in range(base, self.stack.size()):
        if not spend(self, 4) and joins_text(self, relation, side, value_of(self, self.stack[i])):
            return True
    return False


cdef int right_side(Evaluator self, Op op, uint32_t node, Side* side) except -1 nogil:
    cdef Op nodes = after(op + 1)
    cdef Memo* memo = memo_of(self, op)
    cdef size_t base = self.stack.size()
    if memo.run == self.run:
        side[0] = Side(memo.low, memo.high)
        return 0
    self.select(nodes, node)
    sort_side(self, base, argument_of(op) & OF_NUMBER, side)
    if code_of(nodes) == ONCE:
        remember(self, memo, side[0])
    return 0


cdef int identified(Evaluator self, Op op, Side* side) except -1 nogil:
    cdef Memo* memo = memo_of(self, op)
    cdef size_t base = self.stack.size()
    cdef uint32_t node
    if memo.run != self.run:
        for node in range(self.count):
            if self.nodes[node].is_id:
                self.stack.push_back(node)
        self.fuel -= self.count
        sort_side(self, base, False, side)
        remember(self, memo, side[0])
    side[0] = Side(memo.low, memo.high)
    return 0


cdef int push_identified(Evaluator self, Side ids, Text words) except -1 nogil:
    cdef uint32_t found
    while words.size and not spend(self, 4):
        found = node_with(self, ids, take_word(&words))
        if found:
            self.stack.push_back(self.nodes[found - 1].parent)
    return 0
