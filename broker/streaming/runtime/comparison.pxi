# Compares a node's string value with one constant, or with one for each path of a constant group.
#
# The constants are sorted, and `below[i]` is the mask of the paths that have one of the first i. So
# a binary search gives the mask for any relation, however many constants there are.

cdef enum:
    OPENING_BYTES = 4  # How much of a constant is hashed to rule out a place in the text.
    OPENING_BITS = 14  # 16 slots a constant when every path has its own.


@cython.final
cdef class ConstantMask(Register):
    """True for the paths whose bits are set."""

    cdef Mask mask

    def __init__(self, bits):
        self.mask.words = [bits >> 64 * word & (1 << 64) - 1 for word in range(MASK_WORDS)]

    cdef GateId read(self, Cursor cursor) except NO_GATE:
        return cursor.circuit.constant(&self.mask)


@cython.final
cdef class Comparison(Register):
    cdef uint32_t relation, view
    cdef bint numeric
    cdef vector[string] texts
    cdef vector[double] numbers
    cdef vector[Mask] below
    cdef vector[size_t] sizes  # Of the texts: each once, rising.
    cdef vector[uint8_t] openings
    cdef size_t count
    cdef string viewed

    def __init__(self, uint32_t relation, uint32_t view, bint numeric, constants):
        self.relation, self.view, self.numeric = relation, view, numeric
        if not numeric:
            constants = {bit: constant.encode() for bit, constant in constants.items()}
        distinct = sorted(set(constants.values()))
        self.count = len(distinct)
        if numeric:
            self.numbers = distinct
        else:
            self.texts = distinct
            self.sizes = sorted(set(map(len, distinct)))
        if self.count > 1:
            self.index_constants(constants, {constant: i for i, constant in enumerate(distinct)})

    cdef index_constants(self, dict constants, dict ranks):
        cdef int bit, word
        cdef size_t i
        self.below.resize(self.count + 1)
        for bit in range(MASK_BITS):
            # An unused bit copies a used one, so that it never keeps a gate undecided.
            i = ranks[constants[bit]] if bit in constants else 0
            self.below[i + 1].words[bit >> 6] |= <uint64_t>1 << (bit & 63)
        for i in range(self.count):
            for word in range(MASK_WORDS):
                self.below[i + 1].words[word] |= self.below[i].words[word]
        if self.relation == CONTAINS:
            self.openings.resize(1 << OPENING_BITS)
            for i in range(self.count):
                self.openings[self.opening(self.texts[i].data())] = True

    cdef GateId read(self, Cursor cursor) except NO_GATE:
        cdef Text text = cursor.value_of(cursor.node)
        if not cursor.is_unfinished(cursor.node):
            return self.compare(cursor, text)
        cdef PartialComparison partial = PartialComparison.__new__(PartialComparison)
        partial.comparison, partial.depth, partial.budget = self, cursor.depth, cursor.budget
        partial.gate = cursor.circuit.retain(cursor.circuit.open(TRUE))
        if partial.read_part(cursor, NodePart(text, cursor.node, False)):
            cursor.part_readers.append(partial)
        return partial.gate

    cdef GateId compare(self, Cursor cursor, Text text) except NO_GATE:
        cdef Mask mask
        if self.view:
            write_view(self.view, text, self.viewed)
            text = text_of(self.viewed)
        if self.count == 1 and self.numeric:
            return numbers_relate(self.relation, to_number(text), self.numbers[0])
        if self.count == 1:
            return texts_relate(self.relation, text, text_of(self.texts[0]))
        if self.relation >= CONTAINS:
            self.find_parts(text, &mask)
            return cursor.circuit.constant(&mask)
        cdef double number = to_number(text) if self.numeric else 0
        if isnan(number):
            return TRUE if self.relation == UNEQUAL else FALSE
        cdef size_t low = self.rank_of_number(number) if self.numeric else self.rank(text)
        cdef size_t high = low + (
            low < self.count
            and (self.numbers[low] == number if self.numeric else self.equals(low, text))
        )
        if self.relation == GREATER or self.relation == AT_MOST:
            low, high = 0, low
        elif self.relation == AT_LEAST or self.relation == LESS:
            low = 0
        cdef bint inverse = self.relation in (UNEQUAL, LESS, AT_MOST)
        if low == high:
            return TRUE if inverse else FALSE
        cdef uint64_t flip = -<uint64_t>inverse
        cdef int i
        for i in range(MASK_WORDS):
            mask.words[i] = self.below[high].words[i] ^ self.below[low].words[i] ^ flip
        return cursor.circuit.constant(&mask)

    cdef void find_parts(self, Text text, Mask* mask) noexcept:
        cdef size_t start, size
        memset(mask, 0, sizeof(Mask))
        if text.size < self.sizes[0]:
            return
        for start in range(text.size - self.sizes[0] + 1 if self.relation == CONTAINS else 1):
            if self.relation == CONTAINS and not self.openings[self.opening(text.data + start)]:
                continue
            for size in self.sizes:
                if start + size > text.size:
                    break
                if self.relation == ENDS_WITH:
                    self.add_equal(text_at(text.data + text.size - size, size), mask)
                else:
                    self.add_equal(text_at(text.data + start, size), mask)

    cdef void add_equal(self, Text text, Mask* mask) noexcept:
        cdef size_t rank = self.rank(text)
        cdef int i
        if rank < self.count and self.equals(rank, text):
            for i in range(MASK_WORDS):
                mask.words[i] |= self.below[rank + 1].words[i] ^ self.below[rank].words[i]

    cdef inline uint32_t opening(self, const char* data) noexcept:
        cdef uint32_t packed = 0
        cdef size_t i
        for i in range(min(self.sizes[0], <size_t>OPENING_BYTES)):
            packed = packed << 8 | <uint8_t>data[i]
        return (packed * <uint32_t>0x9E3779B1U) >> (32 - OPENING_BITS)

    cdef inline bint equals(self, size_t rank, Text text) noexcept:
        return texts_relate(EQUAL, text_of(self.texts[rank]), text)

    cdef size_t rank(self, Text text) noexcept:
        """How many constants are less."""
        cdef size_t low = 0, high = self.count, middle, size
        cdef int order
        while low < high:
            middle = (low + high) >> 1
            size = self.texts[middle].size()
            order = memcmp(self.texts[middle].data(), text.data, min(size, text.size))
            if order < 0 or (order == 0 and size < text.size):
                low = middle + 1
            else:
                high = middle
        return low

    cdef size_t rank_of_number(self, double number) noexcept:
        cdef size_t low = 0, high = self.count, middle
        while low < high:
            middle = (low + high) >> 1
            if self.numbers[middle] < number:
                low = middle + 1
            else:
                high = middle
        return low

    cdef bint is_settled_by(self, Text start) noexcept:
        """Whether every value that starts so compares as this does."""
        cdef size_t rank = self.rank(start)
        rank += self.relation == STARTS_WITH and rank < self.count and self.equals(rank, start)
        return rank == self.count or not texts_relate(STARTS_WITH, text_of(self.texts[rank]), start)


@cython.final
cdef class PartialComparison(PartReader):
    """Compares a value that comes in parts, keeping only what can still change the outcome."""

    cdef Comparison comparison
    cdef MemoryBudget budget
    cdef GateId gate
    cdef string seen
    cdef size_t next_look

    cdef int read_part(self, Cursor cursor, NodePart part) except -1:
        cdef GateId outcome
        self.budget.held -= self.seen.size()
        self.seen.append(part.text.data, part.text.size)
        cdef bint settled = part.is_last or self.is_settled()
        cdef bint searches = self.comparison.relation == CONTAINS and not self.comparison.view
        if settled or searches:
            outcome = self.comparison.compare(cursor, text_of(self.seen))
            cursor.circuit.connect(self.gate, outcome, False)
            cursor.circuit.release(outcome)
        if settled:
            cursor.circuit.seal(self.gate)
        if not cursor.circuit.awaited(self.gate):
            cursor.circuit.release(self.gate)
            return False
        if searches or (self.comparison.relation == ENDS_WITH and not self.comparison.view):
            if self.seen.size() > self.comparison.sizes.back():
                self.seen.erase(0, self.seen.size() - self.comparison.sizes.back())
        self.budget.held += self.seen.size()
        return True

    cdef bint is_settled(self) except -1:
        cdef Comparison comparison = self.comparison
        cdef string start
        if self.seen.size() < self.next_look or comparison.relation in (CONTAINS, ENDS_WITH):
            return False
        self.next_look = self.seen.size() + self.seen.size() // 64  # So that looking stays linear.
        if comparison.numeric:
            # Whatever starts a number either is one or lacks only a digit.
            start = self.seen + <char*>b"1"
            return isnan(to_number(text_of(self.seen))) and isnan(to_number(text_of(start)))
        # A capital sigma is the one symbol whose lower case depends on what follows it.
        if comparison.view & LOWER and find(text_of(self.seen), text_at(b"\xce\xa3", 2)):
            return False
        write_view(comparison.view, text_of(self.seen), start)
        return comparison.is_settled_by(text_of(start))


cdef inline Text text_of(const string& text) noexcept:
    return text_at(text.data(), text.size())
