"""A hash table that owns its records and gives each distinct key exactly one.

Records never move, so their addresses serve as names. The table is cut into shards that grow one
at a time: among a million records, no insertion rehashes more than a few thousand.
"""

cimport cython
from libc.stdlib cimport calloc, free

import os

cdef enum:
    # glibc merges small freed blocks only at the next large allocation, which after a million
    # erasures took a third of a second. So one shard is rebuilt after this many.
    TIDY_AFTER = 1024

cdef Slot NO_SLOT = Slot(0, NULL)
cdef Shard NO_SHARD = Shard(&NO_SLOT, &NO_SLOT.hash, 0, 0, 0)


cdef void* allocate(size_t size) except NULL nogil:
    """Zeroed memory, to be given back with free()."""
    cdef void* memory = calloc(1, size or 1)
    if not memory:
        with gil:
            raise MemoryError
    return memory


cdef inline void put(Shard* shard, Slot slot) noexcept nogil:
    cdef size_t at = slot.hash & shard.mask
    while shard.slots[at].record:
        at = (at + 1) & shard.mask
    shard.slots[at] = slot
    sieve_word(shard, slot.hash)[0] |= sieve_bits(slot.hash)


@cython.final
cdef class Table:
    def __cinit__(self, size_t record_size, size_t shards=256):
        self.record_size = record_size
        self.shards.assign(shards, NO_SHARD)
        self.shard_mask = shards - 1
        self.seed = int.from_bytes(os.urandom(8))

    def __dealloc__(self):
        self.clear()

    cdef Key* get(self, uint64_t scope, const void* data, size_t size) noexcept nogil:
        cdef uint64_t code = scoped(digest(self.seed, <const char*>data, size), scope)
        return look_up(self, code, scope, data, size)

    cdef Key* acquire(self, uint64_t scope, const void* data, size_t size) except NULL nogil:
        """The key's record with one more reference. A new record is zeroed, and has one."""
        cdef uint64_t code = scoped(digest(self.seed, <const char*>data, size), scope)
        return self.acquire_as(code, scope, data, size)

    cdef Key* acquire_as(
        self, uint64_t code, uint64_t scope, const void* data, size_t size
    ) except NULL nogil:
        """The same, with a hash of the caller's making."""
        cdef Key* record = look_up(self, code, scope, data, size)
        if record:
            record.refs += 1
            return record
        cdef Shard* shard = shard_of(self, code)
        if shard.count * 2 >= shard.mask:
            self.resize(shard, max(8, 2 * (shard.mask + 1)))
        record = <Key*>allocate(self.record_size + size)
        record[0] = Key(code, scope, size, 1)
        if size:
            memcpy(key_bytes(self, record), data, size)
        put(shard, Slot(code, record))
        shard.count += 1
        self.count += 1
        self.bytes += self.record_size + size
        return record

    cdef int erase(self, Key* record) except -1 nogil:
        cdef Shard* shard = shard_of(self, record.hash)
        cdef size_t hole = record.hash & shard.mask, at, home
        while shard.slots[hole].record != record:
            hole = (hole + 1) & shard.mask
        at = (hole + 1) & shard.mask
        while shard.slots[at].record:
            home = shard.slots[at].hash & shard.mask
            if (at - home) & shard.mask >= (at - hole) & shard.mask:
                shard.slots[hole] = shard.slots[at]
                hole = at
            at = (at + 1) & shard.mask
        shard.slots[hole] = NO_SLOT
        shard.count -= 1
        shard.erased += 1
        self.count -= 1
        self.erased += 1
        self.bytes -= self.record_size + record.size
        free(record)
        if shard.mask > 64 and shard.count * 16 < shard.mask:
            self.resize(shard, (shard.mask + 1) // 2)
        elif shard.erased > shard.mask // 2 or not self.erased % TIDY_AFTER:
            self.resize(shard, shard.mask + 1)
        return 0

    cdef int list_records(self, vector[Key*]& records) except -1 nogil:
        cdef Shard shard
        cdef uint32_t at
        for shard in self.shards:
            for at in range(shard.mask + 1):
                if shard.slots[at].record:
                    records.push_back(shard.slots[at].record)
        return 0

    cdef void clear(self) noexcept nogil:
        cdef Shard shard
        cdef size_t i
        cdef uint32_t at
        for i in range(self.shards.size()):
            shard = self.shards[i]
            if shard.mask:
                for at in range(shard.mask + 1):
                    free(shard.slots[at].record)
                free(shard.slots)
                self.shards[i] = NO_SHARD
        self.count = self.bytes = 0

    cdef int resize(self, Shard* shard, size_t capacity) except -1 nogil:
        cdef Shard old = shard[0]
        cdef uint32_t at
        shard.slots = <Slot*>allocate(capacity * (sizeof(Slot) + 1))
        shard.sieve = <uint64_t*>(shard.slots + capacity)
        shard.mask, shard.erased = capacity - 1, 0
        self.bytes += capacity * (sizeof(Slot) + 1)
        if old.mask:
            for at in range(old.mask + 1):
                if old.slots[at].record:
                    put(shard, old.slots[at])
            free(old.slots)
            self.bytes -= (old.mask + 1) * (sizeof(Slot) + 1)
        return 0
