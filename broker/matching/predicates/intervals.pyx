"""The intervals that contain a number, among intervals that come and go.

They are sorted by (low, high, owner) and cut into blocks, each of which knows its greatest high
end. A query reads the blocks that begin at or below the number and reach up to it. A change moves
the bytes of one block, and now and then those of the list of blocks.
"""

from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove

from broker.native.table cimport prefetch

cdef enum:
    BLOCK = 64  # A query passes over an interval in 1 ns and over a block in about the same.


cdef void* resized(void* memory, size_t size) except NULL nogil:
    memory = realloc(memory, size)
    if not memory:
        with gil:
            raise MemoryError
    return memory


cdef inline bint precedes(const Interval* one, const Interval* other) noexcept nogil:
    if one.low != other.low:
        return one.low < other.low
    if one.high != other.high:
        return one.high < other.high
    return <size_t>one.owner < <size_t>other.owner


cdef Block* block_for(Intervals* index, const Interval* interval) noexcept nogil:
    """The last block that begins at or before the interval, or else the first."""
    cdef uint32_t low = 0, high = index.count, middle
    while high - low > 1:
        middle = (low + high) // 2
        if precedes(interval, index.blocks[middle].intervals):
            high = middle
        else:
            low = middle
    return index.blocks + low


cdef uint32_t place_in(Block* block, const Interval* interval) noexcept nogil:
    cdef uint32_t at = 0
    while at < block.count and precedes(block.intervals + at, interval):
        at += 1
    return at


cdef void summarize(Block* block) noexcept nogil:
    cdef uint32_t at
    block.low, block.high = block.intervals[0].low, block.intervals[0].high
    for at in range(block.count):
        block.high = max(block.high, block.intervals[at].high)


cdef Block* add_block(Intervals* index, uint32_t at, uint32_t capacity) except NULL nogil:
    index.blocks = <Block*>resized(index.blocks, (index.count + 1) * sizeof(Block))
    cdef Interval* intervals = <Interval*>resized(NULL, capacity * sizeof(Interval))
    memmove(index.blocks + at + 1, index.blocks + at, (index.count - at) * sizeof(Block))
    index.blocks[at] = Block(0, 0, intervals, 0, capacity)
    index.count += 1
    return index.blocks + at


cdef int split(Intervals* index, uint32_t at) except -1 nogil:
    cdef Block* upper = add_block(index, at + 1, BLOCK)
    cdef Block* lower = upper - 1
    lower.count = upper.count = BLOCK // 2
    memcpy(upper.intervals, lower.intervals + lower.count, upper.count * sizeof(Interval))
    summarize(lower)
    summarize(upper)
    return 0


cdef int insert_interval(Intervals* index, Interval interval) except -1 nogil:
    cdef Block* block = block_for(index, &interval) if index.count else add_block(index, 0, 2)
    if block.count == BLOCK:
        split(index, block - index.blocks)
        block = block_for(index, &interval)
    elif block.count == block.capacity:
        block.intervals = <Interval*>resized(block.intervals, 2 * block.count * sizeof(Interval))
        block.capacity *= 2
    cdef uint32_t at = place_in(block, &interval)
    memmove(block.intervals + at + 1, block.intervals + at, (block.count - at) * sizeof(Interval))
    block.intervals[at] = interval
    block.count += 1
    summarize(block)
    return 0


cdef void remove_interval(Intervals* index, Interval interval) noexcept nogil:
    cdef Block* block = block_for(index, &interval)
    cdef uint32_t at = place_in(block, &interval)
    block.count -= 1
    memmove(block.intervals + at, block.intervals + at + 1, (block.count - at) * sizeof(Interval))
    if block.count:
        summarize(block)
        return
    free(block.intervals)
    index.count -= 1
    memmove(block, block + 1, (index.blocks + index.count - block) * sizeof(Block))


cdef void free_intervals(Intervals* index) noexcept nogil:
    cdef uint32_t at
    for at in range(index.count):
        free(index.blocks[at].intervals)
    free(index.blocks)


cdef int stab(const Intervals* index, double number, vector[void*]& owners) except -1 nogil:
    cdef const Block* block = next_block(index, index.blocks, number)
    cdef const Block* following
    while block:
        following = next_block(index, block + 1, number)
        scan(block, number, owners)
        block = following
    return 0


cdef inline const Block* next_block(
    const Intervals* index, const Block* block, double number
) noexcept nogil:
    """The first from `block` on that reaches the number, which starts to load."""
    cdef size_t offset
    while block < index.blocks + index.count and block.low <= number:
        if block.high >= number:
            for offset in range(0, block.count * sizeof(Interval), 64):
                prefetch(<const char*>block.intervals + offset)
            return block
        block += 1
    return NULL


cdef inline int scan(const Block* block, double number, vector[void*]& owners) except -1 nogil:
    cdef const Interval* each
    cdef void* found[BLOCK + 1]
    cdef uint32_t count = 0, at
    for at in range(block.count):  # Without a branch: no one could predict it.
        each = block.intervals + at
        found[count] = each.owner
        count += (
            (each.low <= number) & (number <= each.high)
            & (each.guard_low <= each.guard.high) & (each.guard.low <= each.guard_high)
        )
    for at in range(count):
        owners.push_back(found[at])
    return 0
