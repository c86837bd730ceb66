// Memory from the system, a huge page at a time. The caller has a lock for all but `hold`.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace xpush {

class Chunks {
public:
    static constexpr size_t kBytes = 2 << 20;

    // It is aligned to its size, and the page after it can be read. Throws std::bad_alloc.
    void* take();
    // Returns its memory to the system.
    void give(void* chunk);
    // Whether the address is in some chunk.
    bool hold(const void* address) const {
        for (uint32_t at = region_count_.load(std::memory_order_acquire); at--;)
            if (reinterpret_cast<uintptr_t>(address) - regions_[at].start < regions_[at].bytes)
                return true;
        return false;
    }

private:
    static constexpr uint32_t kMostRegions = 48;
    // Addresses for some chunks. They are kept for good.
    struct Region {
        uintptr_t start, bytes;
    };

    void add_region();
    void* take_unused();

    Region regions_[kMostRegions] = {};
    std::atomic<uint32_t> region_count_ = 0;
    void** unused_ = nullptr;  // A stack, with room for every chunk.
    size_t unused_count_ = 0, count_ = 0;
    void* next_ = nullptr;  // Its memory has been asked for ahead.
};

}  // namespace xpush
