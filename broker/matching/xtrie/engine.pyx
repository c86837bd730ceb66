"""Ordered filters, on the XTrie index (Chan, Felber, Garofalakis and Rastogi, 2002).

A filter is cut into substrings, runs of names, which are the rows of a table. A trie finds the
substrings that end at each element of a message, and their rows are probed. search.pyx has the
rules by which rows add up to a match. Equal filters are one record.

Only admitted filters take part in the search. One of names alone is admitted by the sieve, if its
substrings are all in the message, and unless probing is eager descent.pyx tries it first.

The paper's index knows only names, so it would probe 100,000 filters that differ in one value. But
what holds in order also holds without. A filter that tests values therefore has a gate, its
unordered form, in the XPush engine with its value indexes. A message that passes admits it.
"""

cimport cython
from libc.stdint cimport uint64_t
from libc.stdlib cimport free

from broker.native.table cimport Key
from broker.matching.xtrie.runs cimport Runs
from broker.matching.xtrie.trie cimport Roll

cdef enum:
    # For the cells of one walk: a quarter of the cache's budget, within these bounds.
    LEAST_ROOM = 1 << 20
    MOST_ROOM = 64 << 20
    SHORTEST_TURN = 192  # The rows and cells of so many filters stay in the nearest caches.


@cython.final
@cython.no_gc
cdef class XTrie:
    def __cinit__(self, XPush xpush, limits, size_t cache_bytes, bint eager):
        self.xpush = xpush
        self.table = SubstringTable(xpush.assembler, eager)
        self.sieve = Sieve(xpush.evaluator, self.table.trie)
        self.descent = Descent(xpush.evaluator)
        self.search = Search(Runs(xpush.evaluator), self.table.trie, limits.depth)
        self.gates = Table(sizeof(Roll))  # Scope: the audience of the unordered filter.
        self.room = min(max(cache_bytes // 4, <size_t>LEAST_ROOM), <size_t>MOST_ROOM)

    def __dealloc__(self):
        cdef vector[Key*] gates
        cdef Key* gate
        if self.gates is not None:
            self.gates.list_records(gates)
        for gate in gates:
            free((<Roll*>gate).candidates)

    cdef Audience* add(self, list rows, tuple gate) except NULL:
        """Each call is answered by one call to `remove`."""
        cdef Filter* filter = self.table.acquire(rows)
        if filter.key.refs == 1:
            try:
                enrol(self, filter, gate)
            except BaseException:
                self.table.erase(filter)
                raise
        self.count += 1
        return &filter.audience

    cdef int remove(self, Audience* audience) except -1:
        cdef Filter* filter = <Filter*>(<Key*>audience - 1)
        cdef Roll* roll = filter.roll
        self.count -= 1
        filter.key.refs -= 1
        if filter.key.refs:
            return 0
        self.table.withdraw(filter)
        if filter.is_gated:
            self.xpush.remove(<Audience*>roll.key.scope)
            if not roll.count:
                self.gates.erase(&roll.key)
        else:
            self.ungated -= 1
        return self.table.erase(filter)

    cdef int match(self, Verdicts verdicts) except -1 nogil:
        """Run the XPush engine, and then decide all ordered filters."""
        cdef size_t matched = verdicts.matched.size(), timed_out = verdicts.timed_out.size()
        cdef Filter* filter
        self.xpush.match(verdicts)
        pass_gates(self, verdicts.timed_out[0], timed_out)
        for filter in self.admitted:
            verdicts.timed_out.push_back(&filter.audience)
        pass_gates(self, verdicts.matched[0], matched)
        cdef size_t gated = self.admitted.size()
        if self.ungated or not self.admitted.empty():
            self.table.trie.read(self.search.context)
        if self.ungated:
            self.sieve.sift(self.admitted)
            if not self.table.eager:
                self.descent.settle(self.admitted, gated, verdicts.matched[0])
        self.search.runs.verdicts, self.search.runs.batch = verdicts, self.xpush.batch
        return search_in_turns(self)

    def stats(self):
        cdef SubstringTable table = self.table
        return {
            "ordered_filters": self.count,
            "ordered_rows": table.row_count,
            "ordered_substrings": table.trie.table.count - 2,
            "ordered_bytes": (
                table.filters.bytes + table.trie.table.bytes + table.roll_bytes + self.gates.bytes
            ),
            "ordered_probes": self.search.probes,
        }


cdef int enrol(XTrie self, Filter* filter, tuple gate) except -1:
    if gate is None:
        self.ungated += 1
        return self.table.enrol(filter, NULL)
    filter.is_gated = True
    cdef Audience* audience = self.xpush.add(gate)
    return self.table.enrol(filter, <Roll*>self.gates.acquire(<uint64_t>audience, NULL, 0))


cdef int pass_gates(XTrie self, vector[Audience*]& audiences, size_t start) except -1 nogil:
    """Leave in `admitted` the filters whose gates are among the audiences from `start` on."""
    cdef Roll* gate
    cdef size_t at, slot
    self.admitted.clear()
    if self.gates.count:
        for at in range(start, audiences.size()):
            gate = <Roll*>self.gates.get(<uint64_t>audiences[at], NULL, 0)
            for slot in range(gate.count if gate else 0):
                self.admitted.push_back(<Filter*>gate.candidates[slot].filter)
    return 0


cdef int search_in_turns(XTrie self) except -1 nogil:
    """Walk the message for some filters at a time, and for fewer if their cells outgrow the room.

    A turn has as many filters as the message has nodes, so that walking is not most of its cost.
    """
    cdef vector[Filter*]* left = &self.admitted
    cdef size_t most = max(<size_t>SHORTEST_TURN, <size_t>self.search.context.tape.count)
    cdef size_t turn = most, start, room
    while not left.empty():
        turn = min(turn, left.size())
        start = left.size() - turn
        room = self.room if turn > 1 else self.search.context.memory
        if self.search.walk(left.data() + start, turn, room):
            left.resize(start)
            turn = min(turn + turn // 8 + 1, most)
        elif turn == 1:
            self.search.runs.time_out(&self.search.runs.at[0])
            left.pop_back()
        else:
            left.resize(start)
            for run in self.search.runs.at:
                if not run.is_decided:
                    left.push_back(run.filter)
            turn //= 2
    return 0
