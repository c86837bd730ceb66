from libc.stdint cimport uint32_t
from libcpp.vector cimport vector


# The least and the greatest number that the present message has at some place.
cdef struct Extent:
    double low
    double high

# `guard` must overlap [guard_low, guard_high] too. It lets a second range of the same filter
# discard most intervals before anything else of theirs is read.
cdef struct Interval:
    double low
    double high
    float guard_low
    float guard_high
    const Extent* guard
    void* owner

cdef struct Block:
    double low  # Of the first interval.
    double high  # The greatest.
    Interval* intervals
    uint32_t count
    uint32_t capacity

cdef struct Intervals:
    Block* blocks
    uint32_t count


cdef int insert_interval(Intervals* index, Interval interval) except -1 nogil
cdef void remove_interval(Intervals* index, Interval interval) noexcept nogil
cdef void free_intervals(Intervals* index) noexcept nogil
cdef int stab(const Intervals* index, double number, vector[void*]& owners) except -1 nogil
