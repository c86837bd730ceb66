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

from broker.checks.table cimport (
    allocate, candidate, digest, expect, fold, prefetch, scoped, word_at,
)
from broker.xpath.values cimport text_at

cdef enum:
    STRETCH = 512  # Windows sifted at a time.
    SIEVE_BITS_A_HEAD = 32  # Or more: with two set for each, one window in 200 passes in vain.


@cython.final
@cython.no_gc
cdef class Trie:
    def __cinit__(self):
        self.dictionaries = Table(sizeof(Dictionary), 16)
        self.letters = Table(sizeof(Letter))

    def __dealloc__(self):
        cdef vector[Key*] dictionaries
        cdef Key* key
        self.dictionaries.list_records(dictionaries)
        for key in dictionaries:
            free_dictionary(<Dictionary*>key)

    cdef Dictionary* open(self, uint64_t name, uint32_t gram_size) except NULL nogil:
        cdef Dictionary* words = <Dictionary*>self.dictionaries.acquire(name, NULL, 0)
        words.gram_size = gram_size
        return words

    cdef int close(self, Dictionary* words) except -1 nogil:
        words.key.refs -= 1
        if not words.key.refs:
            free_dictionary(words)
            self.dictionaries.erase(&words.key)
        return 0

    cdef Letter* add(self, Dictionary* words, Text word, bint backwards) except NULL nogil:
        """The letter at which the word ends. It has at most 255 bytes."""
        cdef uint64_t gram = 0
        cdef Letter* letter = NULL
        cdef size_t at
        for at in range(word.size):
            gram = slid(words, gram, word.data[word.size - 1 - at if backwards else at])
            if letter:
                letter = add_child(self, letter, gram >> 56)
            elif at + 1 == words.gram_size:
                letter = add_head(self, words, gram)
            if letter:
                letter.gram, letter.depth = gram, at + 1
        letter.words += 1
        words.version += 1
        return letter

    cdef int remove(self, Dictionary* words, Letter* letter) except -1 nogil:
        cdef Letter* parent
        letter.words -= 1
        words.version += 1
        while letter:
            parent = <Letter*>letter.key.scope if letter.depth > words.gram_size else NULL
            letter.key.refs -= 1
            if not letter.key.refs:
                if parent:
                    if parent.child == letter:
                        parent.child = NULL
                else:
                    words.head_count -= 1
                    words.heads[letter.head] = words.heads[words.head_count]
                    words.heads[letter.head].letter.head = letter.head
                self.letters.erase(&letter.key)
            letter = parent
        return 0

    cdef int find_within(self, Dictionary* words, Text text, vector[Text]& found) except -1 nogil:
        """Append each word that occurs in the text, once."""
        cdef size_t windows = text.size - words.gram_size + 1, done = 0, first, count, i
        cdef uint32_t starts[STRETCH + 1]
        self.scans += 1
        while text.size >= words.gram_size and done < windows:
            first, done = done, min(windows, done + STRETCH)
            count = sift(self, words, text, first, done, starts)
            for i in range(count):
                if starts[i] >= first:
                    first = follow(self, words, text, starts[i], found)
            done = max(done, first)
        return 0

    cdef int find_at_end(
        self, Dictionary* words, Text text, bint backwards, vector[Text]& found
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
                found.push_back(text_at(text.data + (text.size - 1 - at) * backwards, at + 1))
        return 0


cdef void free_dictionary(Dictionary* words) noexcept nogil:
    free(words.heads)
    free(words.sieve)


cdef inline uint64_t gram_at(Dictionary* words, const char* start) noexcept nogil:
    # Texts are padded, so eight bytes can be read at any place.
    return word_at(start, 8) << 64 - 8 * words.gram_size


cdef size_t sift(
    Trie self, Dictionary* words, Text text, size_t first, size_t stop, uint32_t* starts
) noexcept nogil:
    """List the windows that pass the sieve, and start to load their heads."""
    cdef Dictionary local = words[0]  # Which the stores below cannot be thought to change.
    cdef size_t count = 0, at
    cdef uint64_t gram
    for at in range(first, stop):
        starts[count] = at
        count += is_marked(local.sieve, local.sieve_shift, gram_at(&local, text.data + at))
    for at in range(count):
        expect(self.letters, hash_of_head(self, words, gram_at(words, text.data + starts[at])))
    for at in range(count):
        gram = gram_at(words, text.data + starts[at])
        expect_letter(candidate(self.letters, hash_of_head(self, words, gram)))
    return count


cdef inline uint64_t hash_of_head(Trie self, Dictionary* words, uint64_t gram) noexcept nogil:
    return scoped(digest(self.letters.seed, <const char*>&gram, sizeof(gram)), <uint64_t>words)


cdef inline void expect_letter(const void* letter) noexcept nogil:
    if letter:
        prefetch(letter)
        prefetch(<const char*>letter + 64)
        prefetch(<const char*>letter + sizeof(Letter))


cdef Py_ssize_t follow(
    Trie self, Dictionary* words, Text text, size_t start, vector[Text]& found
) except -1 nogil:
    """Run the automaton from a window until no word is under way, and return the next window."""
    cdef Letter* letter = head_of(self, words, gram_at(words, text.data + start))
    cdef size_t end = start + words.gram_size
    while letter:
        report(self, words, letter, text.data + end, found)
        letter = advance(self, words, letter, text.data[end]) if end < text.size else NULL
        end += 1
    return max(start + 1, end - words.gram_size)


cdef inline uint64_t slid(Dictionary* words, uint64_t gram, uint8_t byte) noexcept nogil:
    """A gram stands in the high bytes of a word, as a little-endian load and a shift leave it."""
    cdef uint32_t unused = 64 - 8 * words.gram_size
    return (gram >> 8 | <uint64_t>byte << 56) >> unused << unused


cdef inline uint64_t scrambled(uint64_t gram) noexcept nogil:
    return fold(gram, <uint64_t>0x9E3779B97F4A7C15ULL)


cdef inline bint is_marked(const uint64_t* sieve, uint32_t shift, uint64_t gram) noexcept nogil:
    cdef uint64_t code = scrambled(gram), word = sieve[code >> shift]
    return word >> (code & 63) & word >> (code >> 6 & 63) & 1


cdef inline void mark(Dictionary* words, uint64_t gram) noexcept nogil:
    cdef uint64_t code = scrambled(gram), one = 1
    words.sieve[code >> words.sieve_shift] |= one << (code & 63) | one << (code >> 6 & 63)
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
    words.sieve, words.sieve_shift = sieve, 70 - bits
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
    parent.followers |= <uint64_t>1 << (byte & 63)
    if not parent.child:
        parent.child, parent.child_byte = letter, byte
    return letter


cdef inline Letter* head_of(Trie self, Dictionary* words, uint64_t gram) noexcept nogil:
    return <Letter*>self.letters.get(<uint64_t>words, &gram, sizeof(gram))


cdef inline Letter* child_of(Trie self, Letter* letter, uint8_t byte) noexcept nogil:
    if letter.child and letter.child_byte == byte:
        return letter.child
    if not letter.followers >> (byte & 63) & 1:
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
    Trie self, Dictionary* words, Letter* letter, const char* end, vector[Text]& found
) except -1 nogil:
    if not letter.words:
        letter = linked(self, words, letter).shorter
    while letter and letter.seen_in != self.scans:
        letter.seen_in = self.scans
        found.push_back(text_at(end - letter.depth, letter.depth))
        letter = linked(self, words, letter).shorter
    return 0
