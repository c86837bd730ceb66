"""The substring table: each distinct filter's rows, side by side, and which of them are probed.

Eager probing looks at a row whenever its substring is found. Lazy probing does so only for a leaf,
and for a row that narrows the search better than the leaf below it: one that asks for a value, or
the last with a name above a wildcard.
"""

cimport cython
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from broker.xpath.evaluator.program cimport TRUE, size_of
from broker.matching.xtrie.trie cimport MARKS, Candidate


@cython.final
cdef class SubstringTable:
    def __cinit__(self, Assembler assembler, bint eager):
        self.assembler = assembler
        self.trie = Trie(assembler.names)
        self.filters = Table(sizeof(Filter))
        self.eager = eager

    cdef Filter* acquire(self, list rows) except NULL:
        """The filter with these rows, with one more reference. Raises FilterError."""
        self.assembler.assemble(("and", *[row.term for row in rows]))
        lay_out(self, rows)
        place_in_trie(self, rows)
        memcpy(self.words.data(), self.rows.data(), self.rows.size() * sizeof(Row))
        cdef Filter* filter = <Filter*>self.filters.acquire(
            0, self.words.data(), self.words.size() * sizeof(uint32_t)
        )
        if filter.key.refs == 1:
            self.row_count += self.rows.size()
        else:
            release_parts(self, rows_of(filter))
        return filter

    cdef int erase(self, Filter* filter) except -1:
        self.row_count -= count_rows(rows_of(filter))
        release_parts(self, rows_of(filter))
        return self.filters.erase(&filter.key)

    cdef int enrol(self, Filter* filter, Roll* gate) except -1:
        """Put the filter on the roll of its gate or, if that is NULL, of its rarest substring."""
        cdef Roll* roll = gate if gate else &rarest_substring(self.trie, rows_of(filter)).roll
        if roll.count == roll.room:
            resize(self, roll, roll.room + roll.room // 2 + 1)
        write_candidate(self.trie, filter, roll.candidates + roll.count)
        filter.roll, filter.slot = roll, roll.count
        roll.count += 1
        return 0

    cdef int withdraw(self, Filter* filter) except -1:
        cdef Roll* roll = filter.roll
        roll.count -= 1
        roll.candidates[filter.slot] = roll.candidates[roll.count]
        (<Filter*>roll.candidates[filter.slot].filter).slot = filter.slot
        return resize(self, roll, 2 * roll.count) if roll.count <= roll.room // 4 else 0


cdef int lay_out(SubstringTable self, list rows) except -1:
    """Fill `rows`, and `words` with room for them and then the assembled programs."""
    cdef size_t count = len(rows), at, row_words = sizeof(Row) // sizeof(uint32_t)
    cdef vector[uint32_t]* programs = &self.assembler.words
    cdef vector[uint32_t] last_child
    cdef size_t program = count * row_words
    cdef Row* row
    self.rows.assign(count, Row(NULL, 0, 0, 0, 0, 0, LEAF))
    self.words.assign(program, 0)
    self.words.insert(self.words.end(), programs.begin() + 1, programs.end())
    last_child.resize(count)
    for at in range(count):
        parent, length, descends, level, _, _ = <tuple>rows[at]
        row = &self.rows[at]
        row.length, row.steps = length, program - at * row_words
        # No message is anywhere near as deep as the last level that the field can hold.
        row.level = ANY_LEVEL if level is None else min(level, ANY_LEVEL - 1)
        row.flags |= DESCENDS if descends else 0
        program += size_of(&self.words[program])
        if parent is not None:
            row.parent = at - <size_t>parent
            self.rows[parent].flags &= ~LEAF
            if last_child[parent]:
                self.rows[last_child[parent]].sibling = at - last_child[parent]
            last_child[parent] = at
    return 0


cdef int place_in_trie(SubstringTable self, list rows) except -1:
    cdef size_t at = self.rows.size()
    cdef Op condition
    cdef Row* row
    while at:
        at -= 1
        row = &self.rows[at]
        if row.length:
            row.substring = self.trie.acquire(rows[at].names)
        else:
            row.substring = self.trie.document
            row.substring.roll.key.refs += 1
        condition = &self.words[at * sizeof(Row) // sizeof(uint32_t) + row.steps + 2 * row.length]
        row.flags |= TESTED if code_of(condition) != TRUE else 0
        if self.eager or row.flags & LEAF or has_equality(condition):
            row.flags |= PROBED
        elif row[1].flags & PROBED and row[1].substring == self.trie.empty:
            row.flags |= PROBED
    return 0


cdef int release_parts(SubstringTable self, Row* rows) except -1:
    cdef uint32_t at
    for at in range(count_rows(rows)):
        self.assembler.release(steps_of(rows + at))
        self.trie.release(rows[at].substring)
    return 0


cdef inline bint is_telling(Trie trie, const Row* row) noexcept nogil:
    """Whether the row has names, and they are not the beginning of its first child's."""
    if row.substring == trie.empty or row.substring == trie.document:
        return False
    return row.flags & LEAF or row[1].flags & DESCENDS or row[1].substring == trie.empty


cdef Substring* rarest_substring(Trie trie, const Row* rows) noexcept nogil:
    """What few filters ask for is taken to be in few messages."""
    cdef Substring* rarest = trie.empty
    cdef uint32_t at
    for at in range(count_rows(rows)):
        if is_telling(trie, rows + at) and (
            rarest == trie.empty or rows[at].substring.roll.key.refs < rarest.roll.key.refs
        ):
            rarest = rows[at].substring
    return rarest


cdef void write_candidate(Trie trie, Filter* filter, Candidate* candidate) noexcept nogil:
    cdef Row* rows = rows_of(filter)
    cdef uint32_t at, count = 0
    memset(candidate, 0, sizeof(Candidate))
    candidate.filter = filter
    for at in range(count_rows(rows)):
        if count < MARKS and is_telling(trie, rows + at):
            candidate.marks[count] = mark_of(rows[at].substring, rows[at].level)
            count += 1


cdef int resize(SubstringTable self, Roll* roll, size_t room) except -1:
    cdef void* candidates = NULL
    if room:
        candidates = realloc(roll.candidates, room * sizeof(Candidate))
        if not candidates:
            raise MemoryError
    else:
        free(roll.candidates)
    self.roll_bytes += (room - roll.room) * sizeof(Candidate)
    roll.candidates, roll.room = <Candidate*>candidates, room
    return 0
