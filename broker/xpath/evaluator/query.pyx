"""One expression of any type, evaluated on a tape."""

from libc.stdint cimport uint32_t

from broker.xpath.evaluator.context cimport value_of
from broker.xpath.evaluator.evaluator cimport Evaluator
from broker.xpath.evaluator.program cimport READS_NAMESPACES, Assembler, Op, traits_of
from broker.xml.tape cimport NAMESPACE, Tape
from broker.xpath.functions.values cimport Text

from broker.xpath.compiler.compiler import value_term
from broker.limits import DEFAULT_LIMITS


class OverBudget(ValueError):
    """An evaluation ran out of time or of memory."""


cdef class Query:
    """Not for two threads at once. `limits.filter_ms` may be infinite."""

    def __init__(self, expr, limits=DEFAULT_LIMITS):
        self.assembler = Assembler()
        self.assembler.assemble(value_term(expr))
        self.limits = limits
        self.type = expr.type
        self.reads_namespaces = traits_of(self.assembler.words.data()) & READS_NAMESPACES

    def evaluate(self, Tape tape not None, uint32_t context=0):
        """A node-set is a list of tape nodes, in which a namespace node stands as its URI."""
        self.load(tape)
        return self.value_at(context)

    cpdef int load(self, Tape tape) except -1:
        """Take up the tape's present message, for any number of calls to `value_at`."""
        if self.evaluator is None or self.evaluator.tape is not tape:
            self.assembler.names.fits.clear()
            self.evaluator = Evaluator(tape, self.assembler, self.limits)
        return self.evaluator.load()

    cpdef object value_at(self, uint32_t context):
        if self.evaluator is None or context >= self.evaluator.tape.count:
            raise IndexError(f"the tape has no node {context}")
        self.evaluator.begin(self.assembler.words.data(), self.reads_namespaces)
        result = None if self.evaluator.spent else self.run(context)
        if self.evaluator.spent:
            raise OverBudget(
                f"the expression needs more than {self.limits.filter_ms:g} ms (filter_ms) "
                f"or {self.evaluator.memory >> 20} MiB on this message"
            )
        return result

    cdef object run(self, uint32_t context):
        cdef Op program = self.assembler.words.data()
        cdef Evaluator evaluator = self.evaluator
        cdef list originals = self.originals()
        cdef uint32_t node = context if originals is None else originals.index(context)
        cdef double number = 0
        cdef Text text
        if self.type == "boolean":
            return bool(evaluator.holds(program, node))
        if self.type == "number":
            evaluator.number(program, node, &number)
            return number
        if self.type == "string":
            evaluator.string(program, node, &text)
            return text.data[:text.size].decode()
        with nogil:
            evaluator.select(program, node)
        if originals is None:
            return evaluator.stack
        return [originals[node] for node in evaluator.stack]

    cdef list originals(self):
        """For each node of a tape with namespaces added, what stands for it in a result."""
        cdef Evaluator evaluator = self.evaluator
        cdef uint32_t node, original = 0
        cdef list originals = []
        cdef Text uri
        if evaluator.nodes == evaluator.tape.nodes:
            return None
        for node in range(evaluator.count):
            if evaluator.nodes[node].kind == NAMESPACE:
                uri = value_of(evaluator, node)
                originals.append(uri.data[:uri.size].decode())
            else:
                originals.append(original)
                original += 1
        return originals
