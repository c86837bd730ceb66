cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcmp, memcpy
from libcpp.vector cimport vector


cdef extern from * nogil:
    """
    static inline uint64_t xpush_fold(uint64_t a, uint64_t b) {
        unsigned __int128 product = (unsigned __int128)a * b;
        return (uint64_t)product ^ (uint64_t)(product >> 64);
    }

    // Without the empty statement, GCC drops calls to a function that only prefetches.
    static inline void xpush_prefetch(const void* address) {
        __builtin_prefetch(address);
        __asm__ __volatile__("");
    }
    """
    uint64_t fold "xpush_fold"(uint64_t a, uint64_t b)
    void prefetch "xpush_prefetch"(const void* address)
    int lowest_bit "__builtin_ctzll"(uint64_t word)


# Every record opens with its key: a scope, which is a number or a pointer, and `size` bytes that
# follow the record.
cdef struct Key:
    uint64_t hash
    uint64_t scope
    uint32_t size
    uint32_t refs

cdef struct Slot:
    uint64_t hash
    Key* record

cdef struct Shard:
    Slot* slots
    uint64_t* sieve  # A Bloom filter of the hashes, a sixteenth of the slots' size.
    uint32_t mask
    uint32_t count
    uint32_t erased  # Since the sieve was made.


@cython.final
cdef class Table:
    cdef vector[Shard] shards
    cdef uint64_t shard_mask
    cdef size_t record_size
    cdef uint64_t seed
    cdef size_t count
    cdef size_t bytes
    cdef size_t erased

    cdef Key* get(self, uint64_t scope, const void* data, size_t size) noexcept nogil
    cdef Key* acquire(self, uint64_t scope, const void* data, size_t size) except NULL nogil
    cdef Key* acquire_as(
        self, uint64_t code, uint64_t scope, const void* data, size_t size
    ) except NULL nogil
    cdef int erase(self, Key* record) except -1 nogil
    cdef int list_records(self, vector[Key*]& records) except -1 nogil
    cdef void clear(self) noexcept nogil
    cdef int resize(self, Shard* shard, size_t capacity) except -1 nogil


cdef void* allocate(size_t size) except NULL nogil


cdef inline uint64_t word_at(const char* data, size_t size) noexcept nogil:
    cdef uint64_t word = 0
    memcpy(&word, data, size)
    return word


cdef inline uint64_t digest(uint64_t seed, const char* data, size_t size) noexcept nogil:
    cdef uint64_t first = 0, last = 0, state = seed + size * <uint64_t>0x9E3779B97F4A7C15ULL
    cdef const char* end = data + size
    if size > 16:
        while end - data > 16:
            state = fold(word_at(data, 8) ^ seed, word_at(data + 8, 8) ^ state)
            data += 16
        first, last = word_at(end - 16, 8), word_at(end - 8, 8)
    elif size >= 8:
        first, last = word_at(data, 8), word_at(end - 8, 8)
    elif size >= 4:
        first, last = word_at(data, 4), word_at(end - 4, 4)
    elif size:
        first = word_at(data, 1) << 8 | word_at(data + size // 2, 1)
        last = word_at(end - 1, 1)
    return fold(first ^ seed, last ^ state ^ <uint64_t>0xD6E8FEB86659FD93ULL)


cdef inline uint64_t scoped(uint64_t digested, uint64_t scope) noexcept nogil:
    """The hash of a key. One digest serves for look-ups in many scopes."""
    return fold(digested ^ scope, <uint64_t>0xA0761D6478BD642FULL)


cdef inline char* key_bytes(Table table, const void* record) noexcept nogil:
    return <char*>record + table.record_size


cdef inline Shard* shard_of(Table table, uint64_t code) noexcept nogil:
    return &table.shards[(code >> 48) & table.shard_mask]


cdef inline uint64_t sieve_bits(uint64_t code) noexcept nogil:
    return <uint64_t>1 << (code >> 36 & 63) | <uint64_t>1 << (code >> 42 & 63)


cdef inline uint64_t* sieve_word(Shard* shard, uint64_t code) noexcept nogil:
    return shard.sieve + ((code & shard.mask) >> 3)


cdef inline bint may_hold(Table table, uint64_t code) noexcept nogil:
    """False for nearly every absent key, from memory that stays in the cache."""
    return not sieve_bits(code) & ~sieve_word(shard_of(table, code), code)[0]


cdef inline void expect(Table table, uint64_t code) noexcept nogil:
    """Start to load the slot that a look-up will read."""
    cdef Shard* shard = shard_of(table, code)
    prefetch(shard.slots + (code & shard.mask))


cdef inline Key* look_up(
    Table table, uint64_t code, uint64_t scope, const void* data, size_t size
) noexcept nogil:
    cdef Shard* shard = shard_of(table, code)
    cdef size_t at = code & shard.mask
    cdef Key* record = shard.slots[at].record
    while record:
        if shard.slots[at].hash == code and record.scope == scope and record.size == size:
            if not size or not memcmp(key_bytes(table, record), data, size):
                return record
        at = (at + 1) & shard.mask
        record = shard.slots[at].record
    return NULL
