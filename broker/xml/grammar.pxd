from libc.stdint cimport uint8_t


cdef enum Declared:
    MALFORMED
    DECLARES_UTF8  # Or nothing.
    DECLARES_ONE_BYTE
    DECLARES_UTF16
    DECLARES_OTHER

cdef bint is_ncname(const char* text, size_t length) noexcept nogil
cdef bint is_plain_uri(const char* text, size_t length) noexcept nogil
cdef size_t read_reference(const char* text, char* to, size_t* written) noexcept nogil
cdef Declared read_declaration(const char* text, size_t* at) noexcept nogil


cdef inline bint is_space(uint8_t c) noexcept nogil:
    return c == c" " or c == c"\n" or c == c"\t" or c == c"\r"


cdef inline size_t skip_space(const char* text, size_t at) noexcept nogil:
    while is_space(text[at]):
        at += 1
    return at
