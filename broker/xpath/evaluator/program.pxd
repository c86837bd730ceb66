cimport cython
from libc.stdint cimport uint32_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from broker.xpath.evaluator.names cimport Names
from broker.xpath.functions.values cimport Text, text_at


# An operation is a header word, its immediate words, and then its operands, which are operations.
# The header holds the code, a small argument (in brackets below) and the size of the whole.
cdef enum Code:
    # Conditions that the XPush machine can hold.
    TRUE
    AND
    OR
    NOT
    DEEP  # condition: here or at some descendant
    TEXT_TEST  # [relation | view << 4] size, bytes: of this node's value
    RANGE  # [reading] low, high: this node's value lies within, the ends included
    CHILD  # test, condition: at some child or attribute
    # The other operations with a test as their first immediate.
    SELF
    LATER  # at some following sibling
    EARLIER  # at some preceding sibling
    FOLLOWING
    STEP  # [axis] test, n, predicates: the nth node alone unless n is 0
    # Other conditions.
    FALSE
    HINT  # condition: implied by the conjuncts beside it, and read only to choose a trigger
    ONCE  # operand of any type but string: evaluated at the document node, and remembered
    ANY  # nodes, condition
    NUMBERS  # [relation | STRICT] number, numbers: the relation holds with one of them
    TEXTS  # [relation] string, strings
    JOIN  # [relation | OF_TEXT or OF_NUMBER] nodes or that scalar, nodes: for = and !=
    NONZERO
    MATCHES  # literal, string
    LANG
    # Node-sets.
    HERE
    ROOT
    PATH  # nodes, steps
    UNION
    ID  # [1 for nodes] string or nodes
    # Numbers.
    NUMBER
    READ  # [reading] string
    BIT  # condition
    FOLD  # number, terms
    TERM  # [index of + - * div mod] number
    COUNT
    SUM
    MEAN
    LEAST  # [STRICT] nodes
    GREATEST
    LENGTH
    POSITION
    LAST
    FLOOR
    CEILING
    ROUND
    # Strings.
    LITERAL  # size, bytes
    VALUE  # nodes: of the first
    LOCAL_NAME
    NAMESPACE_URI
    NAME
    DIGITS  # number
    TRUTH  # condition
    VIEW  # [view] string
    CONCAT
    SUBSTRING
    BEFORE
    AFTER
    TRANSLATE

# In the order of the parser's AXES. WHOLE takes the node-set so far as one list.
cdef enum Axis:
    CHILD_AXIS
    ATTRIBUTE_AXIS
    SELF_AXIS
    DESCENDANT
    DESCENDANT_OR_SELF
    PARENT
    ANCESTOR
    ANCESTOR_OR_SELF
    FOLLOWING_SIBLING
    PRECEDING_SIBLING
    FOLLOWING_AXIS
    PRECEDING
    NAMESPACE_AXIS
    WHOLE

cdef enum:
    RELATION = 15
    STRICT = 16  # NaN differs from nothing, and spoils a least or greatest.
    OF_TEXT = 16
    OF_NUMBER = 32

# What a program holds, as flags.
cdef enum Trait:
    BEYOND_MACHINE = 1
    TESTS_VALUES = 2
    BRANCHES = 4
    READS_NAMESPACES = 8

ctypedef const uint32_t* Op


@cython.final
cdef class Assembler:
    cdef Names names
    cdef vector[uint32_t] words
    cdef dict patterns

    cdef int assemble(self, tuple term) except -1
    cdef int release(self, Op program) except -1
    cdef int release_between(self, Op op, Op end) except -1
    cdef int write(self, tuple term) except -1
    cdef int write_bytes(self, const char* data, size_t size) except -1


cdef uint32_t traits_of(Op program) noexcept nogil


cdef inline uint32_t code_of(Op op) noexcept nogil:
    return op[0] & 63


cdef inline uint32_t argument_of(Op op) noexcept nogil:
    return op[0] >> 6 & 127


cdef inline uint32_t size_of(Op op) noexcept nogil:
    return op[0] >> 13


cdef inline Op after(Op op) noexcept nogil:
    return op + size_of(op)


cdef inline Text text_in(Op op) noexcept nogil:
    return text_at(<const char*>(op + 2), op[1])


cdef inline double number_in(Op op, int index) noexcept nogil:
    cdef double number = 0
    memcpy(&number, op + 1 + 2 * index, sizeof(double))
    return number
