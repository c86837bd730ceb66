"""Ordered filters, on the XTrie index (Chan, Felber, Garofalakis and Rastogi, 2002).

A filter is cut into substrings, runs of names, which are the rows of a table. A trie finds the
substrings that end at each element of a message, and their rows are probed. search.pyx has the
rules by which rows add up to a match. Equal filters are one record.

The paper's index knows only names, so it would probe 100,000 filters that differ in one value. But
what holds in order also holds without. A filter that tests values therefore has a gate, its
unordered form, in the XPush engine with its value indexes. The trie does not list such a filter,
and it joins the search only of a message that has passed its gate.
"""

cimport cython
from libc.stdint cimport uint64_t
from libc.stdlib cimport free

from broker.checks.table cimport Key
from broker.xtrie.rows cimport Filter, entry_of, first_probed, rows_of
from broker.xtrie.runs cimport Run, Runs, run_of
from broker.xtrie.trie cimport Roll

cdef enum:
    # For the cells of one walk: a quarter of the cache's budget, within these bounds.
    LEAST_ROOM = 1 << 20
    MOST_ROOM = 64 << 20


@cython.final
@cython.no_gc
cdef class XTrie:
    def __cinit__(self, XPush xpush, limits, size_t cache_bytes, bint eager):
        self.xpush = xpush
        self.table = SubstringTable(xpush.assembler, eager)
        self.search = Search(Runs(xpush.evaluator), self.table.trie, limits.depth)
        self.gates = Table(sizeof(Roll))  # Scope: the audience of the unordered filter.
        self.room = min(max(cache_bytes // 4, <size_t>LEAST_ROOM), <size_t>MOST_ROOM)

    def __dealloc__(self):
        cdef vector[Key*] gates
        cdef Key* gate
        if self.gates is not None:
            self.gates.list_records(gates)
        for gate in gates:
            free((<Roll*>gate).entries)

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
            self.enrolled -= 1
        return self.table.erase(filter)

    cdef int match(self, Verdicts verdicts) except -1 nogil:
        """Run the XPush engine, and then decide all ordered filters."""
        cdef size_t matched = verdicts.matched.size(), timed_out = verdicts.timed_out.size()
        cdef Entry entry
        self.xpush.match(verdicts)
        pass_gates(self, verdicts.timed_out[0], timed_out)
        for entry in self.admitted:
            verdicts.timed_out.push_back(&(<Filter*>entry.filter).audience)
        pass_gates(self, verdicts.matched[0], matched)
        if self.enrolled or not self.admitted.empty():
            self.search.runs.verdicts, self.search.runs.batch = verdicts, self.xpush.batch
            if not self.search.walk(
                self.admitted.data(), self.admitted.size(), self.enrolled, self.room
            ):
                walk_in_turns(self)
        return 0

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
        self.table.enrol(filter, &rows_of(filter)[first_probed(rows_of(filter))].substring.roll)
        self.enrolled += 1
        return 0
    filter.is_gated = True
    cdef Audience* audience = self.xpush.add(gate)
    return self.table.enrol(filter, <Roll*>self.gates.acquire(<uint64_t>audience, NULL, 0))


cdef int pass_gates(XTrie self, vector[Audience*]& audiences, size_t start) except -1 nogil:
    """Leave in `admitted` the filters whose gates are among the audiences from `start` on."""
    cdef Roll* gate
    cdef size_t at
    self.admitted.clear()
    if self.gates.count:
        for at in range(start, audiences.size()):
            gate = <Roll*>self.gates.get(<uint64_t>audiences[at], NULL, 0)
            if gate:
                self.admitted.insert(self.admitted.end(), gate.entries, gate.entries + gate.count)
    return 0


cdef int walk_in_turns(XTrie self) except -1 nogil:
    """Filters times levels can outgrow any memory. Walk the message for a few filters at a time."""
    cdef vector[Entry]* left = &self.admitted
    cdef vector[Key*] filters
    cdef Key* key
    self.table.filters.list_records(filters)
    for key in filters:
        if not (<Filter*>key).is_gated:
            left.push_back(entry_of(<Filter*>key))
    drop_decided(self, 0)
    cdef size_t turn = left.size() // 2 + 1, start
    while not left.empty():
        turn = min(turn, left.size())
        start = left.size() - turn
        if self.search.walk(
            left.data() + start, turn, 0, self.room if turn > 1 else self.search.context.memory
        ):
            left.resize(start)
            turn += turn // 8 + 1
        elif turn == 1:
            self.search.runs.time_out(&self.search.runs.at[0])
            left.pop_back()
        else:
            drop_decided(self, start)
            turn //= 2
    return 0


cdef int drop_decided(XTrie self, size_t start) except -1 nogil:
    cdef size_t kept = start, at
    cdef Run* run
    for at in range(start, self.admitted.size()):
        run = run_of(self.search.runs, <Filter*>self.admitted[at].filter)
        if not (run and run.is_decided):
            self.admitted[kept] = self.admitted[at]
            kept += 1
    self.admitted.resize(kept)
    return 0
