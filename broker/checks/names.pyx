"""The node tests that filters use, as small numbers, and the tests that each name on a tape passes.

A test lives as long as a program uses it. Names that no filter mentions cost nothing here.
"""

cimport cython
from broker.checks.table cimport key_bytes
from broker.document.tape cimport COMMENT, ELEMENT, INSTRUCTION, TEXT, Name

from broker.xpath.syntax import NodeTest

cdef dict KINDS = {
    "element": ELEMENT,
    "attribute": ATTRIBUTE,
    "namespace": NAMESPACE,
    "text": TEXT,
    "comment": COMMENT,
    "processing-instruction": INSTRUCTION,
}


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
        cdef bytes spelling = f"{uri or ''}\0{local or ''}".encode()
        cdef uint32_t number, scope = <uint32_t>KINDS[kind] << 2 | openness
        cdef Test* record = <Test*>self.table.acquire(scope, <char*>spelling, len(spelling))
        if record.key.refs == 1:
            if self.unused.empty():
                self.unused.push_back(self.tests.size())
                self.tests.push_back(NULL)
            number = self.unused.back()
            self.unused.pop_back()
            self.tests[number] = record
            record.id = number << 2 | openness
            self.fits.clear()
        return record.id

    cdef int release(self, uint32_t test) except -1 nogil:
        cdef Test* record = self.tests[test >> 2]
        if test != ANY_NODE:
            record.key.refs -= 1
            if not record.key.refs:
                self.table.erase(&record.key)
                self.unused.push_back(test >> 2)
                self.fits.clear()
        return 0

    cdef int fit(self, Tape tape) except -1 nogil:
        """Bring `fits` up to date with the tape's names."""
        cdef Name* name
        cdef Fit fit
        cdef uint32_t openness
        if self.tape_generation != tape.generation:
            self.tape_generation = tape.generation
            self.fits.clear()
            self.fits.shrink_to_fit()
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
