"""The atomic predicate index at work: from the values of a message to the atoms true of them.

With many filters every look-up misses the processor's cache, so look-ups are made in rounds: ask
for all the sieves, then the slots, then the records, and only then read them. Each round is a loop
of its own, since a mispredicted branch between two loads keeps them from overlapping. Intervals
wait for the end of the walk, when the extents that guard them are known.

Nested elements repeat their text, so an index under `//` could read a message a thousand times
over. One that has read too much is marked as overrun, and its filters are checked one by one, each
within its own time limit.
"""

cimport cython
from libc.math cimport INFINITY, isnan
from libc.string cimport memcmp

from broker.xpath.evaluator.context cimport number_of, value_of
from broker.xpath.evaluator.program cimport RELATION, argument_of, text_in
from broker.native.table cimport (
    Key, Shard, Slot, expect, look_up, may_hold, prefetch, shard_of, sieve_word,
)
from broker.xpath.functions.values cimport (
    AS_NUMBER, AS_RANK, read_as, text_at, texts_relate, write_view,
)
from broker.matching.xpush.automaton cimport (
    NUMBERS_EQUAL, SUFFIXES, TEXTS_EQUAL, WORDS, hash_apart, hash_beside, hash_of_constant, test_of,
    untagged,
)
from broker.matching.predicates.dictionary cimport Dictionary, find_ends
from broker.matching.predicates.intervals cimport Extent, stab

cdef enum:
    ROUND = 128  # Values in flight; what they fetch must still be in the nearest cache.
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
        self.questions.resize(ROUND)

    cdef int begin(self) except -1 nogil:
        self.message += 1
        self.asked = 0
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
        cdef Panel* panel
        cdef size_t i
        for i in range(top.panel_count):
            panel = top.panels + i
            if panel.family == TEXTS_EQUAL and not panel.view:
                if value.size <= SHORT or is_sought(panel, value):
                    ask(self, panel, value, 0, node)
            elif value.size > SHORT and are_overrun(self, panel, value.size):
                pass
            elif panel.family >= NUMBERS_EQUAL:
                probe_number(self, panel, node)
            else:
                probe_text(self, panel, node)
        return 0

    cdef int answer(self) except -1 nogil:
        """Settle the open questions, which point into the top-down states."""
        cdef Question* sifted[ROUND]
        cdef Question* question
        cdef Lead lead
        cdef uint64_t code
        cdef size_t count = 0, i
        for i in range(self.asked):
            code = self.questions[i].hash
            prefetch(sieve_word(shard_of(self.automaton.states, code), code))
        for i in range(self.asked):
            question = &self.questions[i]
            if may_hold(self.automaton.states, question.hash):
                sifted[count] = question
                count += 1
            if self.automaton.crowds.count and may_hold(self.automaton.crowds, question.hash):
                search_crowd(self, question)
        self.asked = 0
        self.leads.clear()
        for i in range(count):
            expect(self.automaton.states, sifted[i].hash)
            expect(self.automaton.states, sifted[i].hash + 3)
        for i in range(count):
            find_leads(self, sifted[i])
        for lead in self.leads:
            prefetch(<char*>lead.atom + 8)
            prefetch(<char*>lead.atom + sizeof(State))
        for lead in self.leads:
            confirm(self, lead.question, lead.atom)
        return 0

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


cdef int are_overrun(Probes self, Panel* panel, size_t size) except -1 nogil:
    cdef size_t overrun = 0, i
    for i in range(panel.count):
        overrun += is_overrun(self, panel.indexes[i], size)
    return overrun == panel.count


cdef int is_overrun(Probes self, ValueIndex* index, size_t size) except -1 nogil:
    if index.work_in != self.message:
        index.work_in, index.work = self.message, 0
    index.work += size
    if not index.overrun and index.work > READINGS * self.context.nodes[0].length + ALLOWANCE:
        self.overrun.push_back(index)
        index.overrun = True
        index.extent = self.automaton.everything
    return index.overrun


cdef inline bint is_sought(Panel* panel, Text value) noexcept nogil:
    cdef size_t i
    for i in range(panel.count):
        if value.size <= panel.indexes[i].longest:
            return True
    return False


cdef inline Text key_of(Question* question) noexcept nogil:
    if question.text.data:
        return question.text
    return text_at(<const char*>&question.number, sizeof(double))


cdef inline int ask(
    Probes self, Panel* panel, Text text, double number, uint32_t node
) except -1 nogil:
    cdef Question* question = &self.questions[self.asked]
    question.panel, question.node, question.text, question.number = panel, node, text, number
    question.hash = hash_of_constant(self.automaton, panel.kind, key_of(question))
    self.asked += 1
    return self.answer() if self.asked == ROUND else 0


cdef int find_leads(Probes self, Question* question) except -1 nogil:
    """The atoms that have the question's hash, and the tag of one of its indexes."""
    cdef Shard* shard = shard_of(self.automaton.states, question.hash)
    cdef size_t at = question.hash & shard.mask, i
    cdef Slot* slot = shard.slots + at
    while slot.record:
        for i in range(question.panel.count if untagged(slot.hash) == question.hash else 0):
            if slot.hash == hash_beside(question.hash, question.panel.indexes[i]):
                self.leads.push_back(Lead(question, <State*>slot.record))
                break
        at = (at + 1) & shard.mask
        slot = shard.slots + at
    return 0


cdef inline int confirm(Probes self, Question* question, State* atom) except -1 nogil:
    cdef Text key = key_of(question)
    cdef size_t i
    if atom.key.size == key.size and not memcmp(atom + 1, key.data, key.size):
        for i in range(question.panel.count):
            if atom.key.scope == <uint64_t>question.panel.indexes[i]:
                return affirm(self, atom, question.node)
    return 0


cdef int search_crowd(Probes self, Question* question) except -1 nogil:
    cdef Text key = key_of(question)
    cdef uint64_t code, scope
    cdef Key* atom
    cdef size_t i
    for i in range(question.panel.count):
        scope = <uint64_t>question.panel.indexes[i]
        code = hash_apart(question.hash, question.panel.indexes[i])
        if may_hold(self.automaton.states, code):
            atom = look_up(self.automaton.states, code, scope, key.data, key.size)
            if atom:
                affirm(self, <State*>atom, question.node)
    return 0


cdef inline int view_of(Probes self, uint32_t view, uint32_t node, Text* text) except -1 nogil:
    text[0] = value_of(self.context, node)
    if view:
        write_view(view, text[0], self.viewed)
        text.size = self.viewed.size()
        self.viewed.resize(text.size + 16)  # A dictionary reads ahead.
        text.data = self.viewed.data()
    return 0


cdef int probe_number(Probes self, Panel* panel, uint32_t node) except -1 nogil:
    cdef ValueIndex* index
    cdef double number = 0
    cdef Text text
    cdef size_t i
    if panel.detail == AS_NUMBER:
        number_of(self.context, node, &number)
    else:
        view_of(self, panel.view, node, &text)
        number = read_as(panel.detail, text)
    if isnan(number):
        return 0
    if panel.family == NUMBERS_EQUAL:
        return ask(self, panel, text_at(NULL, 0), number + 0.0, node)  # Which turns -0 into 0.
    for i in range(panel.count):
        index = panel.indexes[i]
        index.extent = Extent(min(index.extent.low, number), max(index.extent.high, number))
        self.numbers.push_back(Probe(index, number, node))
    return 0


cdef int probe_text(Probes self, Panel* panel, uint32_t node) except -1 nogil:
    cdef Dictionary* words = panel.indexes[0].words
    cdef Text text
    view_of(self, panel.view, node, &text)
    self.words.clear()
    if panel.family == TEXTS_EQUAL:
        self.words.push_back(text)
    elif panel.family == WORDS:
        self.automaton.trie.find_within(words, text, self.words)
    else:
        find_ends(words, text, panel.family == SUFFIXES, self.words)
    for text in self.words:
        ask(self, panel, text, 0, node)
    # The text of a view lasts only until the next.
    return self.answer() if panel.view else 0


cdef int is_in_order(Probes self, State* atom, Probe probe) except -1 nogil:
    """Ranks only narrow a comparison of texts down."""
    cdef Text text
    view_of(self, probe.index.view, probe.node, &text)
    return texts_relate(argument_of(test_of(atom)) & RELATION, text, text_in(test_of(atom)))


cdef inline int affirm(Probes self, State* atom, uint32_t node) except -1 nogil:
    if atom.parents:
        self.truths.push_back(Truth(node, atom))
    return fire(self, atom, node) if atom.listeners else 0
