"""A count and the moment of its last rise in one integer, so that a match costs one look-up."""

from cpython.list cimport PyList_GET_ITEM

from broker.native.table cimport prefetch

cdef Py_ssize_t AHEAD = 8
cdef int MOMENT_BITS = 20
cdef long long LAST_MOMENT = (1 << MOMENT_BITS) - 1


def count_all(dict counts not None, list ids not None, long long moment):
    """`moment` is in milliseconds from some start, and is held to about 17 minutes."""
    cdef long long count
    cdef Py_ssize_t at
    moment = max(0, min(moment, LAST_MOMENT))
    for at, id in enumerate(ids):
        if at + AHEAD < len(ids):
            prefetch(PyList_GET_ITEM(ids, at + AHEAD))
        count = <long long>counts.get(id, 0) >> MOMENT_BITS
        counts[id] = (count + 1) << MOMENT_BITS | moment


def count_and_moment(long long packed):
    return packed >> MOMENT_BITS, packed & LAST_MOMENT
