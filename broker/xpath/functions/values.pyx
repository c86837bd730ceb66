"""XPath's rules for single values, which every engine shares so that all give one answer."""

from libc.math cimport NAN, fabs, floor, isinf, isnan, pow
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport atoi
from libc.string cimport memcmp, strchr


cdef extern from "<string.h>" nogil:
    void* memmem(const void*, size_t, const void*, size_t)

cdef enum:
    FRACTION_DIGITS = 20  # Read after a fraction's leading zeros; the rest cannot move a double.
    WRITTEN_DIGITS = 15  # Any decimal of this many digits survives the trip through a double.
    RANKED_CHARACTERS = 13  # Four bits each, in the 53 of a double.

cdef double[23] POWERS_OF_TEN = [float(10 ** n) for n in range(23)]

cdef struct Cursor:
    const char* at
    const char* end


cdef inline Cursor trimmed(Text text) noexcept nogil:
    cdef Cursor cursor = Cursor(text.data, text.data + text.size)
    while cursor.at < cursor.end and is_space(cursor.at[0]):
        cursor.at += 1
    while cursor.at < cursor.end and is_space((cursor.end - 1)[0]):
        cursor.end -= 1
    return cursor


cdef inline bint take(Cursor* cursor, char expected) noexcept nogil:
    if cursor.at < cursor.end and cursor.at[0] == expected:
        cursor.at += 1
        return True
    return False


cdef inline Py_ssize_t take_digits(Cursor* cursor, double* value, Py_ssize_t most) noexcept nogil:
    """Append up to `most` digits to `value`, and return how many there were."""
    cdef Py_ssize_t count = 0
    cdef double total = value[0]
    while count < most and cursor.at < cursor.end and c'0' <= cursor.at[0] <= c'9':
        total = total * 10 + (cursor.at[0] - c'0')
        cursor.at += 1
        count += 1
    value[0] = total
    return count


cdef inline Py_ssize_t take_all_digits(Cursor* cursor, double* value) noexcept nogil:
    return take_digits(cursor, value, cursor.end - cursor.at)


cdef inline Py_ssize_t take_fraction(Cursor* cursor, double* value) noexcept nogil:
    cdef Py_ssize_t places = 0
    cdef double digits = 0, ignored = 0
    while take(cursor, c'0'):
        places += 1
    places += take_digits(cursor, &digits, FRACTION_DIGITS)
    take_all_digits(cursor, &ignored)
    value[0] += digits / (POWERS_OF_TEN[places] if places < 23 else pow(10, places))
    return places


cdef double to_number(Text text) noexcept nogil:
    """Whole part plus fraction, times the exponent: libxml2's sums, and so its last bit."""
    cdef Cursor cursor = trimmed(text)
    cdef double value = 0, exponent = 0
    cdef bint negative = take(&cursor, c'-'), shrinks
    cdef Py_ssize_t digits = take_all_digits(&cursor, &value)
    if take(&cursor, c'.'):
        digits += take_fraction(&cursor, &value)
    if not digits:
        return NAN
    if take(&cursor, c'e') or take(&cursor, c'E'):
        shrinks = not take(&cursor, c'+') and take(&cursor, c'-')
        if not take_all_digits(&cursor, &exponent):
            return NAN
        value *= pow(10, -exponent if shrinks else exponent)
    if cursor.at != cursor.end:
        return NAN
    return -value if negative else value


cdef inline double take_field(Cursor* cursor, char before, int most) noexcept nogil:
    """Two digits up to `most`, after the character `before` unless that is 0; else NaN."""
    cdef double value = 0
    if (before and not take(cursor, before)) or take_digits(cursor, &value, 2) != 2:
        return NAN
    return value if value <= most else NAN


cdef double take_day(Cursor* cursor) noexcept nogil:
    """Days since 1970 in the Gregorian calendar."""
    cdef double written = 0
    cdef bint negative = take(cursor, c'-')
    if take_digits(cursor, &written, 9) < 4:
        return NAN
    cdef double month = take_field(cursor, c'-', 12), day = take_field(cursor, c'-', 31)
    if not (month >= 1 and day >= 1):
        return NAN
    cdef int64_t year = <int64_t>(-written if negative else written)
    cdef double first = first_of(year, <int>month)
    return first + day - 1 if first + day <= first_of(year, <int>month + 1) else NAN


cdef inline double first_of(int64_t year, int month) noexcept nogil:
    # With years that begin in March, the leap day is the last of its year.
    cdef double years = year - (month < 3)
    cdef int months = (month + 9) % 12
    cdef double leap_days = floor(years / 4) - floor(years / 100) + floor(years / 400)
    return years * 365 + leap_days + (153 * months + 2) // 5 - 719468


cdef double take_time(Cursor* cursor) noexcept nogil:
    cdef double seconds = take_field(cursor, c'T', 24) * 3600
    seconds += take_field(cursor, c':', 59) * 60
    seconds += take_field(cursor, c':', 59)
    if take(cursor, c'.') and not take_fraction(cursor, &seconds):
        return NAN
    return seconds if seconds <= 86400 else NAN


cdef double take_zone(Cursor* cursor) noexcept nogil:
    if cursor.at == cursor.end or take(cursor, c'Z'):
        return 0
    cdef bint west = take(cursor, c'-')
    cdef double minutes = take_field(cursor, 0 if west else c'+', 14) * 60
    minutes += take_field(cursor, c':', 59)
    return minutes * (-60 if west else 60) if minutes <= 14 * 60 else NAN


cdef double to_moment(uint32_t reading, Text text) noexcept nogil:
    cdef Cursor cursor = trimmed(text)
    cdef double seconds = take_day(&cursor) * 86400, time = 0
    cdef bint has_time = cursor.at < cursor.end and cursor.at[0] == c'T'
    if reading == AS_DATE_TIME or (reading == AS_MOMENT and has_time):
        time = take_time(&cursor)
    seconds -= take_zone(&cursor)
    return seconds + time if cursor.at == cursor.end else NAN


cdef double to_rank(Text text) noexcept nogil:
    """Exact for the characters of dates, '-' to ':'; any other character ends the reading."""
    cdef uint64_t rank = 0
    cdef size_t i
    cdef uint8_t c
    for i in range(min(text.size, <size_t>RANKED_CHARACTERS)):
        c = text.data[i]
        if c < c'-':
            break
        rank |= <uint64_t>min(c - c'-' + 1, 15) << 4 * (RANKED_CHARACTERS - 1 - i)
        if c > c':':
            break
    return rank


cdef double read_as(uint32_t reading, Text text) noexcept nogil:
    if reading == AS_NUMBER:
        return to_number(text)
    return to_rank(text) if reading == AS_RANK else to_moment(reading, text)


cdef int write_number(double number, string& out) except -1 nogil:
    """Append XPath's string(number), which has no exponent."""
    cdef char[400] digits
    cdef int size, places = 0
    if isnan(number):
        out.append(b"NaN")
    elif isinf(number):
        out.append(<const char*>b"-Infinity" + (number > 0))
    else:
        if number != floor(number):
            snprintf(digits, sizeof(digits), "%.*e", WRITTEN_DIGITS - 1, fabs(number))
            places = max(0, WRITTEN_DIGITS - 1 - atoi(strchr(digits, c'e') + 1))
        size = snprintf(digits, sizeof(digits), "%.*f", places, number if number else 0.0)
        if places:
            digits[size - places - 1] = c'.'  # Whatever the process's locale would have.
            while digits[size - 1] == c'0':
                size -= 1
            size -= digits[size - 1] == c'.'
        out.append(digits, size)
    return 0


cdef int write_view(uint32_t view, Text text, string& out) except -1 nogil:
    """Replace `out` with the text as the view shows it."""
    cdef Cursor cursor = Cursor(text.data, text.data + text.size)
    cdef char c, first = c'A' if view & LOWER else c'a', bits = 0
    cdef size_t size = 0
    if view & NORMALIZED:
        cursor = trimmed(text)
    out.resize(cursor.end - cursor.at)
    cdef char* written = <char*>out.data()
    while cursor.at < cursor.end:
        c = cursor.at[0]
        cursor.at += 1
        bits |= c
        if view & NORMALIZED and is_space(c):
            if written[size - 1] == c' ':
                continue
            c = c' '
        elif view & (LOWER | UPPER) and first <= c < first + 26:
            c ^= 0x20
        written[size] = c
        size += 1
    out.resize(size)
    if bits & 0x80 and view & (LOWER | UPPER):
        change_case(view, out)
    return 0


cdef int change_case(uint32_t view, string& text) except -1 with gil:
    cdef str decoded = text.decode()
    cdef bytes changed = (decoded.lower() if view & LOWER else decoded.upper()).encode()
    text.assign(<const char*>changed, len(changed))
    return 0


cdef const char* find(Text text, Text part) noexcept nogil:
    if not part.size:
        return text.data
    return <const char*>memmem(text.data, text.size, part.data, part.size)


cdef bint texts_relate(uint32_t relation, Text left, Text right) noexcept nogil:
    cdef int order
    if relation <= UNEQUAL:
        order = left.size != right.size or memcmp(left.data, right.data, left.size) != 0
        return order == (relation == UNEQUAL)
    if relation < CONTAINS:
        order = memcmp(left.data, right.data, min(left.size, right.size))
        if order:
            return numbers_relate(relation, order, 0)
        return numbers_relate(relation, left.size, right.size)
    if left.size < right.size:
        return False
    if relation == CONTAINS:
        return find(left, right) != NULL
    if relation == ENDS_WITH:
        left.data += left.size - right.size
    return memcmp(left.data, right.data, right.size) == 0


RELATIONS = {
    "=": EQUAL,
    "!=": UNEQUAL,
    "<": LESS,
    "<=": AT_MOST,
    ">": GREATER,
    ">=": AT_LEAST,
    "contains": CONTAINS,
    "starts-with": STARTS_WITH,
    "ends-with": ENDS_WITH,
}
VIEWS = {"normalize-space": NORMALIZED, "lower-case": LOWER, "upper-case": UPPER}
READINGS = {
    "number": AS_NUMBER, "xs:date": AS_DATE, "xs:dateTime": AS_DATE_TIME, "moment": AS_MOMENT
}


def number_of(str text, uint32_t reading=AS_NUMBER):
    cdef bytes encoded = text.encode()
    return read_as(reading, text_at(encoded, len(encoded)))


def string_of(double number):
    cdef string out
    write_number(number, out)
    return out.decode()
