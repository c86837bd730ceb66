cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libcpp.deque cimport deque
from libcpp.vector cimport vector

from broker.native.table cimport Key, Table
from broker.xpath.functions.values cimport Text


# The string that leads to a node of the trie. `key.refs` counts the words that pass through it.
cdef struct Letter:
    Key key  # Scope: the parent, or for a head the dictionary. Bytes: one, or for a head its gram.
    Letter* child  # One of them. The others are found in the table.
    uint64_t followers  # A bit for the low six bits of each byte that has led to a child.
    uint8_t child_byte
    uint8_t depth
    uint32_t entry  # A word's place in Dictionary.entries.
    uint32_t words  # How often this string was added.
    uint64_t linked_at  # The dictionary's version for which the next two hold.
    Letter* fallback  # The longest proper suffix in the trie.
    Letter* shorter  # The longest proper suffix that is a word.
    uint64_t gram  # The last bytes.
    uint64_t seen_in

# What the sieve knows of a word.
cdef struct Entry:
    uint64_t gram
    uint64_t outline
    Letter* letter

cdef struct Sieve:
    uint64_t* bits
    uint32_t shift
    int32_t room  # For more words. Removed ones keep their marks.

cdef struct Dictionary:
    Key key
    uint32_t gram_size
    uint32_t unmoved  # So many entries, the first ones, have yet to be marked in `successor`.
    deque[Entry]* entries
    Sieve sieve
    Sieve successor  # Of a sieve that is full. It is filled a little at each add, so none waits.
    uint64_t version
    uint64_t sizes[4]  # A bit for each, in a dictionary of prefixes or suffixes.


@cython.final
cdef class Trie:
    cdef Table dictionaries
    cdef Table letters
    cdef uint64_t scans

    cdef Dictionary* open(self, uint64_t name, uint32_t gram_size) except NULL nogil
    cdef int close(self, Dictionary* words) except -1 nogil
    cdef Letter* add(self, Dictionary* words, Text word) except NULL nogil
    cdef int remove(self, Dictionary* words, Letter* letter) except -1 nogil
    cdef int find_within(self, Dictionary* words, Text text, vector[Text]& found) except -1 nogil


cdef void add_end(Dictionary* ends, size_t size) noexcept nogil
cdef int find_ends(Dictionary* ends, Text text, bint last, vector[Text]& found) except -1 nogil
