cimport cython
from libc.stdint cimport uint16_t, uint32_t
from libcpp.vector cimport vector


# A matching of the row `owner` at the open element of `level`. Cells are numbered from 1.
cdef struct Cell:
    uint32_t owner
    uint16_t level
    uint16_t is_due  # No matching but a note, for the end tag, that the whole row has matched.
    uint32_t awaited  # The child row that must match next, or 0.
    uint32_t after  # The first node at which that branch may start.
    uint32_t earlier  # In the queue of the awaited row.
    uint32_t later
    uint32_t chained  # In the hash bucket.
    uint32_t beside  # At the same level, or among the unused.

cdef struct Queue:
    uint32_t first
    uint32_t last


@cython.final
cdef class Cells:
    cdef vector[Cell] at
    cdef vector[uint32_t] buckets
    cdef vector[uint32_t] levels  # The last cell set at each.
    cdef uint32_t shift
    cdef uint32_t unused
    cdef size_t count

    cdef int begin(self, size_t levels) except -1 nogil
    cdef uint32_t make(self, uint32_t owner, uint32_t level, bint is_due) except 0 nogil
    cdef void drop_last(self, uint32_t level) noexcept nogil


cdef inline uint32_t* bucket_of(Cells self, uint32_t owner, uint32_t level) noexcept nogil:
    return &self.buckets[<uint32_t>(owner * 0x9E3779B1U + level * 0x85EBCA6BU) >> self.shift]


cdef inline uint32_t find(Cells self, uint32_t owner, uint32_t level) noexcept nogil:
    cdef uint32_t number = bucket_of(self, owner, level)[0]
    while number and (self.at[number].owner != owner or self.at[number].level != level):
        number = self.at[number].chained
    return number


cdef inline void enqueue(Cells self, Queue* queue, uint32_t number) noexcept nogil:
    self.at[number].earlier, self.at[number].later = queue.last, 0
    if queue.last:
        self.at[queue.last].later = number
    else:
        queue.first = number
    queue.last = number


cdef inline void dequeue(Cells self, Queue* queue, uint32_t number) noexcept nogil:
    cdef uint32_t earlier = self.at[number].earlier, later = self.at[number].later
    if earlier:
        self.at[earlier].later = later
    else:
        queue.first = later
    if later:
        self.at[later].earlier = earlier
    else:
        queue.last = earlier
