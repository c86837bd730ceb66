"""The atomic predicate index at work: from the values of a message to the atoms true of them.

With many filters every look-up misses the processor's cache, so look-ups are made in rounds: ask
for all the sieves, then the slots, then the records, and only then read them. Intervals wait for
the end of the walk, when the extents that guard them are known.

Nested elements repeat their text, so an index under `//` could read a message a thousand times
over. One that has read too much is marked as overrun, and its filters are checked one by one, each
within its own time limit.
"""

cimport cython
from libc.math cimport INFINITY, isnan

from broker.checks.context cimport number_of, value_of
from broker.checks.program cimport RELATION, argument_of, text_in
from broker.checks.table cimport (
    Key, Table, candidate, digest, expect, look_up, may_hold, scoped, shard_of, sieve_word,
)
from broker.xpath.values cimport AS_NUMBER, AS_RANK, read_as, text_at, texts_relate, write_view
from broker.xpush.automaton cimport (
    NUMBERS_EQUAL, SUFFIXES, TEXTS_EQUAL, WORDS, constant_hash, test_of,
)
from broker.xpush.intervals cimport Extent, stab

cdef enum:
    FEW_INDEXES = 2  # Are asked at once; before more, the table of all constants is.
    ROUND = 64  # Values in flight; what they fetch must still be in the nearest cache.
    SHORT = 256  # Values no longer than this are not counted as work.
    # An index may read the message's text this many times over, and this many bytes besides.
    READINGS = 4
    ALLOWANCE = 8 << 20
    KEPT = 1 << 16


@cython.final
cdef class Probes:
    def __cinit__(self, Automaton automaton, Context context):
        self.automaton = automaton
        self.context = context

    cdef int begin(self) except -1 nogil:
        self.message += 1
        self.questions.clear()
        self.equalities.clear()
        self.wakes.clear()
        self.truths.clear()
        if self.numbers.capacity() + self.truths.capacity() + self.viewed.capacity() > KEPT:
            self.viewed.clear()
            self.viewed.shrink_to_fit()
            self.numbers.shrink_to_fit()
            self.truths.shrink_to_fit()
        return 0

    cdef int visit(self, Top* top, uint32_t node) except -1 nogil:
        cdef Text value = value_of(self.context, node)
        cdef ValueIndex** indexes = top.indexes
        cdef double number = 0
        cdef size_t i
        if top.text_count and (value.size <= SHORT or is_sought(indexes, top.text_count, value)):
            ask(self, indexes, top.text_count, value, 0, node)
        indexes += top.text_count
        if top.number_count and value.size <= SHORT:
            number_of(self.context, node, &number)
            ask_number(self, indexes, top.number_count, number, node)
            indexes += top.number_count
        self.scanned = NULL
        for i in range(top.indexes + top.index_count - indexes):
            if value.size > SHORT and is_overrun(self, indexes[i], value.size):
                pass
            elif indexes[i].family >= NUMBERS_EQUAL:
                probe_number(self, indexes + i, node)
            else:
                probe_text(self, indexes[i], node)
        return 0

    cdef int answer(self) except -1 nogil:
        """Settle the open questions, which point into the top-down states."""
        spread(self)
        return look_up_equalities(self)

    cdef int finish(self) except -1 nogil:
        cdef Probe probe
        cdef void* atom
        self.answer()
        for probe in self.numbers:
            self.found.clear()
            stab(&probe.index.intervals, probe.number, self.found)
            for atom in self.found:
                prefetch(<char*>atom + sizeof(Key))
            for atom in self.found:
                if probe.index.detail != AS_RANK or is_in_order(self, <State*>atom, probe):
                    affirm(self, <State*>atom, probe.node)
        return 0

    cdef void end(self) noexcept nogil:
        """Leave nothing of the message in the indexes. Must follow `begin`, whatever happens."""
        cdef Probe probe
        cdef ValueIndex* index
        for probe in self.numbers:
            probe.index.extent = Extent(INFINITY, -INFINITY)
        for index in self.overrun:
            index.extent = Extent(INFINITY, -INFINITY)
            index.overrun = False
        self.numbers.clear()
        self.overrun.clear()


cdef int is_overrun(Probes self, ValueIndex* index, size_t size) except -1 nogil:
    if index.work_in != self.message:
        index.work_in, index.work = self.message, 0
    index.work += size
    if not index.overrun and index.work > READINGS * self.context.nodes[0].length + ALLOWANCE:
        self.overrun.push_back(index)
        index.overrun = True
        index.extent = self.automaton.everything
    return index.overrun


cdef inline bint is_sought(ValueIndex** indexes, size_t count, Text value) noexcept nogil:
    cdef size_t i
    for i in range(count):
        if value.size <= indexes[i].longest:
            return True
    return False


cdef inline int ask(
    Probes self, ValueIndex** indexes, size_t count, Text key, double number, uint32_t node
) except -1 nogil:
    cdef uint64_t digested = digest(self.automaton.states.seed, key.data, key.size)
    if count > FEW_INDEXES:
        expect_sieve(self.automaton.constants, constant_hash(self.automaton, digested))
    self.questions.push_back(Question(indexes, count, node, digested, number))
    return self.answer() if self.questions.size() == ROUND else 0


cdef inline void expect_sieve(Table table, uint64_t code) noexcept nogil:
    prefetch(sieve_word(shard_of(table, code), code))


cdef inline int ask_number(
    Probes self, ValueIndex** indexes, size_t count, double number, uint32_t node
) except -1 nogil:
    if isnan(number):
        return 0
    number += 0.0  # Which turns -0 into 0.
    return ask(self, indexes, count, text_at(<const char*>&number, sizeof(double)), number, node)


cdef int spread(Probes self) except -1 nogil:
    """Make a probe of each question for each of its indexes, unless no index has the value."""
    cdef Question question
    cdef uint64_t code
    cdef size_t i
    for question in self.questions:
        code = constant_hash(self.automaton, question.digested)
        if question.count <= FEW_INDEXES or may_hold(self.automaton.constants, code):
            for i in range(question.count):
                code = scoped(question.digested, <uint64_t>question.indexes[i])
                expect_sieve(self.automaton.states, code)
                self.equalities.push_back(
                    Probe(question.indexes[i], code, question.number, question.node)
                )
    self.questions.clear()
    return 0


cdef int look_up_equalities(Probes self) except -1 nogil:
    cdef Probe* probes = self.equalities.data()
    cdef Probe* probe
    cdef Key* atom
    cdef Text key
    cdef size_t sifted = 0, count = 0, i
    for i in range(self.equalities.size()):
        probes[sifted] = probes[i]
        sifted += may_hold(self.automaton.states, probes[i].hash)
    for i in range(sifted):
        expect(self.automaton.states, probes[i].hash)
    for i in range(sifted):
        atom = candidate(self.automaton.states, probes[i].hash)
        if atom:
            prefetch(atom)
            prefetch(<char*>atom + sizeof(State))
            probes[count] = probes[i]
            count += 1
    for i in range(count):
        probe = &self.equalities[i]
        key = value_of(self.context, probe.node)
        if probe.index.family == NUMBERS_EQUAL:
            key = text_at(<const char*>&probe.number, sizeof(double))
        atom = look_up(self.automaton.states, probe.hash, <uint64_t>probe.index, key.data, key.size)
        if atom:
            affirm(self, <State*>atom, probe.node)
    self.equalities.clear()
    return 0


cdef inline int view_of(Probes self, ValueIndex* index, uint32_t node, Text* text) except -1 nogil:
    text[0] = value_of(self.context, node)
    if index.view:
        write_view(index.view, text[0], self.viewed)
        text.size = self.viewed.size()
        self.viewed.resize(text.size + 8)  # A dictionary reads ahead.
        text.data = self.viewed.data()
    return 0


cdef int probe_number(Probes self, ValueIndex** listed, uint32_t node) except -1 nogil:
    cdef ValueIndex* index = listed[0]
    cdef double number = 0
    cdef Text text
    if index.detail == AS_NUMBER:
        number_of(self.context, node, &number)
    else:
        view_of(self, index, node, &text)
        number = read_as(index.detail, text)
    if index.family == NUMBERS_EQUAL:
        return ask_number(self, listed, 1, number, node)
    if isnan(number):
        return 0
    index.extent = Extent(min(index.extent.low, number), max(index.extent.high, number))
    self.numbers.push_back(Probe(index, 0, number, node))
    return 0


cdef int probe_text(Probes self, ValueIndex* index, uint32_t node) except -1 nogil:
    """`words` are the value's words in the dictionary `scanned`, or the value itself."""
    cdef Text text
    cdef uint64_t code
    cdef Key* atom
    cdef size_t i
    if not index.words or index.words != self.scanned:
        view_of(self, index, node, &text)
        self.words.clear()
        self.scanned = index.words
        if index.family == TEXTS_EQUAL:
            self.words.push_back(text)
        elif index.family == WORDS:
            self.automaton.trie.find_within(index.words, text, self.words)
        else:
            self.automaton.trie.find_at_end(index.words, text, index.family == SUFFIXES, self.words)
        self.digests.clear()
        for text in self.words:
            self.digests.push_back(digest(self.automaton.states.seed, text.data, text.size))
    for i in range(self.words.size()):
        text, code = self.words[i], scoped(self.digests[i], <uint64_t>index)
        if may_hold(self.automaton.states, code):
            atom = look_up(self.automaton.states, code, <uint64_t>index, text.data, text.size)
            if atom:
                affirm(self, <State*>atom, node)
    return 0


cdef int is_in_order(Probes self, State* atom, Probe probe) except -1 nogil:
    """Ranks only narrow a comparison of texts down."""
    cdef Text text
    view_of(self, probe.index, probe.node, &text)
    return texts_relate(argument_of(test_of(atom)) & RELATION, text, text_in(test_of(atom)))


cdef inline int affirm(Probes self, State* atom, uint32_t node) except -1 nogil:
    if atom.parents:
        self.truths.push_back(Truth(node, atom))
    return fire(self, atom, node) if atom.listeners else 0
