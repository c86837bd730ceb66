"""The filters that have a chance on a message, found before any row is probed.

Most filters begin to match and then fail, and on a stream each must be followed that far. A tape
can be read twice. The first reading only moves through the trie, and marks each substring that it
finds, with its level and its first and last place. A filter is on the roll of one of its substrings
with the marks of the others, and is admitted if all are there and could be in order.

Marks are short hashes. Two that collide admit a filter in vain, and never keep one out.
"""

cimport cython
from libc.stdint cimport uint16_t
from libc.string cimport memset

from broker.native.table cimport prefetch
from broker.xml.tape cimport ELEMENT, Node
from broker.matching.xtrie.rows cimport ANY_LEVEL, mark_of
from broker.matching.xtrie.trie cimport MARKS, Candidate

cdef enum:
    ALL_MARKS = 1 << 16


@cython.final
cdef class Sieve:
    def __cinit__(self, Context context, Trie trie):
        self.context = context
        self.trie = trie

    cdef int sift(self, vector[Filter*]& admitted) except -1 nogil:
        cdef Substring* substring
        cdef Candidate* candidate
        cdef uint32_t slot
        begin(self)
        mark_substrings(self)
        for substring in self.found:
            for slot in range(substring.roll.count):
                candidate = substring.roll.candidates + slot
                prefetch(candidate + 16)
                if is_promising(self.marked.data(), candidate) and is_in_order(self, candidate):
                    admitted.push_back(<Filter*>candidate.filter)
        return 0


cdef int begin(Sieve self) except -1 nogil:
    self.message += 1
    self.stretches.resize(ALL_MARKS)
    self.marked.resize(ALL_MARKS // 64)
    memset(self.marked.data(), 0, ALL_MARKS // 8)
    self.marked[0] = 1  # For the 0 that follows a candidate's marks.
    self.found.assign(1, self.trie.empty)
    return 0


cdef int mark_substrings(Sieve self) except -1 nogil:
    cdef const Node* nodes = self.context.tape.nodes
    cdef Substring* substring
    cdef uint32_t node, level
    for node in range(self.context.tape.count):
        if nodes[node].kind != ELEMENT:
            continue
        level, substring = nodes[node].depth, self.trie.longest[node]
        while substring.suffix:
            leave_mark(self, mark_of(substring, level), node)
            leave_mark(self, mark_of(substring, ANY_LEVEL), node)
            if substring.roll.count and substring.found_in != self.message:
                substring.found_in = self.message
                self.found.push_back(substring)
                prefetch(substring.roll.candidates)
            substring = substring.suffix
    return 0


cdef inline uint64_t bit_of(const uint64_t* marked, uint16_t mark) noexcept nogil:
    return marked[mark >> 6] >> (mark & 63) & 1


cdef inline void leave_mark(Sieve self, uint16_t mark, uint32_t node) noexcept nogil:
    cdef uint64_t* marked = self.marked.data()
    if not bit_of(marked, mark):
        marked[mark >> 6] |= <uint64_t>1 << (mark & 63)
        self.stretches[mark].first = node
    self.stretches[mark].last = node


cdef inline bint is_promising(const uint64_t* marked, const Candidate* candidate) noexcept nogil:
    """Settles most candidates, with no branch for the processor to guess."""
    return (
        bit_of(marked, candidate.marks[0]) & bit_of(marked, candidate.marks[1])
        & bit_of(marked, candidate.marks[2]) & bit_of(marked, candidate.marks[3])
    )


cdef inline bint is_in_order(Sieve self, const Candidate* candidate) noexcept nogil:
    """A filter's rows end at elements that start one after another."""
    cdef uint32_t earliest = 0
    cdef uint16_t mark
    cdef size_t at
    for at in range(MARKS):
        mark = candidate.marks[at]
        if not mark:
            break
        if not bit_of(self.marked.data(), mark) or self.stretches[mark].last <= earliest:
            return False
        earliest = max(earliest + 1, self.stretches[mark].first)
    return True
