"""Terms to programs: flat arrays of words, so that a check reads a few adjacent cache lines."""

cimport cython

from broker.errors import FilterError
from broker.xpath.syntax.tree import NodeTest

cdef enum:
    MOST_WORDS = (1 << 19) - 1

# In the order of Code.
cdef dict CODES = {
    name: code
    for code, name in enumerate(
        """true and or not deep text-test range child self later earlier following step
        false hint once any numbers texts join nonzero matches lang here root path union id
        number read bit fold term count sum mean least greatest string-length position last
        floor ceiling round literal value local-name namespace-uri name digits truth view concat
        substring substring-before substring-after translate""".split()
    )
}
assert len(CODES) == TRANSLATE + 1


cdef inline bint has_test(uint32_t code) noexcept nogil:
    return CHILD <= code <= STEP


cdef inline Op next_in_order(Op op) noexcept nogil:
    """The first operand, or else what follows the operation."""
    cdef uint32_t code = code_of(op)
    if code == TEXT_TEST or code == RANGE or code == NUMBER or code == LITERAL:
        return after(op)
    return op + 1 + has_test(code) + (code == STEP)


cdef uint32_t traits_of(Op program) noexcept nogil:
    cdef uint32_t traits = 0, code
    cdef Op op = program
    while op < after(program):
        code = code_of(op)
        if code > CHILD:
            traits |= BEYOND_MACHINE
        elif code == TEXT_TEST or code == RANGE:
            traits |= TESTS_VALUES
        elif code == AND or code == NOT:
            traits |= BRANCHES
        if code == STEP and argument_of(op) == NAMESPACE_AXIS:
            traits |= READS_NAMESPACES
        op = next_in_order(op)
    return traits


@cython.final
cdef class Assembler:
    """Holds the tests and patterns of each program that it has written, until that is released."""

    def __cinit__(self):
        self.names = Names()
        self.patterns = {}

    cdef int assemble(self, tuple term) except -1:
        """Leave the term's program in `words`."""
        self.words.clear()
        self.write(term)
        if self.words.size() > MOST_WORDS:
            self.release_between(self.words.data(), self.words.data() + self.words.size())
            raise FilterError("the filter's size is past what one program can hold")
        return 0

    cdef int release(self, Op program) except -1:
        return self.release_between(program, after(program))

    cdef int release_between(self, Op op, Op end) except -1:
        cdef Text source
        while op < end:
            if has_test(code_of(op)):
                self.names.release(op[1])
            elif code_of(op) == MATCHES:
                source = text_in(op + 1)
                users = self.patterns[source.data[:source.size]]
                users.pop()
                if not users:
                    del self.patterns[source.data[:source.size]]
            op = next_in_order(op)
        return 0

    cdef int write(self, tuple term) except -1:
        cdef size_t start = self.words.size()
        cdef Py_ssize_t i
        cdef uint32_t header = CODES[term[0]]
        cdef double number
        cdef bytes text
        self.words.push_back(0)
        for i in range(1, len(term)):
            field = term[i]
            if type(field) is tuple:
                self.write(<tuple>field)
            elif type(field) is NodeTest:
                self.words.push_back(self.names.acquire(field))
            elif type(field) is float:
                number = field
                self.write_bytes(<char*>&number, sizeof(double))
            elif type(field) is int and i == 1:
                header |= <uint32_t>field << 6
            elif type(field) is int:
                self.words.push_back(field)
            elif type(field) is str:
                text = field.encode()
                self.words.push_back(len(text))
                self.write_bytes(text, len(text))
            else:
                self.patterns.setdefault(field.source, []).append(field)
                self.write(("literal", field.source.decode()))
        self.words[start] = header | <uint32_t>(self.words.size() - start) << 13
        return 0

    cdef int write_bytes(self, const char* data, size_t size) except -1:
        cdef size_t start = self.words.size()
        self.words.resize(start + (size + 3) // 4)
        memcpy(self.words.data() + start, data, size)
        return 0
