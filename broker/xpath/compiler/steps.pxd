# C types for steps.py, which is compiled.

cimport cython


@cython.locals(normal=list, after_any_depth=bint)
cpdef list normal_steps(tuple steps)
