cimport cython
from libc.stdint cimport uint32_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from broker.native.table cimport Key, Table
from broker.xml.tape cimport ATTRIBUTE, NAMESPACE, Tape


# The low two bits of a test's id say what it leaves open.
cdef enum:
    OPEN_URI = 1
    OPEN_LOCAL = 2
    OPENNESS = 3
    ANY_NODE = 0  # The id of node(), and of no other test.

# The ids of the tests that a name passes, by their openness; 0 where no filter has that test.
cdef struct Fit:
    uint32_t tests[4]

cdef struct Test:
    Key key  # Scope: kind << 2 | openness. Bytes: uri, NUL, local name.
    uint32_t id


@cython.final
cdef class Names:
    cdef Table table
    cdef vector[Test*] tests
    cdef vector[uint32_t] unused
    cdef string spelling
    cdef vector[Fit] fits
    cdef vector[uint32_t] unfitted  # Tests that have come or gone since `fits` was last right.
    cdef uint32_t tape_generation

    cdef uint32_t acquire(self, object test) except? 0
    cdef int release(self, uint32_t test) except -1 nogil
    cdef int fit(self, Tape tape) except -1 nogil
    cdef uint32_t in_any_namespace(self, uint32_t test) except? 0 nogil
    cdef uint32_t known(self, uint32_t kind, uint32_t openness) noexcept nogil
    cdef object describe(self, uint32_t test)


cdef inline bint passes(const Fit* fit, uint32_t test) noexcept nogil:
    return fit.tests[test & OPENNESS] == test or test == ANY_NODE


cdef inline bint is_child(uint32_t kind) noexcept nogil:
    """Attributes and namespaces have a parent, but are not its children."""
    return kind != ATTRIBUTE and kind != NAMESPACE
