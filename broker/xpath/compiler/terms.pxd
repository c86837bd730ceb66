# C types for terms.py, which is compiled.

cimport cython


@cython.locals(term=tuple, parts=list)
cpdef tuple all_of(terms)


@cython.locals(term=tuple, parts=list)
cpdef tuple any_of(terms)
cpdef tuple negated(tuple term)


@cython.locals(name=str)
cpdef bint needs_no_hints(tuple term) except -1
cpdef tuple within(reading, double low, double high)
cpdef tuple number_test(str op, double number, reading=*)
cpdef tuple text_test(str op, str text, view=*)
