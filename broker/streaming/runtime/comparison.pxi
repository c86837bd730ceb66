"""Compares a node's string value with one constant, or with one for each lane.

The constants are sorted, and `below[i]` has the lanes of the first i. So a binary search gives the
lanes for any relation, however many there are.
"""

cimport cython
from libc.math cimport isnan
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset
from libcpp.string cimport string
from libcpp.vector cimport vector

from broker.streaming.runtime.circuit cimport FALSE, LANE_WORDS, LANES, NO_GATE, TRUE, GateId, Lanes
from broker.streaming.runtime.cursor cimport Budget, Cursor, Follower, Register, Share
from broker.xpath.functions.values cimport (
    AT_LEAST,
    AT_MOST,
    CONTAINS,
    ENDS_WITH,
    EQUAL,
    GREATER,
    LESS,
    LOWER,
    STARTS_WITH,
    UNEQUAL,
    Text,
    find,
    numbers_relate,
    text_at,
    texts_relate,
    to_number,
    write_view,
)

cdef enum:
    OPENING_BYTES = 4  # How much of a constant is hashed to rule out a place in the text.
    OPENING_BITS = 14  # 16 slots a constant when every lane has its own.


@cython.final
cdef class SomeLanes(Register):
    """True in the lanes whose bits are set."""

    cdef Lanes lanes

    def __init__(self, bits):
        self.lanes.words = [bits >> 64 * word & (1 << 64) - 1 for word in range(LANE_WORDS)]

    cdef GateId read(self, Cursor cursor) except NO_GATE:
        return cursor.circuit.constant(&self.lanes)


@cython.final
cdef class Comparison(Register):
    cdef uint32_t relation, view
    cdef bint numeric
    cdef vector[string] texts
    cdef vector[double] numbers
    cdef vector[Lanes] below
    cdef vector[size_t] sizes  # Of the texts: each once, rising.
    cdef vector[uint8_t] openings
    cdef size_t count
    cdef string viewed

    def __init__(self, uint32_t relation, uint32_t view, bint numeric, constants):
        self.relation, self.view, self.numeric = relation, view, numeric
        if not numeric:
            constants = {lane: constant.encode() for lane, constant in constants.items()}
        distinct = sorted(set(constants.values()))
        self.count = len(distinct)
        if numeric:
            self.numbers = distinct
        else:
            self.texts = distinct
            self.sizes = sorted(set(map(len, distinct)))
        if self.count > 1:
            self.index_lanes(constants, {constant: i for i, constant in enumerate(distinct)})

    cdef index_lanes(self, dict constants, dict ranks):
        cdef int lane, word
        cdef size_t i
        self.below.resize(self.count + 1)
        for lane in range(LANES):
            # An unused lane copies a used one, so that it never keeps a gate undecided.
            i = ranks[constants[lane]] if lane in constants else 0
            self.below[i + 1].words[lane >> 6] |= <uint64_t>1 << (lane & 63)
        for i in range(self.count):
            for word in range(LANE_WORDS):
                self.below[i + 1].words[word] |= self.below[i].words[word]
        if self.relation == CONTAINS:
            self.openings.resize(1 << OPENING_BITS)
            for i in range(self.count):
                self.openings[self.opening(self.texts[i].data())] = True

    cdef GateId read(self, Cursor cursor) except NO_GATE:
        cdef Text text = cursor.value_of(cursor.node)
        if not cursor.is_unfinished(cursor.node):
            return self.judge(cursor, text)
        cdef Watch watch = Watch.__new__(Watch)
        watch.comparison, watch.depth, watch.budget = self, cursor.depth, cursor.budget
        watch.gate = cursor.circuit.retain(cursor.circuit.open(TRUE))
        if watch.follow(cursor, Share(text, cursor.node, False)):
            cursor.followers.append(watch)
        return watch.gate

    cdef GateId judge(self, Cursor cursor, Text text) except NO_GATE:
        cdef Lanes lanes
        if self.view:
            write_view(self.view, text, self.viewed)
            text = text_of(self.viewed)
        if self.count == 1 and self.numeric:
            return numbers_relate(self.relation, to_number(text), self.numbers[0])
        if self.count == 1:
            return texts_relate(self.relation, text, text_of(self.texts[0]))
        if self.relation >= CONTAINS:
            self.find_parts(text, &lanes)
            return cursor.circuit.constant(&lanes)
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
        for i in range(LANE_WORDS):
            lanes.words[i] = self.below[high].words[i] ^ self.below[low].words[i] ^ flip
        return cursor.circuit.constant(&lanes)

    cdef void find_parts(self, Text text, Lanes* lanes) noexcept:
        cdef size_t start, size
        memset(lanes, 0, sizeof(Lanes))
        if text.size < self.sizes[0]:
            return
        for start in range(text.size - self.sizes[0] + 1 if self.relation == CONTAINS else 1):
            if self.relation == CONTAINS and not self.openings[self.opening(text.data + start)]:
                continue
            for size in self.sizes:
                if start + size > text.size:
                    break
                if self.relation == ENDS_WITH:
                    self.add_equal(text_at(text.data + text.size - size, size), lanes)
                else:
                    self.add_equal(text_at(text.data + start, size), lanes)

    cdef void add_equal(self, Text text, Lanes* lanes) noexcept:
        cdef size_t rank = self.rank(text)
        cdef int i
        if rank < self.count and self.equals(rank, text):
            for i in range(LANE_WORDS):
                lanes.words[i] |= self.below[rank + 1].words[i] ^ self.below[rank].words[i]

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
cdef class Watch(Follower):
    """Compares a value that comes in shares, keeping only what can still change the outcome."""

    cdef Comparison comparison
    cdef Budget budget
    cdef GateId gate
    cdef string seen
    cdef size_t next_look

    cdef int follow(self, Cursor cursor, Share share) except -1:
        cdef GateId outcome
        self.budget.held -= self.seen.size()
        self.seen.append(share.text.data, share.text.size)
        cdef bint settled = share.is_last or self.is_settled()
        cdef bint searches = self.comparison.relation == CONTAINS and not self.comparison.view
        if settled or searches:
            outcome = self.comparison.judge(cursor, text_of(self.seen))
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
        # A capital sigma is the one letter whose lower case depends on what follows it.
        if comparison.view & LOWER and find(text_of(self.seen), text_at(b"\xce\xa3", 2)):
            return False
        write_view(comparison.view, text_of(self.seen), start)
        return comparison.is_settled_by(text_of(start))


cdef inline Text text_of(const string& text) noexcept:
    return text_at(text.data(), text.size())
