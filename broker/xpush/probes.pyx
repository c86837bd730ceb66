"""The atomic predicate index at work: from the values of a message to the atoms true of them.

With many filters every look-up misses the processor's cache, so look-ups are made in rounds: ask
for all the slots, then for all the records, and only then read them. Intervals wait for the end of
the walk, when the extents that guard them are known.

Nested elements repeat their text, so an index under `//` could read a message a thousand times
over. One that has read too much is marked as overrun, and its filters are checked one by one, each
within its own time limit.
"""

cimport cython
from libc.math cimport INFINITY, isnan

from broker.checks.context cimport number_of, value_of
from broker.checks.program cimport RELATION, argument_of, text_in
from broker.checks.table cimport Key, candidate, digest, expect, look_up, scoped
from broker.xpath.values cimport AS_NUMBER, Text, read_as, text_at, texts_relate, write_view
from broker.xpush.automaton cimport NUMBERS_EQUAL, SUFFIXES, TEXTS_EQUAL, WORDS, test_of
from broker.xpush.intervals cimport Extent, stab

cdef enum:
    ROUND = 64  # Look-ups in flight; what they fetch must still be in the nearest cache.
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
        cdef uint64_t digested = 0, seed = self.automaton.states.seed
        cdef ValueIndex* index
        cdef size_t i
        for i in range(top.index_count):
            index = top.indexes[i]
            if index.family == TEXTS_EQUAL and not index.view:
                if value.size <= index.longest:
                    digested = digested or digest(seed, value.data, value.size)
                    ask(self, index, digested, 0, node)
            elif value.size > SHORT and is_overrun(self, index, value.size):
                pass
            elif index.family >= NUMBERS_EQUAL:
                probe_number(self, index, node)
            else:
                probe_text(self, index, node)
        return 0

    cdef int finish(self) except -1 nogil:
        cdef Probe probe
        cdef void* atom
        answer(self)
        for probe in self.numbers:
            self.found.clear()
            stab(&probe.index.intervals, probe.number, self.found)
            for atom in self.found:
                prefetch(<char*>atom + sizeof(Key))
            for atom in self.found:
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


cdef inline int ask(
    Probes self, ValueIndex* index, uint64_t digested, double number, uint32_t node
) except -1 nogil:
    cdef uint64_t code = scoped(digested, <uint64_t>index)
    expect(self.automaton.states, code)
    self.equalities.push_back(Probe(index, code, number, node))
    return answer(self) if self.equalities.size() == ROUND else 0


cdef int answer(Probes self) except -1 nogil:
    cdef Probe* probe
    cdef Key* atom
    cdef Text key
    cdef size_t count = 0, i
    for i in range(self.equalities.size()):
        atom = candidate(self.automaton.states, self.equalities[i].hash)
        if atom:
            prefetch(atom)
            prefetch(<char*>atom + sizeof(State))
            self.equalities[count] = self.equalities[i]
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


cdef int probe_number(Probes self, ValueIndex* index, uint32_t node) except -1 nogil:
    cdef double number = 0
    cdef Text text
    if index.detail == AS_NUMBER:
        number_of(self.context, node, &number)
    else:
        view_of(self, index, node, &text)
        number = read_as(index.detail, text)
    if isnan(number):
        return 0
    if index.family == NUMBERS_EQUAL:
        number += 0.0  # Which turns -0 into 0.
        return ask(
            self, index, digest(self.automaton.states.seed, <const char*>&number, 8), number, node
        )
    index.extent = Extent(min(index.extent.low, number), max(index.extent.high, number))
    self.numbers.push_back(Probe(index, 0, number, node))
    return 0


cdef int probe_text(Probes self, ValueIndex* index, uint32_t node) except -1 nogil:
    cdef Text text
    cdef State* atom
    cdef void* words
    view_of(self, index, node, &text)
    if index.family == TEXTS_EQUAL:
        atom = <State*>self.automaton.states.get(<uint64_t>index, text.data, text.size)
        return affirm(self, atom, node) if atom else 0
    self.found.clear()
    if index.family == WORDS:
        self.automaton.trie.find_within(&index.words, text, self.found)
    else:
        self.automaton.trie.find_at_end(&index.words, text, index.family == SUFFIXES, self.found)
    for words in self.found:
        atom = <State*>words
        while atom:
            affirm(self, atom, node)
            atom = atom.next
    return 0


cdef inline int affirm(Probes self, State* atom, uint32_t node) except -1 nogil:
    cdef Text text
    if atom.unsure:
        view_of(self, <ValueIndex*>atom.key.scope, node, &text)
        if not texts_relate(argument_of(test_of(atom)) & RELATION, text, text_in(test_of(atom))):
            return 0
    if atom.parents:
        self.truths.push_back(Truth(node, atom))
    return fire(self, atom, node) if atom.listeners else 0
