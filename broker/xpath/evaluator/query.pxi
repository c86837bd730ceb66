# One expression of any type, evaluated on a tape.

from broker.xpath.evaluator.results import DynamicError, OverBudget, Value


cdef extern from "broker/xpath/evaluator/query.h" namespace "xpush" nogil:
    cdef enum class Outcome(uint8_t):
        Ok
        Error

    cdef enum class ResultKind "xpush::Result::Kind"(uint8_t):
        Node
        Boolean
        Double

    cdef cppclass Result:
        ResultKind kind
        uint32_t node
        Text text
        double number

    cdef cppclass Evaluation:
        Outcome outcome
        native.Slice[Result] items
        Text error

    cdef cppclass NativeQuery "xpush::Query":
        NativeQuery(const Expr*, double, size_t) except +
        void load(const View&, const RecordInfo&) except +
        Evaluation evaluate(uint32_t) except +
        size_t bytes()

cdef enum:
    # A server has a query for each selection, so an idle one must hold little.
    MOST_IDLE_BYTES = 256 << 10

# In the order of Result::Kind.
cdef tuple RESULT_KINDS = (
    "node", "text", "boolean", "integer", "decimal", "double", "json", "markup"
)


@cython.final
cdef class Query:
    """Evaluates a term on tapes. `limits.filter_ms` may be infinite.

    In 1.0 a value is a string, a number, a boolean, or a list of tape nodes in which a namespace
    node stands as its URI. In 3.1 it is a list of tape nodes and Values. `language` chooses
    between those forms, and is otherwise the term's. Not for two threads at once.
    """

    cdef NativeQuery* query
    cdef Term expression
    cdef Tape tape
    cdef Arena record_arena
    cdef object limits
    cdef size_t memory
    cdef bint is_dialect, is_scalar

    def __cinit__(self, Term expression not None, limits=DEFAULT_LIMITS, language=None):
        self.expression, self.limits = expression, limits
        self.memory = evaluation_bytes(limits)
        self.is_dialect = (language or self.expression.language) == "1.0"
        self.is_scalar = self.is_dialect and self.expression.type != "node-set"

    def __dealloc__(self):
        del self.query

    def evaluate(self, Tape tape not None, uint32_t context=0, record=None):
        self.load(tape, record)
        try:
            return self.value_at(context)
        finally:
            if self.query.bytes() > MOST_IDLE_BYTES:
                self.unload()

    cdef void unload(self):
        del self.query
        self.query = NULL
        self.tape = None

    cpdef int load(self, Tape tape, record=None) except -1:
        """Take up the tape's present message, for any number of calls to `value_at`."""
        cdef RecordInfo info
        if tape is None:
            raise TypeError("a query needs a tape")
        # Each tape numbers its names in its own way.
        if tape is not self.tape:
            self.unload()
            self.query = new NativeQuery(
                self.expression.typed, self.limits.filter_ms / 1000, self.memory
            )
            self.tape = tape
        if record is not None and self.expression.typed.flags & native.kUsesRecord:
            self.record_arena.clear()
            info = record_of(record[0], record[1], record[2], record[3], &self.record_arena)
        self.query.load(view_of(tape), info)
        return 0

    cpdef object value_at(self, uint32_t context):
        """Raises OverBudget and DynamicError."""
        cdef Evaluation value
        cdef size_t at
        if self.tape is None or context >= self.tape.count:
            raise IndexError(f"the tape has no node {context}")
        with nogil:
            value = self.query.evaluate(context)
        if value.outcome == Outcome.Error:
            raise DynamicError(decoded(value.error))
        if value.outcome != Outcome.Ok:
            raise OverBudget(
                f"the expression needs more than {self.limits.filter_ms:g} ms (filter_ms) "
                f"or {self.memory >> 20} MiB on this message"
            )
        if self.is_scalar:
            return self.python_value(value.items.items[0]) if value.items.size else ""
        return [self.python_value(value.items.items[at]) for at in range(value.items.size)]

    cdef object python_value(self, const Result& result):
        if result.kind == ResultKind.Node:
            return result.node
        if not self.is_dialect:
            return Value(RESULT_KINDS[<int>result.kind], decoded(result.text))
        if result.kind == ResultKind.Boolean:
            return bool(result.number)
        return result.number if result.kind == ResultKind.Double else decoded(result.text)
