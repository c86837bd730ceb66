# C types for syntax.py, which is compiled.

cpdef tuple operands(expr)
cpdef bint is_positional(predicate) except -1
cpdef bint reads_position(expr) except -1
