"""The words that occur in a text: Aho and Corasick's automaton, with its links built lazily.

The top levels of the trie, where every step would miss the cache, are replaced by one hash of a
word's first few bytes, its gram. While no word is under way, the scan slides a window of that size
over the text and asks a bit sieve whether a word can begin so: about a nanosecond a byte. Words of
different lengths go to dictionaries with different gram sizes.

Rare words often begin as common ones do, so the sieve also knows each word's outline: its first
gram with its last, or with its second if it is longer than two. A short word whose outline is seen
is passed on as a guess, to be looked up whole, and only a long one starts the automaton.

A change to the words outdates the failure links, and a scan works out anew those that it meets.

Of prefixes and suffixes a dictionary knows only the sizes, and a text's end is looked up whole in
each. Those look-ups overlap, where a trie of account numbers would miss the cache at every digit.
"""

cimport cython
from libc.stdlib cimport free

from broker.native.table cimport allocate, word_at
from broker.xpath.functions.values cimport text_at

cdef enum:
    LONGEST = 255
    STRETCH = 512  # Windows sifted at a time.
    BITS_A_WORD = 48  # Of the sieve, or more. With four set, one window in 100 passes in vain.
    MOVES = 64  # Words marked in a sieve's successor at each add.
    GUESSES = 32  # After these the automaton reads a text alone, since it names no word twice.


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

    cdef Letter* add(self, Dictionary* words, Text word) except NULL nogil:
        """The letter at which the word ends. It has at most LONGEST bytes."""
        cdef uint64_t gram = 0, first = 0, outline = 0
        cdef Letter* letter = NULL
        cdef size_t at
        for at in range(word.size):
            gram = slid(words, gram, word.data[at])
            if letter:
                letter = add_child(self, letter, gram >> 56)
            elif at + 1 == words.gram_size:
                letter = <Letter*>self.letters.acquire(<uint64_t>words, &gram, sizeof(gram))
                first = gram
            if letter:
                letter.gram, letter.depth = gram, at + 1
                if at < 2 * words.gram_size:
                    outline = outline_of(first, gram, at + 1 - words.gram_size)
        if not letter.words:
            add_entry(words, Entry(first, outline, letter))
        letter.words += 1
        words.version += 1
        return letter

    cdef int remove(self, Dictionary* words, Letter* letter) except -1 nogil:
        cdef Letter* parent
        letter.words -= 1
        if not letter.words:
            remove_entry(words, letter.entry)
        words.version += 1
        while letter:
            parent = <Letter*>letter.key.scope if letter.depth > words.gram_size else NULL
            letter.key.refs -= 1
            if not letter.key.refs:
                if parent and parent.child == letter:
                    parent.child = NULL
                self.letters.erase(&letter.key)
            letter = parent
        return 0

    cdef int find_within(self, Dictionary* words, Text text, vector[Text]& found) except -1 nogil:
        """Append each word that occurs in the text. A few may come twice, or be no words."""
        cdef size_t windows = text.size - words.gram_size + 1, done = 0, first, count, i
        cdef uint32_t starts[STRETCH + 1]
        self.scans += 1
        while text.size >= words.gram_size and done < windows:
            first, done = done, min(windows, done + STRETCH)
            count = sift(words, text, first, done, starts)
            for i in range(count):
                if starts[i] >= first:
                    first = read_from(self, words, text, starts[i], found)
            done = max(done, first)
        return 0


cdef void add_end(Dictionary* ends, size_t size) noexcept nogil:
    ends.sizes[size // 64] |= <uint64_t>1 << size % 64


cdef int find_ends(Dictionary* ends, Text text, bint last, vector[Text]& found) except -1 nogil:
    """Append the text's first bytes, or its last, in each size that a prefix or suffix has had."""
    cdef size_t size
    for size in range(1, min(text.size, <size_t>LONGEST) + 1):
        if ends.sizes[size // 64] >> size % 64 & 1:
            found.push_back(text_at(text.data + (text.size - size) * last, size))
    return 0


cdef void free_dictionary(Dictionary* words) noexcept nogil:
    cdef deque[Entry]* entries = words.entries
    del entries
    free(words.sieve.bits)
    free(words.successor.bits)


cdef inline uint64_t gram_at(Dictionary* words, const char* start) noexcept nogil:
    # Texts are padded, so sixteen bytes can be read at any place.
    return word_at(start, 8) << 64 - 8 * words.gram_size


cdef inline uint64_t outline_of(uint64_t gram, uint64_t last, size_t offset) noexcept nogil:
    """Of a word that starts with `gram`, and has the gram `last` at this offset."""
    return scrambled(gram + offset + 1) + last


cdef size_t sift(
    Dictionary* words, Text text, size_t first, size_t stop, uint32_t* starts
) noexcept nogil:
    """List the windows that pass the sieve."""
    cdef Dictionary local = words[0]  # Which the stores below cannot be thought to change.
    cdef size_t count = 0, at
    for at in range(first, stop):
        starts[count] = at
        count += is_marked(&local.sieve, gram_at(&local, text.data + at))
    return count


cdef inline uint32_t offsets_at(Dictionary* words, const char* start) noexcept nogil:
    """A bit for each offset with which the sieve knows the outline of the text at `start`."""
    cdef uint64_t gram = gram_at(words, start), outline
    cdef uint32_t offsets = 0, offset
    for offset in range(words.gram_size + 1):
        outline = outline_of(gram, gram_at(words, start + offset), offset)
        offsets |= is_marked(&words.sieve, outline) << offset
    return offsets


cdef inline Py_ssize_t read_from(
    Trie self, Dictionary* words, Text text, size_t start, vector[Text]& found
) except -1 nogil:
    """Append the words that may start at a window, and return the next window to look at."""
    cdef uint32_t offsets = offsets_at(words, text.data + start)
    cdef size_t size = words.gram_size
    if offsets >> words.gram_size or (offsets and found.size() >= GUESSES):
        return follow(self, words, text, start, found)
    while offsets and start + size <= text.size:
        if offsets & 1:
            found.push_back(text_at(text.data + start, size))
        offsets >>= 1
        size += 1
    return start + 1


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
    """Its bits from 28 up depend on the whole gram, however short."""
    return (gram ^ gram >> 32) * <uint64_t>0x9E3779B97F4A7C15ULL


cdef inline bint is_marked(const Sieve* sieve, uint64_t gram) noexcept nogil:
    cdef uint64_t code = scrambled(gram), word = sieve.bits[code >> sieve.shift]
    return word >> (code >> 28 & 63) & word >> (code >> 34 & 63) & 1


cdef inline void mark(Sieve* sieve, uint64_t gram) noexcept nogil:
    cdef uint64_t code = scrambled(gram), one = 1
    sieve.bits[code >> sieve.shift] |= one << (code >> 28 & 63) | one << (code >> 34 & 63)


cdef inline void mark_word(Sieve* sieve, Entry entry) noexcept nogil:
    mark(sieve, entry.gram)
    mark(sieve, entry.outline)
    sieve.room -= 1


cdef int begin_successor(Dictionary* words) except -1 nogil:
    cdef size_t count = words.entries.size(), bits = 9
    while 1ULL << bits < (count + count // 4 + 1) * BITS_A_WORD:
        bits += 1
    words.successor.bits = <uint64_t*>allocate(1ULL << bits - 3)
    words.successor.shift, words.successor.room = 70 - bits, (1ULL << bits) // BITS_A_WORD
    words.unmoved = count
    return 0


cdef void fill_successor(Dictionary* words) noexcept nogil:
    """From the last entry down, since a removal moves the last one to an earlier place."""
    cdef uint32_t stop = words.unmoved - min(words.unmoved, <uint32_t>MOVES)
    while words.unmoved > stop:
        words.unmoved -= 1
        mark_word(&words.successor, words.entries[0][words.unmoved])
    if not words.unmoved:
        free(words.sieve.bits)
        words.sieve = words.successor
        words.successor.bits = NULL


cdef int add_entry(Dictionary* words, Entry entry) except -1 nogil:
    if not words.entries:
        words.entries = new deque[Entry]()
    if words.sieve.room <= 0 and not words.successor.bits:
        begin_successor(words)
    if words.successor.bits:
        fill_successor(words)
    entry.letter.entry = words.entries.size()
    words.entries.push_back(entry)
    mark_word(&words.sieve, entry)
    if words.successor.bits:
        mark_word(&words.successor, entry)
    return 0


cdef void remove_entry(Dictionary* words, uint32_t at) noexcept nogil:
    words.entries[0][at] = words.entries.back()
    words.entries.back().letter.entry = at
    words.entries.pop_back()
    words.unmoved = min(words.unmoved, <uint32_t>words.entries.size())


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
        if not suffix and is_marked(&words.sieve, letter.gram):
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
