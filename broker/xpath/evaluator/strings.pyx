"""XPath's string functions on UTF-8, where a character is a code point."""

from libc.stdint cimport uint8_t, uint32_t
from libcpp.unordered_map cimport unordered_map

from broker.xpath.functions.values cimport is_space, text_at


cdef inline bint continues(char byte) noexcept nogil:
    return byte & 0xC0 == 0x80


cdef inline Text take(Text* text, size_t size) noexcept nogil:
    text.data += size
    text.size -= size
    return text_at(text.data - size, size)


cdef inline Text take_character(Text* text) noexcept nogil:
    """Empty at the end of the text."""
    cdef size_t size = text.size > 0
    while size < text.size and continues(text.data[size]):
        size += 1
    return take(text, size)


cdef inline uint32_t packed(Text character) noexcept nogil:
    cdef uint32_t word = 0
    cdef size_t i
    for i in range(character.size):
        word = word << 8 | <uint8_t>character.data[i]
    return word


cdef size_t length_of(Text text) noexcept nogil:
    cdef size_t length = 0, i
    for i in range(text.size):
        length += not continues(text.data[i])
    return length


cdef Text substring(Text text, double first, double stop) noexcept nogil:
    """The characters at positions from `first` up to `stop`, counted from 1."""
    cdef double position = 1
    if not first < stop:
        return text_at(text.data, 0)
    while text.size and position < first:
        take_character(&text)
        position += 1
    cdef const char* start = text.data
    while text.size and position < stop:
        take_character(&text)
        position += 1
    return text_at(start, text.data - start)


cdef int translate(Text text, Text old, Text new, string& out) except -1 nogil:
    cdef Text[128] plain
    cdef unordered_map[uint32_t, Text] others
    cdef Text character, replacement
    cdef uint32_t key
    for key in range(128):
        plain[key] = text_at(NULL, 0)
    while old.size:
        key, replacement = packed(take_character(&old)), take_character(&new)
        if key >= 128 and not others.count(key):
            others[key] = replacement
        elif key < 128 and not plain[key].data:
            plain[key] = replacement
    while text.size:
        character = take_character(&text)
        key = packed(character)
        if key < 128 and plain[key].data:
            character = plain[key]
        elif key >= 128 and others.count(key):
            character = others[key]
        if character.size == 1:
            out.push_back(character.data[0])
        else:
            out.append(character.data, character.size)
    return 0


cdef inline char in_lower_case(char c) noexcept nogil:
    return c | 0x20 if c'A' <= c <= c'Z' else c


cdef bint is_in_language(Text declared, Text asked) noexcept nogil:
    cdef size_t i
    if declared.size < asked.size:
        return False
    for i in range(asked.size):
        if in_lower_case(declared.data[i]) != in_lower_case(asked.data[i]):
            return False
    return declared.size == asked.size or declared.data[asked.size] == c'-'


cdef Text take_word(Text* text) noexcept nogil:
    """The next run of characters other than white space; empty at the end of the text."""
    cdef size_t size = 0
    while text.size and is_space(text.data[0]):
        take(text, 1)
    while size < text.size and not is_space(text.data[size]):
        size += 1
    return take(text, size)
