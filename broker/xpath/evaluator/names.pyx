"""The node tests that filters use, as small numbers, and the tests that each name on a tape passes.

A test lives as long as a program uses it. Names that no filter mentions cost nothing here.
"""

cimport cython
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.string cimport memcmp, strlen

from broker.native.table cimport key_bytes
from broker.xml.tape cimport COMMENT, ELEMENT, INSTRUCTION, TEXT, Name, Span

from broker.xpath.syntax.tree import NodeTest

cdef enum:
    MOST_UNFITTED = 16  # Fitting this many tests to a name costs as much as looking the name up.

cdef dict KINDS = {
    "element": ELEMENT,
    "attribute": ATTRIBUTE,
    "namespace": NAMESPACE,
    "text": TEXT,
    "comment": COMMENT,
    "processing-instruction": INSTRUCTION,
}


cdef inline int append(string& spelling, text) except -1:
    cdef Py_ssize_t size = 0
    cdef const char* data
    if text is not None:
        data = PyUnicode_AsUTF8AndSize(text, &size)
        spelling.append(data, size)
    return 0


cdef int outdate(Names self, uint32_t test) except -1 nogil:
    if self.unfitted.size() < MOST_UNFITTED:
        self.unfitted.push_back(test)
    else:
        self.fits.clear()
    return 0


cdef inline bint spells(Tape tape, Span span, const char* text, size_t size) noexcept nogil:
    return span.length == size and not memcmp(tape.name_text + span.start, text, size)


cdef void refit(Names self, Tape tape, uint32_t test) noexcept nogil:
    """Give the id to the names that pass its test, if it has one now, and take it from the rest."""
    cdef Test* record = self.tests[test >> 2]
    cdef const char* uri = key_bytes(self.table, record) if record else NULL
    cdef size_t uri_size = strlen(uri) if record else 0, at
    cdef uint32_t* slot
    cdef Name* name
    for at in range(self.fits.size()):
        name, slot = &tape.names[at], &self.fits[at].tests[test & OPENNESS]
        if slot[0] == test:
            slot[0] = 0
        if not (record and record.id == test and name.kind == record.key.scope >> 2):
            continue
        if not test & OPEN_LOCAL:
            if not spells(tape, name.local, uri + uri_size + 1, record.key.size - uri_size - 1):
                continue
        if test & OPEN_URI or spells(tape, name.uri, uri, uri_size):
            slot[0] = test


@cython.final
cdef class Names:
    def __cinit__(self):
        self.table = Table(sizeof(Test), 64)
        self.tests.push_back(NULL)

    cdef uint32_t acquire(self, object test) except? 0:
        kind, uri, local = <tuple>test
        if kind == "node":
            return ANY_NODE
        cdef uint32_t openness = (uri is None) * OPEN_URI | (local is None) * OPEN_LOCAL
        self.spelling.clear()
        append(self.spelling, uri)
        self.spelling.push_back(0)
        append(self.spelling, local)
        cdef uint32_t number, scope = <uint32_t>KINDS[kind] << 2 | openness
        cdef Test* record = <Test*>self.table.acquire(
            scope, self.spelling.data(), self.spelling.size()
        )
        if record.key.refs == 1:
            if self.unused.empty():
                self.unused.push_back(self.tests.size())
                self.tests.push_back(NULL)
            number = self.unused.back()
            self.unused.pop_back()
            self.tests[number] = record
            record.id = number << 2 | openness
            outdate(self, record.id)
        return record.id

    cdef int release(self, uint32_t test) except -1 nogil:
        cdef Test* record = self.tests[test >> 2]
        if test != ANY_NODE:
            record.key.refs -= 1
            if not record.key.refs:
                self.table.erase(&record.key)
                self.tests[test >> 2] = NULL
                self.unused.push_back(test >> 2)
                outdate(self, test)
        return 0

    cdef int fit(self, Tape tape) except -1 nogil:
        """Bring `fits` up to date with the tape's names."""
        cdef Name* name
        cdef Fit fit
        cdef uint32_t openness, test
        if self.tape_generation != tape.generation:
            self.tape_generation = tape.generation
            self.fits.clear()
            self.fits.shrink_to_fit()
        for test in self.unfitted:
            refit(self, tape, test)
        self.unfitted.clear()
        while self.fits.size() < tape.name_count:
            name = &tape.names[self.fits.size()]
            for openness in range(4):
                self.spelling.clear()
                if not openness & OPEN_URI:
                    self.spelling.append(tape.name_text + name.uri.start, name.uri.length)
                self.spelling.push_back(0)
                if not openness & OPEN_LOCAL:
                    self.spelling.append(tape.name_text + name.local.start, name.local.length)
                fit.tests[openness] = self.known(name.kind, openness)
            self.fits.push_back(fit)
        return 0

    cdef uint32_t in_any_namespace(self, uint32_t test) except? 0 nogil:
        """The id of `*:name` for a test of that name, if some program has it; else 0."""
        if test == ANY_NODE or test & OPEN_LOCAL:
            return 0
        cdef Key* key = &self.tests[test >> 2].key
        self.spelling.assign(key_bytes(self.table, key), key.size)
        self.spelling.erase(0, self.spelling.find(<char>0, 0))
        return self.known(key.scope >> 2, OPEN_URI)

    cdef uint32_t known(self, uint32_t kind, uint32_t openness) noexcept nogil:
        cdef Key* key = self.table.get(
            kind << 2 | openness, self.spelling.data(), self.spelling.size()
        )
        return (<Test*>key).id if key else 0

    cdef object describe(self, uint32_t test):
        if test == ANY_NODE:
            return NodeTest("node")
        cdef Key* key = &self.tests[test >> 2].key
        uri, _, local = key_bytes(self.table, key)[:key.size].decode().partition("\0")
        return NodeTest(
            list(KINDS)[list(KINDS.values()).index(key.scope >> 2)],
            None if test & OPEN_URI else uri,
            None if test & OPEN_LOCAL else local,
        )
