# C types for parser.py, which is compiled.

cimport cython


@cython.final
cdef class _Parser:
    cdef object text
    cdef list tokens
    cdef object scope
    cdef dict known
    cdef object functions
    cdef Py_ssize_t max_depth
    cdef Py_ssize_t at
    cdef Py_ssize_t depth

    cdef whole(self)
    cdef open(self)
    cdef deepen(self)
    cdef close(self, str bracket)
    cdef plain(self, expr)

    @cython.locals(tokens=list, runs=list, precedence=Py_ssize_t)
    cdef expression(self)
    cdef combine(self, Py_ssize_t precedence, list operators, list parts)
    cdef comparison(self, left, right, Py_ssize_t at)

    @cython.locals(tokens=list, at=Py_ssize_t, signs=Py_ssize_t)
    cdef operand(self)

    @cython.locals(tokens=list, at=Py_ssize_t, token=str)
    cdef path(self)

    @cython.locals(at=Py_ssize_t, token=str, first=str)
    cdef primary(self)
    cdef list arguments(self)

    @cython.locals(tokens=list, at=Py_ssize_t, slash=str)
    cdef tuple steps(self, list steps)

    @cython.locals(tokens=list, at=Py_ssize_t, token=str)
    cdef step(self, str expected)
    cdef attribute(self)
    cdef node_test(self, str axis, str expected)
    cdef tuple predicates(self)
