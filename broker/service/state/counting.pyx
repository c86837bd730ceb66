"""An amount and the moment of its last rise in one integer, so that a match costs one look-up.

A moment is in milliseconds from some start, and stops rising after about 17 minutes.
"""

from cpython.list cimport PyList_GET_ITEM

from broker.native.table cimport prefetch

cdef Py_ssize_t AHEAD = 8
cdef int MOMENT_BITS = 20
cdef long long LAST_MOMENT = (1 << MOMENT_BITS) - 1
cdef long long LARGEST_AMOUNT = (<long long>1 << 63 - MOMENT_BITS) - 1


cdef inline int add(dict counts, name, long long amount, long long moment) except -1:
    amount += <long long>counts.get(name, 0) >> MOMENT_BITS
    counts[name] = min(amount, LARGEST_AMOUNT) << MOMENT_BITS | max(0, min(moment, LAST_MOMENT))
    return 0


def count_all(dict counts not None, list names not None, long long moment):
    cdef Py_ssize_t at
    for at, name in enumerate(names):
        if at + AHEAD < len(names):
            prefetch(PyList_GET_ITEM(names, at + AHEAD))
        add(counts, name, 1, moment)


def add_all(dict counts not None, dict amounts not None, long long moment):
    for name, amount in amounts.items():
        add(counts, name, amount, moment)


def amount_and_moment(long long packed):
    return packed >> MOMENT_BITS, packed & LAST_MOMENT
