"""The paper's array B, of rows by levels, kept as just the cells that are set.

The paper clears a whole column at each end tag. Here the cells of a level are chained, so an end
tag costs as much as was set within its element, and most cost nothing.
"""

cimport cython

cdef enum:
    FIRST_BITS = 8
    KEPT = 1 << 16  # More cells than this are freed before the next message.


@cython.final
cdef class Cells:
    cdef int begin(self, size_t levels) except -1 nogil:
        if self.count or self.at.empty() or self.at.size() > KEPT:
            self.at.resize(1)
            self.at.shrink_to_fit()
            self.buckets.assign(1 << FIRST_BITS, 0)
            self.buckets.shrink_to_fit()
            self.levels.assign(levels, 0)
            self.shift = 32 - FIRST_BITS
            self.count = self.unused = 0
        return 0

    cdef uint32_t make(self, uint32_t owner, uint32_t level, bint is_due) except 0 nogil:
        cdef uint32_t number = self.unused
        if number:
            self.unused = self.at[number].beside
        else:
            if self.at.size() == self.buckets.size():
                spread(self)
            number = self.at.size()
            self.at.resize(number + 1)
        self.at[number] = Cell(owner, level, is_due, 0, 0, 0, 0, 0, self.levels[level])
        self.levels[level] = number
        self.count += 1
        chain(self, number)
        return number

    cdef void drop_last(self, uint32_t level) noexcept nogil:
        cdef uint32_t number = self.levels[level]
        cdef Cell* cell = &self.at[number]
        cdef uint32_t* link = bucket_of(self, cell.owner, level)
        if not cell.is_due:
            while link[0] != number:
                link = &self.at[link[0]].chained
            link[0] = cell.chained
        self.levels[level], cell.beside = cell.beside, self.unused
        self.unused = number
        self.count -= 1


cdef inline void chain(Cells self, uint32_t number) noexcept nogil:
    cdef Cell* cell = &self.at[number]
    cdef uint32_t* bucket = bucket_of(self, cell.owner, cell.level)
    if not cell.is_due:
        cell.chained, bucket[0] = bucket[0], number


cdef int spread(Cells self) except -1 nogil:
    """Double the buckets. No cell is unused."""
    cdef uint32_t number
    self.buckets.assign(2 * self.buckets.size(), 0)
    self.shift -= 1
    for number in range(1, self.at.size()):
        chain(self, number)
    return 0
