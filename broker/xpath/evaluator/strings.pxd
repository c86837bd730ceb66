from libcpp.string cimport string

from broker.xpath.functions.values cimport Text


cdef size_t length_of(Text text) noexcept nogil
cdef Text substring(Text text, double first, double stop) noexcept nogil
cdef int translate(Text text, Text old, Text new, string& out) except -1 nogil
cdef bint is_in_language(Text declared, Text asked) noexcept nogil
cdef Text take_word(Text* text) noexcept nogil
