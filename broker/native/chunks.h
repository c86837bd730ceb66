// Memory from the system, in pieces as large as a huge page. The caller has a lock for all but
// `hold`.
//
// Getting a huge page can take milliseconds: the system may have to make room for it, or a virtual
// machine may have to ask its host. So another thread gets the next one ahead of need. If that is
// not ready, the chunk has ordinary pages, as the first few have: those take memory only when used.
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
        return huge_.holds(address) || ordinary_.holds(address);
    }

private:
    // Addresses for the chunks of one kind. They are kept for good.
    class Space {
    public:
        void* take(bool is_huge);
        void give(void* chunk) { unused_[unused_count_++] = chunk; }
        bool holds(const void* address) const {
            for (uint32_t at = region_count_.load(std::memory_order_acquire); at--;)
                if (reinterpret_cast<uintptr_t>(address) - regions_[at].start < regions_[at].bytes)
                    return true;
            return false;
        }

    private:
        static constexpr uint32_t kMostRegions = 48;
        struct Region {
            uintptr_t start, bytes;
        };
        void add_region(bool is_huge);

        Region regions_[kMostRegions] = {};
        std::atomic<uint32_t> region_count_ = 0;
        void** unused_ = nullptr;  // A stack, with room for every chunk.
        size_t unused_count_ = 0, count_ = 0;
    };

    void prepare_next();

    Space ordinary_, huge_;
    size_t taken_ = 0;
    void* next_ = nullptr;  // Of `huge_`.
    std::atomic<bool> is_next_ready_ = false;
};

}  // namespace xpush
