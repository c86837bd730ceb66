"""The words that occur in a text: Aho and Corasick's automaton, with its links built lazily.

The top levels of the trie, where every step would miss the cache, are replaced by one hash of a
word's first few bytes, its gram. While no word is under way, the scan slides a window of that size
over the text and asks a bit sieve whether a word can begin so: about a nanosecond a byte. Words of
different lengths go to dictionaries with different gram sizes.

A change to the words outdates the failure links, and a scan works out anew those that it meets.
Prefixes, and suffixes spelt backwards, use the same trie from one end of the text, without links.
"""

cimport cython
from libc.stdlib cimport free
from libc.string cimport memcpy

from broker.checks.table cimport allocate, word_at

cdef enum:
    SIEVE_BITS_A_HEAD = 32  # Or more: so at most one window in 32 passes the sieve in vain.


@cython.final
cdef class Trie:
    def __cinit__(self):
        self.letters = Table(sizeof(Letter))

    cdef Letter* add(self, Dictionary* words, Text word, bint backwards) except NULL nogil:
        """The letter at which the word, or its first LONGEST_WORD bytes, ends."""
        cdef uint64_t gram = 0
        cdef Letter* letter = NULL
        cdef size_t at
        for at in range(min(word.size, <size_t>LONGEST_WORD)):
            gram = slid(words, gram, word.data[word.size - 1 - at if backwards else at])
            if letter:
                letter = add_child(self, letter, gram >> 56)
            elif at + 1 == words.gram_size:
                letter = add_head(self, words, gram)
            if letter:
                letter.gram, letter.depth = gram, at + 1
        words.version += 1
        return letter

    cdef int remove(self, Dictionary* words, Letter* letter) except -1 nogil:
        cdef Letter* parent
        words.version += 1
        while letter:
            parent = <Letter*>letter.key.scope if letter.depth > words.gram_size else NULL
            letter.key.refs -= 1
            if not letter.key.refs:
                if parent:
                    parent.children -= 1
                    if parent.child == letter:
                        parent.child = NULL
                else:
                    words.head_count -= 1
                    words.heads[letter.head] = words.heads[words.head_count]
                    words.heads[letter.head].letter.head = letter.head
                self.letters.erase(&letter.key)
            letter = parent
        return 0

    cdef int find_within(self, Dictionary* words, Text text, vector[void*]& found) except -1 nogil:
        """Append the list of words of each letter that occurs in the text, once."""
        cdef size_t size = words.gram_size, start = 0
        cdef uint32_t unused = 64 - 8 * size, shift = words.sieve_shift
        cdef const uint64_t* sieve = words.sieve
        cdef Letter* letter = NULL
        self.scans += 1
        # Texts are padded, so eight bytes can be read at any place.
        while start + size <= text.size:
            if letter:
                letter = advance(self, words, letter, text.data[start + size - 1])
            if not letter:
                while not is_marked(sieve, shift, word_at(text.data + start, 8) << unused):
                    start += 1
                    if start + size > text.size:
                        return 0
                letter = head_of(self, words, word_at(text.data + start, 8) << unused)
            if letter:
                report(self, words, letter, found)
            start += 1
        return 0

    cdef int find_at_end(
        self, Dictionary* words, Text text, bint backwards, vector[void*]& found
    ) except -1 nogil:
        cdef Letter* letter = NULL
        cdef uint8_t byte
        cdef size_t at
        for at in range(text.size):
            byte = text.data[text.size - 1 - at if backwards else at]
            if letter:
                letter = child_of(self, letter, byte)
            else:
                letter = head_of(self, words, slid(words, 0, byte))
            if not letter:
                break
            if letter.words:
                found.push_back(letter.words)
        return 0


cdef void free_dictionary(Dictionary* words) noexcept nogil:
    free(words.heads)
    free(words.sieve)


cdef inline uint64_t slid(Dictionary* words, uint64_t gram, uint8_t byte) noexcept nogil:
    """A gram stands in the high bytes of a word, as a little-endian load and a shift leave it."""
    cdef uint32_t unused = 64 - 8 * words.gram_size
    return (gram >> 8 | <uint64_t>byte << 56) >> unused << unused


cdef inline uint64_t sieve_bit(uint32_t shift, uint64_t gram) noexcept nogil:
    return (gram ^ gram >> 32) * <uint64_t>0x9E3779B97F4A7C15ULL >> shift


cdef inline bint is_marked(const uint64_t* sieve, uint32_t shift, uint64_t gram) noexcept nogil:
    cdef uint64_t bit = sieve_bit(shift, gram)
    return sieve[bit >> 6] >> (bit & 63) & 1


cdef inline void mark(Dictionary* words, uint64_t gram) noexcept nogil:
    cdef uint64_t bit = sieve_bit(words.sieve_shift, gram)
    words.sieve[bit >> 6] |= <uint64_t>1 << (bit & 63)
    words.marked += 1


cdef int make_room(Dictionary* words) except -1 nogil:
    """Size the heads and the sieve afresh, which also clears the marks of removed heads."""
    cdef uint32_t bits = 9, at
    while 1U << bits < (words.head_count + words.head_count // 2) * SIEVE_BITS_A_HEAD:
        bits += 1
    cdef uint32_t capacity = (1U << bits) // SIEVE_BITS_A_HEAD
    cdef Head* heads = <Head*>allocate(capacity * sizeof(Head))
    cdef uint64_t* sieve = <uint64_t*>allocate(1U << bits - 3)
    if words.head_count:
        memcpy(heads, words.heads, words.head_count * sizeof(Head))
    free_dictionary(words)
    words.heads, words.capacity, words.marked = heads, capacity, 0
    words.sieve, words.sieve_shift = sieve, 64 - bits
    for at in range(words.head_count):
        mark(words, heads[at].gram)
    return 0


cdef Letter* add_head(Trie self, Dictionary* words, uint64_t gram) except NULL nogil:
    if words.marked == words.capacity:
        make_room(words)
    cdef Letter* letter = <Letter*>self.letters.acquire(<uint64_t>words, &gram, sizeof(gram))
    if letter.key.refs == 1:
        letter.head = words.head_count
        words.heads[letter.head] = Head(gram, letter)
        words.head_count += 1
        mark(words, gram)
    return letter


cdef Letter* add_child(Trie self, Letter* parent, uint8_t byte) except NULL nogil:
    cdef Letter* letter = <Letter*>self.letters.acquire(<uint64_t>parent, &byte, 1)
    parent.children += letter.key.refs == 1
    if not parent.child:
        parent.child, parent.child_byte = letter, byte
    return letter


cdef inline Letter* head_of(Trie self, Dictionary* words, uint64_t gram) noexcept nogil:
    return <Letter*>self.letters.get(<uint64_t>words, &gram, sizeof(gram))


cdef inline Letter* child_of(Trie self, Letter* letter, uint8_t byte) noexcept nogil:
    if letter.child and letter.child_byte == byte:
        return letter.child
    if letter.children == (letter.child != NULL):
        return NULL
    return <Letter*>self.letters.get(<uint64_t>letter, &byte, 1)


cdef Letter* advance(Trie self, Dictionary* words, Letter* letter, uint8_t byte) noexcept nogil:
    """The longest suffix in the trie after one more byte, unless that is a head or nothing."""
    cdef Letter* child = NULL
    while letter and not child:
        child = child_of(self, letter, byte)
        if not child:
            letter = linked(self, words, letter).fallback
    return child


cdef Letter* linked(Trie self, Dictionary* words, Letter* letter) noexcept nogil:
    cdef Letter* suffix = NULL
    if letter.linked_at == words.version:
        return letter
    if letter.depth > words.gram_size:
        suffix = linked(self, words, <Letter*>letter.key.scope).fallback
        suffix = advance(self, words, suffix, letter.gram >> 56)
        if not suffix and is_marked(words.sieve, words.sieve_shift, letter.gram):
            suffix = head_of(self, words, letter.gram)
    letter.fallback = suffix
    letter.shorter = linked(self, words, suffix).shorter if suffix and not suffix.words else suffix
    letter.linked_at = words.version
    return letter


cdef inline int report(
    Trie self, Dictionary* words, Letter* letter, vector[void*]& found
) except -1 nogil:
    if not letter.words:
        letter = linked(self, words, letter).shorter
    while letter and letter.seen_in != self.scans:
        letter.seen_in = self.scans
        found.push_back(letter.words)
        letter = linked(self, words, letter).shorter
    return 0
