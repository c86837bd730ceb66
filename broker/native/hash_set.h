// A hash set of pointers to records that something else owns.
//
// It is cut into shards that grow one at a time, so that among a million records no insertion
// moves more than a few thousand. Each shard has a Bloom filter, a sixteenth of its size, which
// answers most look-ups of absent keys from memory that stays in the processor's cache.
#pragma once

#include <vector>

#include "broker/native/hash.h"

namespace xpush {

// The part that does not depend on the records' type, compiled once.
class PointerSet {
public:
    // `shards` is a power of two: 1 for a small set, 256 for one that may hold millions.
    explicit PointerSet(size_t shards);
    PointerSet(const PointerSet&) = delete;
    PointerSet& operator=(const PointerSet&) = delete;
    ~PointerSet() { clear(); }

    size_t size() const { return size_; }
    size_t bytes() const { return bytes_; }
    void insert(uint64_t hash, void* record);
    void erase(uint64_t hash, const void* record);
    void clear();

    // False for nearly every hash that no record has.
    bool may_hold(uint64_t hash) const {
        const Shard& shard = shard_of(hash);
        return !(bloom_bits(hash) & ~shard.bloom[(hash & shard.mask) >> 3]);
    }
    void prefetch_filter(uint64_t hash) const {
        const Shard& shard = shard_of(hash);
        prefetch(shard.bloom + ((hash & shard.mask) >> 3));
    }
    void prefetch_slot(uint64_t hash) const {
        const Shard& shard = shard_of(hash);
        prefetch(shard.slots + home_of(shard, hash));
    }

protected:
    static constexpr size_t kLineSlots = 4;
    struct Slot {
        uint64_t hash;
        void* record;
    };
    struct Shard {
        Slot* slots;
        uint64_t* bloom;
        uint32_t mask, size;
    };
    const Shard& shard_of(uint64_t hash) const { return shards_[hash >> 48 & shard_mask_]; }
    // A search starts at the first of the slots that share a cache line, and seldom leaves it.
    static size_t home_of(const Shard& shard, uint64_t hash) {
        return hash & shard.mask & -kLineSlots;
    }
    std::vector<void*> records() const;

private:
    static uint64_t bloom_bits(uint64_t hash) {
        return uint64_t{1} << (hash >> 36 & 63) | uint64_t{1} << (hash >> 42 & 63);
    }
    static void place(Shard& shard, Slot slot);
    static void renew_filter(Shard& shard, uint64_t hash);
    static Shard empty_shard();
    void resize(Shard& shard, size_t capacity);

    std::vector<Shard> shards_;
    size_t shard_mask_, size_ = 0, bytes_ = 0;
};

template <class Record>
class HashSet : public PointerSet {
public:
    explicit HashSet(size_t shards = 1) : PointerSet(shards) {}

    // The record with this hash of which `is_wanted` holds, or null.
    template <class Predicate>
    Record* find(uint64_t hash, Predicate is_wanted) const {
        const Shard& shard = shard_of(hash);
        for (size_t at = home_of(shard, hash); shard.slots[at].record; at = (at + 1) & shard.mask) {
            auto* record = static_cast<Record*>(shard.slots[at].record);
            if (shard.slots[at].hash == hash && is_wanted(*record)) return record;
        }
        return nullptr;
    }

    // Some record with this hash, or null. It nearly always takes no unpredictable branch.
    Record* any_with(uint64_t hash) const {
        const Shard& shard = shard_of(hash);
        uintptr_t found = 0;
#pragma GCC unroll 4
        for (size_t step = 0; step < kLineSlots; ++step) {
            const Slot& slot = shard.slots[(home_of(shard, hash) + step) & shard.mask];
            uintptr_t is_it = -uintptr_t{slot.hash == hash};
            found = (reinterpret_cast<uintptr_t>(slot.record) & is_it) | (found & ~is_it);
        }
        if (found) return reinterpret_cast<Record*>(found);
        return find(hash, [](const Record&) { return true; });
    }

    // `visit` may change the set.
    template <class Visitor>
    void for_each(Visitor visit) const {
        for (void* record : records()) visit(static_cast<Record*>(record));
    }
};

}  // namespace xpush
