# XML's small productions, for the scanner. In doubt each says no, which leaves it to lxml.
#
# The text is valid UTF-8, and is followed by a run of `<` at which every loop here stops.

cdef enum Declared:
    MALFORMED
    DECLARES_UTF8  # Or nothing.
    DECLARES_ONE_BYTE
    DECLARES_UTF16
    DECLARES_OTHER


cdef inline bint is_space(uint8_t c) noexcept nogil:
    return c == c" " or c == c"\n" or c == c"\t" or c == c"\r"


cdef inline size_t skip_space(const char* text, size_t at) noexcept nogil:
    while is_space(text[at]):
        at += 1
    return at


cdef inline bint is_letter(uint32_t c) noexcept nogil:
    return c"a" <= (c | 0x20) <= c"z"


cdef inline bint is_digit(uint32_t c) noexcept nogil:
    return c"0" <= c <= c"9"


cdef inline bint is_hex(uint32_t c) noexcept nogil:
    return is_digit(c) or c"a" <= (c | 0x20) <= c"f"


cdef inline bint is_among(char c, const char* characters) noexcept nogil:
    return memchr(characters, c, strlen(characters)) != NULL


cdef inline bint starts(const char* text, const char* word) noexcept nogil:
    return memcmp(text, word, strlen(word)) == 0


cdef bint starts_name(uint32_t c) noexcept nogil:
    if c < 0x80:
        return is_letter(c) or c == c"_"
    return (
        (0xC0 <= c <= 0x2FF and c != 0xD7 and c != 0xF7)
        or (0x370 <= c <= 0x1FFF and c != 0x37E)
        or 0x200C <= c <= 0x200D
        or 0x2070 <= c <= 0x218F
        or 0x2C00 <= c <= 0x2FEF
        or 0x3001 <= c <= 0xD7FF
        or 0xF900 <= c <= 0xFDCF
        or 0xFDF0 <= c <= 0xFFFD
        or 0x10000 <= c <= 0xEFFFF
    )


cdef bint continues_name(uint32_t c) noexcept nogil:
    if starts_name(c) or is_digit(c) or 0x300 <= c <= 0x36F:
        return True
    return c == c"-" or c == c"." or c == 0xB7 or c == 0x203F or c == 0x2040


cdef bint is_ncname(const char* text, size_t length) noexcept nogil:
    cdef size_t at = 0, width, i
    cdef uint32_t code
    while at < length:
        code = <uint8_t>text[at]
        width = max(wide_character(<const uint8_t*>text + at), <size_t>1)
        if width > 1:
            code &= 0x7F >> width
            for i in range(1, width):
                code = code << 6 | text[at + i] & 0x3F
        if not (continues_name(code) if at else starts_name(code)):
            return False
        at += width
    return length > 0


cdef size_t read_external_id(const char* text, size_t at) noexcept nogil:
    """Returns the position after `SYSTEM "..."` or `PUBLIC "..." "..."`, or 0."""
    if starts(text + at, "PUBLIC"):
        at = read_literal(text, at + 6, True)
    else:
        at = at + 6 if starts(text + at, "SYSTEM") else 0
    return read_literal(text, at, False) if at else 0


cdef size_t read_literal(const char* text, size_t at, bint is_public_id) noexcept nogil:
    """Returns the position after white space and a quoted text, or 0."""
    cdef size_t start = skip_space(text, at)
    if start == at or text[start] not in b"'\"":
        return 0
    at = start + 1
    while text[at] != text[start]:
        if text[at] == c"<" or (is_public_id and not is_in_public_id(text[at])):
            return 0
        at += 1
    return at + 1


cdef inline bint is_in_public_id(char c) noexcept nogil:
    return is_letter(c) or is_digit(c) or is_among(c, " \r\n-'()+,./:=?;!*#@$_%")


cdef bint differs_in_1_1(const uint8_t* text, size_t size) noexcept nogil:
    """Whether the text has a character that XML 1.1 takes for a line end, or forbids."""
    cdef size_t at
    for at in range(size):
        if text[at] >= 0x7F and (
            text[at] == 0x7F
            or (text[at] == 0xC2 and text[at + 1] < 0xA0)
            or memcmp(text + at, b"\xe2\x80\xa8", 3) == 0
        ):
            return True
    return False


cdef size_t read_reference(
    const char* text, char* to, size_t* written, bint is_xml_1_1
) noexcept nogil:
    """Writes the character that `&...;` stands for. Returns the reference's length, or 0."""
    cdef size_t length
    cdef uint32_t code
    if text[1] == c"#":
        length = read_code(text, &code, is_xml_1_1)
    elif starts(text, "&amp;"):
        length, code = 5, c"&"
    elif starts(text, "&lt;"):
        length, code = 4, c"<"
    elif starts(text, "&gt;"):
        length, code = 4, c">"
    elif starts(text, "&quot;"):
        length, code = 6, 0x22
    elif starts(text, "&apos;"):
        length, code = 6, 0x27
    else:
        return 0
    if length:
        written[0] += write_utf8(code, to + written[0])
    return length


cdef size_t read_code(const char* text, uint32_t* code, bint is_xml_1_1) noexcept nogil:
    cdef bint is_hexadecimal = text[2] == c"x"
    cdef size_t at = 3 if is_hexadecimal else 2
    cdef uint32_t value = 0, c
    while value <= 0x10FFFF and (is_hex(text[at]) if is_hexadecimal else is_digit(text[at])):
        c = text[at]
        value = value * (16 if is_hexadecimal else 10) + (c & 0xF) + (0 if is_digit(c) else 9)
        at += 1
    code[0] = value
    if value < 0x20:
        return at + 1 if text[at] == c";" and (is_space(value) or (is_xml_1_1 and value)) else 0
    if 0xD800 <= value <= 0xDFFF or 0xFFFE <= value <= 0xFFFF or value > 0x10FFFF:
        return 0
    return at + 1 if text[at] == c";" else 0


cdef size_t write_utf8(uint32_t code, char* to) noexcept nogil:
    if code < 0x80:
        to[0] = <char>code
        return 1
    cdef size_t width = 2 + (code >= 0x800) + (code >= 0x10000), i
    for i in range(width - 1, 0, -1):
        to[i] = <char>(0x80 | code & 0x3F)
        code >>= 6
    to[0] = <char>(0xF00 >> width | code)
    return width


cdef Declared read_declaration(const char* text, size_t* at, bint* is_xml_1_1) noexcept nogil:
    """Moves `at` past the XML declaration, if one starts there."""
    if not (starts(text + at[0], "<?xml") and is_space(text[at[0] + 5])):
        return DECLARES_UTF8
    cdef Declared declared = DECLARES_UTF8
    cdef const char* value
    at[0] += 5
    cdef size_t length = read_field(text, at, "version", &value)
    if not (length == 3 and starts(value, "1.") and is_digit(value[2])):
        return MALFORMED
    is_xml_1_1[0] = value[2] == c"1"
    length = read_field(text, at, "encoding", &value)
    if length:
        declared = encoding_named(value, length)
    length = read_field(text, at, "standalone", &value)
    if length and not (spells(value, length, "yes") or spells(value, length, "no")):
        return MALFORMED
    at[0] = skip_space(text, at[0]) + 2
    return declared if starts(text + at[0] - 2, "?>") else MALFORMED


cdef inline size_t read_field(
    const char* text, size_t* position, const char* name, const char** value
) noexcept nogil:
    """Reads ` name="value"` and returns the value's length, or stays put and returns 0."""
    cdef size_t at = skip_space(text, position[0])
    if at == position[0] or not starts(text + at, name):
        return 0
    at = skip_space(text, at + strlen(name))
    if text[at] != c"=":
        return 0
    at = skip_space(text, at + 1)
    if text[at] not in b"'\"":
        return 0
    cdef size_t end = at + 1
    while text[end] != text[at] and text[end] != c"<":
        end += 1
    if text[end] != text[at] or end == at + 1:
        return 0
    value[0], position[0] = text + at + 1, end + 1
    return end - at - 1


cdef inline bint spells(const char* text, size_t length, const char* word) noexcept nogil:
    return length == strlen(word) and starts(text, word)


cdef Declared encoding_named(const char* name, size_t length) noexcept nogil:
    """Knows only the commonest names."""
    cdef char lower[16]
    cdef size_t i
    if length > sizeof(lower):
        return DECLARES_OTHER
    for i in range(length):
        lower[i] = name[i] | 0x20 if is_letter(name[i]) else name[i]
    if spells(lower, length, "utf-8"):
        return DECLARES_UTF8
    if spells(lower, length, "utf-16"):
        return DECLARES_UTF16
    if (
        spells(lower, length, "iso-8859-1")
        or spells(lower, length, "windows-1252")
        or spells(lower, length, "us-ascii")
    ):
        return DECLARES_ONE_BYTE
    return DECLARES_OTHER
