#include "broker/native/hash_set.h"

#include <sys/random.h>
#include <unistd.h>

#include <algorithm>

#include "broker/native/pool.h"

namespace xpush {
namespace {

uint64_t random_seed() {
    uint64_t seed = 0;
    return getentropy(&seed, sizeof seed) ? reinterpret_cast<uint64_t>(&seed) : seed;
}

constexpr size_t kLine = 64;
// A shard grows when it is from 32 to 47 sixty-fourths full.
constexpr uint64_t kFull = 64, kLeastLoad = 32, kLoads = 16;

size_t bytes_for(size_t capacity) { return capacity * 16 + (capacity + kLine - 1) / kLine * kLine; }

}  // namespace

const uint64_t hash_seed = random_seed();

PointerSet::Shard PointerSet::empty_shard() {
    static Slot none{};
    return {&none, &none.hash, 0, 0};
}

PointerSet::PointerSet(size_t shards) : shards_(shards, empty_shard()), shard_mask_(shards - 1) {}

void PointerSet::place(Shard& shard, Slot slot) {
    size_t at = home_of(shard, slot.hash);
    while (shard.slots[at].record) at = (at + 1) & shard.mask;
    shard.slots[at] = slot;
    shard.bloom[(slot.hash & shard.mask) >> 3] |= bloom_bits(slot.hash);
}

void PointerSet::insert(uint64_t hash, void* record) {
    Shard& shard = const_cast<Shard&>(shard_of(hash));
    // Shards fill up alike. Each grows at its own load, or all would ask for memory at once.
    uint64_t load = kLeastLoad + (&shard - shards_.data()) * 13 % kLoads;
    if (uint64_t{shard.size} * kFull >= shard.mask * load)
        resize(shard, std::max(8u, 2 * (shard.mask + 1)));
    place(shard, {hash, record});
    ++shard.size, ++size_;
}

void PointerSet::erase(uint64_t hash, const void* record) {
    Shard& shard = const_cast<Shard&>(shard_of(hash));
    size_t hole = home_of(shard, hash);
    while (shard.slots[hole].record != record) hole = (hole + 1) & shard.mask;
    // Later slots move back into the hole, so that no marker of erasure is left to slow look-ups.
    for (size_t at = (hole + 1) & shard.mask; shard.slots[at].record; at = (at + 1) & shard.mask) {
        if (((at - home_of(shard, shard.slots[at].hash)) & shard.mask) >=
            ((at - hole) & shard.mask)) {
            shard.slots[hole] = shard.slots[at];
            hole = at;
        }
    }
    shard.slots[hole] = {};
    --shard.size, --size_;
    renew_filter(shard, hash);
    if (shard.mask > 64 && shard.size * 16 < shard.mask) resize(shard, (shard.mask + 1) / 2);
}

// Makes the word of the filter that has this hash anew, from the records that are left.
void PointerSet::renew_filter(Shard& shard, uint64_t hash) {
    size_t word = (hash & shard.mask) >> 3;
    shard.bloom[word] = 0;
    for (size_t step = 0; step <= shard.mask; ++step) {
        Slot slot = shard.slots[(8 * word + step) & shard.mask];
        if (!slot.record && step >= 8) return;
        if (slot.record && (slot.hash & shard.mask) >> 3 == word)
            shard.bloom[word] |= bloom_bits(slot.hash);
    }
}

void PointerSet::resize(Shard& shard, size_t capacity) {
    auto* slots = static_cast<Slot*>(allocate(bytes_for(capacity)));
    std::memset(slots, 0, bytes_for(capacity));
    Shard old = shard;
    shard = {slots, &slots[capacity].hash, static_cast<uint32_t>(capacity - 1), old.size};
    bytes_ += bytes_for(capacity);
    if (!old.mask) return;
    for (size_t at = 0; at <= old.mask; ++at)
        if (old.slots[at].record) place(shard, old.slots[at]);
    bytes_ -= bytes_for(old.mask + 1);
    deallocate(old.slots);
}

void PointerSet::clear() {
    for (Shard& shard : shards_) {
        if (shard.mask) deallocate(shard.slots);
        shard = empty_shard();
    }
    size_ = bytes_ = 0;
}

std::vector<void*> PointerSet::records() const {
    std::vector<void*> all;
    for (const Shard& shard : shards_)
        for (size_t at = 0; at <= shard.mask; ++at)
            if (shard.slots[at].record) all.push_back(shard.slots[at].record);
    return all;
}

}  // namespace xpush
