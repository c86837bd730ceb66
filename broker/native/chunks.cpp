#include "broker/native/chunks.h"

#include <pthread.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <new>
#include <utility>

namespace xpush {
namespace {
constexpr size_t kFirstChunks = 2;
}

// Each is half as large as all before it.
void Chunks::Space::add_region([[maybe_unused]] bool is_huge) {
    size_t count = std::max(kFirstChunks, count_ / 2), bytes = count * kBytes;
    if (region_count_ == kMostRegions) throw std::bad_alloc();
    void* stack = std::realloc(unused_, (count_ + count) * sizeof *unused_);
    if (!stack) throw std::bad_alloc();
    unused_ = static_cast<void**>(stack);
    void* mapped =
        mmap(nullptr, bytes + kBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED) throw std::bad_alloc();
    uintptr_t start = (reinterpret_cast<uintptr_t>(mapped) + kBytes - 1) & -kBytes;
#ifdef MADV_HUGEPAGE
    madvise(reinterpret_cast<void*>(start), bytes, is_huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
#endif
    regions_[region_count_] = {start, bytes};
    ++region_count_, count_ += count;
    while (count--) give(reinterpret_cast<void*>(start + count * kBytes));
}

void* Chunks::Space::take(bool is_huge) {
    if (!unused_count_) add_region(is_huge);
    return unused_[--unused_count_];
}

void* Chunks::take() {
    void* chunk =
        is_next_ready_.exchange(false) ? std::exchange(next_, nullptr) : ordinary_.take(false);
    if (++taken_ >= kFirstChunks && !next_) prepare_next();
    return chunk;
}

// Whatever fails here, the next chunk can still be an ordinary one.
void Chunks::prepare_next() {
#ifdef MADV_HUGEPAGE
    try {
        next_ = huge_.take(true);
    } catch (const std::bad_alloc&) {
        return;
    }
    auto touch = [](void* self) -> void* {
        auto& chunks = *static_cast<Chunks*>(self);
        *static_cast<volatile char*>(chunks.next_) = 0;
        return chunks.is_next_ready_ = true, nullptr;
    };
    pthread_t thread;
    if (pthread_create(&thread, nullptr, touch, this)) huge_.give(std::exchange(next_, nullptr));
    else pthread_detach(thread);
#endif
}

void Chunks::give(void* chunk) {
    madvise(chunk, kBytes, MADV_DONTNEED);
    (huge_.holds(chunk) ? huge_ : ordinary_).give(chunk);
}

}  // namespace xpush
