"""The rows that are worth probing at this point of a message, listed by substring.

The paper chains all rows of a substring, and reads the chain at each of its matchings. Here a list
starts with the rows that open an admitted filter. A later row joins it when some matching comes to
wait for that row, and leaves when it is met and nothing does.

A row that asks for one value is listed under that value. So a log of ten thousand approvals, each
of which some subscriber wants, is not ten thousand tests for each approval.
"""

cimport cython
from libc.string cimport memcpy

from broker.xpath.evaluator.context cimport fits, value_of
from broker.xpath.evaluator.names cimport ANY_NODE
from broker.xpath.evaluator.program cimport CHILD, RANGE, Op, after, code_of, number_in, text_in
from broker.native.table cimport Key
from broker.xml.tape cimport ELEMENT
from broker.xpath.functions.values cimport Text, text_at, to_number
from broker.matching.xtrie.rows cimport ANY_LEVEL, TESTED, condition_of, equality_in, first_conjunct

cdef enum:
    MOST_FIELDS = 8  # Each is read at every matching of the substring, and no filter pays for that.
    # Elements are read as numbers only if that reads the message no more than so many times.
    READINGS = 32
    # To step over a row of another level counts against no filter, so few rows may have that.
    SKIPPED_LEVELS = 32
    KEPT = 1 << 20

cdef struct Value:
    Key key  # Scope: the field. Bytes: the text or the number.
    uint32_t listing


@cython.final
cdef class Agenda:
    def __cinit__(self, Context context):
        self.context = context
        self.values = Table(sizeof(Value), 1)

    cdef int begin(self) except -1 nogil:
        self.walk += 1
        self.nesting = UNKNOWN
        self.entries.clear()
        self.listings.clear()
        self.fields.resize(1)
        self.values.clear()
        if self.entries.capacity() > KEPT:
            self.entries.shrink_to_fit()
            self.listings.shrink_to_fit()
        return 0

    cdef int add(self, uint32_t owner, const Row* row) except -1 nogil:
        cdef size_t listing = listing_of(self, row.substring)
        if row.flags & TESTED:
            listing = narrowest_listing(self, listing, condition_of(row))
        cdef uint32_t level = row.level if row.level <= SKIPPED_LEVELS else ANY_LEVEL
        return append(self, &self.listings[listing], Entry(owner, level))

    cdef int gather(self, Substring* substring, uint32_t node) except -1 nogil:
        """Leave in `found` the listings for a node at which `substring` and its suffixes end."""
        cdef uint32_t listing, field
        self.found.clear()
        while substring:
            if substring.listed_in == self.walk:
                listing = substring.listing
                if self.listings[listing].size:
                    self.found.push_back(listing)
                field = self.listings[listing].fields
                while field:
                    read_field(self, field, node)
                    field = self.fields[field].next
            substring = substring.suffix
        return 0


cdef inline Py_ssize_t new_listing(Agenda self) except -1 nogil:
    self.listings.push_back(Listing(0, 0, 0, 0))
    return self.listings.size() - 1


cdef inline Py_ssize_t listing_of(Agenda self, Substring* substring) except -1 nogil:
    if substring.listed_in != self.walk:
        substring.listing, substring.listed_in = new_listing(self), self.walk
    return substring.listing


cdef inline int append(Agenda self, Listing* listing, Entry entry) except -1 nogil:
    cdef size_t start = self.entries.size()
    if listing.size == listing.room:
        listing.room = 2 * listing.size + 2
        self.entries.resize(start + listing.room)
        memcpy(&self.entries[start], &self.entries[listing.start], listing.size * sizeof(Entry))
        listing.start = start
    self.entries[listing.start + listing.size] = entry
    listing.size += 1
    return 0


cdef Py_ssize_t narrowest_listing(Agenda self, size_t plain, Op condition) except -1 nogil:
    """Of several values that a row asks for, it goes under the one with the fewest rows."""
    cdef Op conjunct = first_conjunct(condition)
    cdef size_t best = plain, other
    while conjunct < after(condition):
        if equality_in(conjunct):
            other = listing_by_value(self, plain, conjunct)
            if other != plain and (
                best == plain or self.listings[other].size < self.listings[best].size
            ):
                best = other
        conjunct = after(conjunct)
    return best


cdef Py_ssize_t listing_by_value(Agenda self, size_t plain, Op conjunct) except -1 nogil:
    """The listing for the conjunct's value, or else `plain`, which is that of its substring."""
    cdef Op test = equality_in(conjunct)
    cdef bint is_number = code_of(test) == RANGE
    cdef double number = number_in(test, 0) if is_number else 0
    cdef Text key = text_at(<const char*>&number, sizeof(double)) if is_number else text_in(test)
    cdef uint32_t field = field_of(
        self, plain, conjunct[1] if code_of(conjunct) == CHILD else ANY_NODE, is_number
    )
    if not field:
        return plain
    self.fields[field].longest = max(self.fields[field].longest, key.size)
    cdef Value* value = <Value*>self.values.acquire(field, key.data, key.size)
    if value.key.refs == 1:
        value.listing = new_listing(self)
    return value.listing


cdef Py_ssize_t field_of(Agenda self, size_t plain, uint32_t test, bint is_number) except -1 nogil:
    cdef uint32_t field = self.listings[plain].fields, count = 0
    while field:
        if self.fields[field].test == test and self.fields[field].is_number == is_number:
            return field
        field = self.fields[field].next
        count += 1
    if count == MOST_FIELDS or (is_number and test == ANY_NODE and nests_heavily(self)):
        return 0
    self.fields.push_back(Field(test, is_number, 0, self.listings[plain].fields))
    self.listings[plain].fields = self.fields.size() - 1
    return self.listings[plain].fields


cdef bint nests_heavily(Agenda self) noexcept nogil:
    """Nested elements repeat their text. What reads much of it must count against a filter."""
    cdef size_t length = 0, node
    if self.nesting == UNKNOWN:
        for node in range(self.context.count):
            if self.context.nodes[node].kind == ELEMENT:
                length += self.context.nodes[node].length
        self.nesting = HEAVY if length > READINGS * <size_t>self.context.nodes[0].length else SLIGHT
    return self.nesting == HEAVY


cdef int read_field(Agenda self, uint32_t field, uint32_t node) except -1 nogil:
    cdef uint32_t test = self.fields[field].test, child = node + 1
    if test == ANY_NODE:
        return look_up(self, field, value_of(self.context, node))
    while child < self.context.nodes[node].end:
        if fits(self.context, child, test):
            look_up(self, field, value_of(self.context, child))
        child = self.context.nodes[child].end
    return 0


cdef inline int look_up(Agenda self, uint32_t field, Text text) except -1 nogil:
    cdef double number
    cdef Value* value
    if self.fields[field].is_number:
        number = to_number(text) + 0.0  # Which turns -0 into 0.
        text = text_at(<const char*>&number, sizeof(double))
    if text.size <= self.fields[field].longest:
        value = <Value*>self.values.get(field, text.data, text.size)
        if value and self.listings[value.listing].size:
            self.found.push_back(value.listing)
    return 0
