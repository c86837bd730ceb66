# C types for lowering.py, which is compiled.

cimport cython


cpdef tuple condition(expr, str kind)
cdef tuple _call(str name, tuple args, str kind)
cdef tuple _some(expr, tuple test, str kind)


@cython.locals(steps=list, length=Py_ssize_t, index=Py_ssize_t)
cdef tuple _chain(tuple written, tuple term, str kind)
cdef bint _is_link(step) except -1


@cython.locals(axis=str)
cdef tuple _link(step, tuple term, str kind)
cdef tuple _comparison(str op, left, right, str kind)
cdef _as_number(str op, constant)
cdef tuple _value_test(str op, constant, view=*)
