#include "broker/native/chunks.h"

#include <pthread.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <new>
#include <utility>

namespace xpush {
namespace {

// The first region has ordinary pages, so that a few filters take only the memory that they use.
constexpr size_t kFirstChunks = 2;

// Getting a huge page can take milliseconds: the system may have to make room for it, or a virtual
// machine may have to ask its host. So another thread waits for that. Adding zero harms nothing,
// even if the chunk is in use by then.
void touch_ahead([[maybe_unused]] void* chunk) {
#ifdef MADV_HUGEPAGE
    auto touch = [](void* chunk) -> void* {
        return __atomic_fetch_add(static_cast<volatile char*>(chunk), 0, __ATOMIC_SEQ_CST), nullptr;
    };
    pthread_t thread;
    if (!pthread_create(&thread, nullptr, touch, chunk)) pthread_detach(thread);
#endif
}

}  // namespace

// Each is half as large as all before it.
void Chunks::add_region() {
    size_t count = std::max(kFirstChunks, count_ / 2), bytes = count * kBytes;
    void* stack = region_count_ < kMostRegions
                      ? std::realloc(unused_, (count_ + count) * sizeof *unused_)
                      : nullptr;
    if (!stack) throw std::bad_alloc();
    unused_ = static_cast<void**>(stack);
    void* mapped =
        mmap(nullptr, bytes + kBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED) throw std::bad_alloc();
    uintptr_t start = (reinterpret_cast<uintptr_t>(mapped) + kBytes - 1) & -kBytes;
#ifdef MADV_HUGEPAGE
    if (count_) madvise(reinterpret_cast<void*>(start), bytes, MADV_HUGEPAGE);
#endif
    regions_[region_count_] = {start, bytes};
    ++region_count_, count_ += count;
    while (count--) unused_[unused_count_++] = reinterpret_cast<void*>(start + count * kBytes);
}

void* Chunks::take_unused() {
    if (!unused_count_) add_region();
    return unused_[--unused_count_];
}

void* Chunks::take() {
    if (!next_) next_ = take_unused();
    void* chunk = std::exchange(next_, take_unused());
    if (count_ > kFirstChunks) touch_ahead(next_);
    return chunk;
}

void Chunks::give(void* chunk) {
    madvise(chunk, kBytes, MADV_DONTNEED);
    unused_[unused_count_++] = chunk;
}

}  // namespace xpush
