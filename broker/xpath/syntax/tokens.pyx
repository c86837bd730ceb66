"""The tokens of an expression. What XPath lacks becomes a token too, for the parser to name."""

from cpython.unicode cimport PyUnicode_GET_LENGTH, PyUnicode_READ_CHAR

END = ""

cdef tuple PAIRS = ("//", "::", "..", "<=", ">=", "!=", "==", "<>", "&&", "||")


cdef inline Py_UCS4 at(str text, Py_ssize_t index) noexcept:
    if index >= PyUnicode_GET_LENGTH(text):
        return 0
    return PyUnicode_READ_CHAR(text, index)


cdef inline bint is_digit(Py_UCS4 c) noexcept:
    return "0" <= c <= "9"


cdef inline bint starts_name(unsigned int c) noexcept:
    if c < 0xC0:
        return c"a" <= c | 0x20 <= c"z" or c == c"_"
    return (
        (c <= 0x2FF and c != 0xD7 and c != 0xF7)
        or (0x370 <= c <= 0x1FFF and c != 0x37E)
        or 0x200C <= c <= 0x200D
        or 0x2070 <= c <= 0x218F
        or 0x2C00 <= c <= 0x2FEF
        or 0x3001 <= c <= 0xD7FF
        or 0xF900 <= c <= 0xFDCF
        # XML allows U+FEFF in names, but here it is a byte-order mark pasted in by mistake.
        or (0xFDF0 <= c <= 0xFFFD and c != 0xFEFF)
        or 0x10000 <= c <= 0xEFFFF
    )


cdef inline bint continues_name(unsigned int c) noexcept:
    if starts_name(c) or c"0" <= c <= c"9" or c == c"-" or c == c".":
        return True
    return c == 0xB7 or 0x300 <= c <= 0x36F or 0x203F <= c <= 0x2040


cdef inline Py_ssize_t after_name(str text, Py_ssize_t index) noexcept:
    if starts_name(at(text, index)):
        while continues_name(at(text, index)):
            index += 1
    return index


cdef inline Py_ssize_t after_digits(str text, Py_ssize_t index) noexcept:
    while is_digit(at(text, index)):
        index += 1
    return index


cdef Py_ssize_t after_name_test(str text, Py_ssize_t start) noexcept:
    """`name`, `*`, `prefix:name`, `prefix:*` or `*:name`."""
    cdef bint any_prefix = at(text, start) == "*"
    cdef Py_ssize_t end = start + 1 if any_prefix else after_name(text, start)
    if end == start or at(text, end) != ":":
        return end
    if starts_name(at(text, end + 1)):
        return after_name(text, end + 1)
    return end + 2 if at(text, end + 1) == "*" and not any_prefix else end


cdef Py_ssize_t after_number(str text, Py_ssize_t start) noexcept:
    cdef Py_ssize_t end = after_digits(text, start), exponent
    if at(text, end) == ".":
        end = after_digits(text, end + 1)
    exponent = end + 1 + (at(text, end + 1) in "+-")
    if at(text, end) in "eE" and is_digit(at(text, exponent)):
        return after_digits(text, exponent)
    return end


cdef Py_ssize_t after_token(str text, Py_ssize_t start) except -1:
    cdef Py_UCS4 first = text[start], second = at(text, start + 1)
    cdef Py_ssize_t end = after_name_test(text, start)
    if end > start:
        return end
    if first in "'\"":
        return max(text.find(first, start + 1), start) + 1
    if is_digit(first) or (first == "." and is_digit(second)):
        return after_number(text, start)
    if first in "$&" and starts_name(second):
        end = after_name(text, start + 1)
        return end if first == "$" else end + 1 if at(text, end) == ";" else start + 1
    return start + 1 + (second in "/:.=>&|" and text[start:start + 2] in PAIRS)


cdef inline Py_ssize_t after_spaces(str text, Py_ssize_t index) noexcept:
    while at(text, index) in " \t\r\n":
        index += 1
    return index


def tokenize(text):
    """Two END tokens follow the last, so that a parser can always look one ahead."""
    cdef str plain = str.__str__(text)
    cdef list tokens = []
    cdef Py_ssize_t start = after_spaces(plain, 0), end
    while start < len(plain):
        end = after_token(plain, start)
        tokens.append(plain[start:end])
        start = after_spaces(plain, end)
    tokens.append(END)
    tokens.append(END)
    return tokens


def position(text, Py_ssize_t index):
    """The character offset of the token with this index."""
    cdef str plain = str.__str__(text)
    cdef Py_ssize_t start = after_spaces(plain, 0)
    while index > 0 and start < len(plain):
        start = after_spaces(plain, after_token(plain, start))
        index -= 1
    return start


def is_name_test(str token):
    return 0 < after_name_test(token, 0) == len(token)


def is_prefix(text):
    return 0 < after_name(str.__str__(text), 0) == len(text)
