"""The postings of one name in one segment, and those among them whose value may pass a test.

Short values are in a sorted dictionary, and tested exactly. A long value is of one of three sorts:

prose    has a signature, a Bloom filter of its trigrams, which rules out most substrings;
bulky    is an element with no text of its own, and is known only to be long and no number;
opaque   may be a number or a date, or cost too much to sign, and passes every test.
"""

cimport cython
from libc.string cimport memcpy

from broker.xpath.functions.values cimport (
    AS_NUMBER, CONTAINS, EQUAL, LESS, LOWER, NORMALIZED, STARTS_WITH, UPPER, is_space, read_as,
    text_at, texts_relate, to_number, write_view,
)

cdef enum:
    # Nanoseconds to test one value or signature, and to fetch one posting and sort it into place.
    TEST_COST = 30
    FETCH_COST = 30
    # A test that must read the whole dictionary is guessed to pass one value in this many.
    GUESSED_RARITY = 20


@cython.final
cdef class Probe:
    """A `paths.ValueTest`, compiled."""

    def __cinit__(self, test):
        term, self.negated, self.of_text = test
        self.is_range = term[0] == "range"
        if self.is_range:
            _, self.reading, self.low, self.high = term
            return
        self.relation, self.view, self.literal = term[1] & 15, term[1] >> 4, term[2].encode()
        if not self.negated and not self.view & UPPER:
            if self.relation == EQUAL or self.relation >= CONTAINS:
                list_trigrams(self)

    cdef int passes(self, Text value) except -1 nogil:
        if self.is_range:
            return (self.low <= read_as(self.reading, value) <= self.high) != self.negated
        if self.view:
            write_view(self.view, value, self.viewed)
            value = text_at(self.viewed.data(), self.viewed.size())
        return texts_relate(self.relation, value, literal_of(self)) != self.negated


cdef inline Text literal_of(Probe probe) noexcept nogil:
    return text_at(probe.literal.data(), probe.literal.size())


cdef int list_trigrams(Probe probe) except -1:
    """Those of the literal that a value must have had before it was seen through the view."""
    cdef size_t at, unchanged = 0
    cdef char c
    for at in range(probe.literal.size()):
        c = probe.literal[at]
        if (probe.view & NORMALIZED and is_space(c)) or (probe.view & LOWER and c & 0x80):
            unchanged = 0
        else:
            unchanged += 1
        if unchanged >= 3:
            probe.trigrams.push_back(trigram_at(probe.literal.data() + at - 2))
    return 0


cdef inline bint is_searchable(Probe probe) noexcept nogil:
    """Whether the values that pass lie side by side in one of the dictionary's two orders."""
    if probe.negated:
        return False
    if probe.is_range:
        return probe.reading == AS_NUMBER
    return not probe.view and (probe.relation == EQUAL or probe.relation == STARTS_WITH)


cdef inline bint admits_long_text(Probe probe) noexcept nogil:
    if probe.negated or probe.is_range:
        return probe.negated
    return probe.view or probe.relation != EQUAL or probe.literal.size() > SHORT_BYTES


@cython.final
cdef class Column:
    """`data` is as the builder wrote it, which the caller has checked."""

    def __cinit__(self, bytes data):
        self.data = data
        memcpy(&self.head, <const char*>data, sizeof(Head))
        self.values = <const Value*>(<const char*>data + sizeof(Head))
        self.numbers = <const uint32_t*>(self.values + self.head.values + 1)
        self.signature_starts = self.numbers + self.head.numbers
        self.by_value = self.signature_starts + self.head.prose + 1
        self.postings = <const Posting*>(self.by_value + self.head.postings)
        self.text = <const char*>(self.postings + self.head.postings)
        self.signatures = <const uint8_t*>self.text + self.values[self.head.values].text

    def __len__(self):
        return self.head.postings

    def estimate(self, Probe probe):
        """How many postings `select` would give, and in how many nanoseconds."""
        cdef vector[Run] runs
        cdef Run run
        cdef double count = 0, tested = 0
        if is_searchable(probe):
            search(self, probe, runs)
        else:
            tested = self.head.values
            count = <double>self.values[self.head.values].nodes / GUESSED_RARITY
        tested += add_long_values(self, probe, runs)
        for run in runs:
            count += run.stop - run.start
        return count, tested * TEST_COST + count * FETCH_COST

    cdef double select(self, Probe probe, vector[Posting]& found) except -1 nogil:
        """Append the postings that may pass, or all without a probe, and return the cost."""
        cdef vector[Run] runs
        cdef Run run
        cdef uint32_t at
        cdef double tested = 0, before = found.size()
        if probe is None:
            found.insert(found.end(), self.postings, self.postings + self.head.postings)
            return self.head.postings * <double>FETCH_COST
        if is_searchable(probe):
            search(self, probe, runs)
        else:
            tested = self.head.values
            for at in range(self.head.values):
                if probe.passes(value_at(self, at)):
                    runs.push_back(nodes_of(self, at, at + 1))
        tested += add_long_values(self, probe, runs)
        for run in runs:
            for at in range(run.start, run.stop):
                found.push_back(self.postings[self.by_value[at]])
        return tested * TEST_COST + (found.size() - before) * FETCH_COST


cdef inline Text value_at(Column column, uint32_t index) noexcept nogil:
    cdef const Value* value = column.values + index
    return text_at(column.text + value.text, value[1].text - value.text)


cdef inline Run nodes_of(Column column, uint32_t start, uint32_t stop) noexcept nogil:
    return Run(column.values[start].nodes, column.values[stop].nodes)


cdef int search(Column column, Probe probe, vector[Run]& runs) except -1 nogil:
    cdef uint32_t start = boundary(column, probe, False), stop = boundary(column, probe, True), at
    if not probe.is_range:
        runs.push_back(nodes_of(column, start, stop))
        return 0
    for at in range(start, stop):
        runs.push_back(nodes_of(column, column.numbers[at], column.numbers[at] + 1))
    return 0


cdef uint32_t boundary(Column column, Probe probe, bint is_end) noexcept nogil:
    """Where the values that pass begin, or end."""
    cdef uint32_t low = 0, high = column.head.numbers if probe.is_range else column.head.values
    cdef uint32_t middle
    cdef bint precedes
    cdef double number
    cdef Text value
    while low < high:
        middle = low + (high - low) // 2
        if probe.is_range:
            number = to_number(value_at(column, column.numbers[middle]))
            precedes = number <= probe.high if is_end else number < probe.low
        else:
            value = value_at(column, middle)
            precedes = texts_relate(LESS, value, literal_of(probe)) or (
                is_end and texts_relate(probe.relation, value, literal_of(probe))
            )
        if precedes:
            low = middle + 1
        else:
            high = middle
    return low


cdef double add_long_values(Column column, Probe probe, vector[Run]& runs) except -1 nogil:
    """Returns how many signatures it read."""
    cdef uint32_t prose = column.values[column.head.values].nodes, at
    cdef uint32_t bulky = prose + column.head.prose, opaque = bulky + column.head.bulky
    runs.push_back(Run(opaque, column.head.postings))
    if not admits_long_text(probe):
        return 0
    if not probe.of_text:
        runs.push_back(Run(bulky, opaque))
    for at in range(column.head.prose):
        if has_trigrams(column, at, probe):
            runs.push_back(Run(prose + at, prose + at + 1))
    return column.head.prose


cdef inline bint has_trigrams(Column column, uint32_t index, Probe probe) noexcept nogil:
    cdef const uint32_t* start = column.signature_starts + index
    cdef uint64_t bit
    cdef size_t at
    for at in range(probe.trigrams.size()):
        bit = bit_of(probe.trigrams[at], start[1] - start[0])
        if not column.signatures[start[0] + bit // 8] >> bit % 8 & 1:
            return False
    return True
