// A chunk is cut into spans of pages. A span holds either many items of one small size, or one
// larger item. The largest are left to malloc().
#include "broker/native/pool.h"

#include <pthread.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <utility>

#include "broker/native/chunks.h"

#ifdef __has_feature
#if __has_feature(address_sanitizer)
#define __SANITIZE_ADDRESS__
#endif
#endif

namespace xpush {
namespace {

constexpr size_t kLine = 64, kPage = 4 << 10, kPages = Chunks::kBytes / kPage;
constexpr size_t kGrain = 16, kLargestShared = 4 << 10, kSharedPages = 8;
#ifdef __SANITIZE_ADDRESS__
constexpr size_t kLargestPooled = 0;  // The sanitizer watches only what malloc() gives.
#else
constexpr size_t kLargestPooled = 600 << 10;
#endif
// glibc may keep a block of less than 32 MiB in its heap, where growing it means copying it. So a
// large block asks for that much at once, and is remapped from then on. Unused pages take no
// memory.
constexpr size_t kLarge = 2 << 20, kAlwaysMapped = 32 << 20;

size_t round_up(size_t size, size_t step) { return (size + step - 1) & -step; }

// Up to 512 bytes, each multiple of 16. From there on, eight sizes to each doubling.
size_t shared_size(size_t bytes) {
    return round_up(bytes, bytes <= 512 ? kGrain : size_t{1} << (60 - __builtin_clzll(bytes - 1)));
}

// A member of a doubly linked list.
template <class T>
struct Linked {
    T *previous, *next;

    void join(T*& first) {
        previous = nullptr, next = std::exchange(first, static_cast<T*>(this));
        if (next) next->previous = first;
    }
    void leave(T*& first) {
        (previous ? previous->next : first) = next;
        if (next) next->previous = previous;
    }
};

// Its items follow it.
struct alignas(kLine) Span : Linked<Span> {
    void* freed;  // Each freed item starts with the address of the next.
    uint32_t pages, item_bytes;
    uint32_t used, touched, capacity;  // Items.
};

struct Run {
    uint32_t start, pages;
};

// It takes up the first page of its memory.
struct Chunk : Linked<Chunk> {
    uint32_t free_pages;
    uint32_t longest_run;  // No run of free pages is longer.
    // For each page, the first of its span; or 0 if it is free.
    uint16_t starts[kPages];

    static Chunk& of(const void* memory) {
        return *reinterpret_cast<Chunk*>(reinterpret_cast<uintptr_t>(memory) & -Chunks::kBytes);
    }
    Span& span_at(size_t page) {
        return *reinterpret_cast<Span*>(reinterpret_cast<char*>(this) + page * kPage);
    }
    uint32_t start_of(const void* memory) const {
        return starts[reinterpret_cast<uintptr_t>(memory) % Chunks::kBytes / kPage];
    }
    // The first run of at least `least` free pages, as far as `most`. It is empty if there is none.
    Run find(uint32_t least, uint32_t most) {
        if (least > longest_run) return {};
        uint32_t longest = 0;
        for (uint32_t page = 1; page < kPages; ++page) {
            uint32_t pages = 0;
            while (pages < most && page + pages < kPages && !starts[page + pages]) ++pages;
            if (pages >= least) return {page, pages};
            longest = std::max(longest, pages), page += pages;
        }
        longest_run = longest;
        return {};
    }
};

Span& span_of(const void* memory) {
    Chunk& chunk = Chunk::of(memory);
    return chunk.span_at(chunk.start_of(memory));
}

class Pool {
public:
    void* take(size_t bytes) {
        if (bytes > kLargestShared) {
            size_t whole = round_up(sizeof(Span) + bytes, kPage);
            return &add_span(whole / kPage, whole / kPage, whole - sizeof(Span)) + 1;
        }
        bytes = shared_size(bytes);
        Span*& first = open_[bytes / kGrain];
        // Small items fill the gaps that larger ones have left.
        if (!first)
            add_span(1 + bytes * (kSharedPages - 1) / kLargestShared, kSharedPages, bytes)
                .join(first);
        Span& span = *first;
        if (++span.used == span.capacity) span.leave(first);
        if (span.freed) return std::exchange(span.freed, *static_cast<void**>(span.freed));
        return reinterpret_cast<char*>(&span + 1) + span.touched++ * bytes;
    }

    void give(void* memory) {
        Span& span = span_of(memory);
        if (span.item_bytes > kLargestShared) return drop_span(span);
        Span*& first = open_[span.item_bytes / kGrain];
        if (span.used-- == span.capacity) span.join(first);
        *static_cast<void**>(memory) = std::exchange(span.freed, memory);
        if (!span.used) span.leave(first), drop_span(span);
    }

    std::mutex mutex;
    Chunks chunks;

private:
    Span& add_span(uint32_t least_pages, uint32_t most_pages, uint32_t item_bytes) {
        Chunk* chunk = roomy_;
        Run run;
        while (chunk && !(run = chunk->find(least_pages, most_pages)).pages) chunk = chunk->next;
        if (!chunk) {
            chunk = new (chunks.take()) Chunk{{}, kPages - 1, kPages - 1, {}};
            chunk->join(roomy_), run = {1, most_pages};
        }
        auto [start, pages] = run;
        if (chunk == empty_) empty_ = nullptr;
        std::fill_n(chunk->starts + start, pages, start);
        if (!(chunk->free_pages -= pages)) chunk->leave(roomy_);
        uint32_t capacity = (pages * kPage - sizeof(Span)) / item_bytes;
        return *new (&chunk->span_at(start)) Span{{}, nullptr, pages, item_bytes, 0, 0, capacity};
    }

    void drop_span(Span& span) {
        Chunk& chunk = Chunk::of(&span);
        std::fill_n(chunk.starts + chunk.start_of(&span), span.pages, 0);
        if (!chunk.free_pages) chunk.join(roomy_);
        chunk.longest_run = chunk.free_pages += span.pages;
        if (chunk.free_pages < kPages - 1) return;
        // One is kept, or a table that comes and goes would take and give a chunk each time.
        if (Chunk* other = std::exchange(empty_, &chunk)) other->leave(roomy_), chunks.give(other);
    }

    Span* open_[kLargestShared / kGrain + 1] = {};  // By size, the spans that have room.
    Chunk* roomy_ = nullptr;                        // The chunks that have a free page.
    Chunk* empty_ = nullptr;
};

// It needs neither a constructor nor a destructor, so other static objects may use it.
Pool pool;
// Otherwise a child process could start with the lock held by a thread that it does not have.
[[maybe_unused]] const int fork_handlers = pthread_atfork(
    [] { pool.mutex.lock(); }, [] { pool.mutex.unlock(); }, [] { pool.mutex.unlock(); });

void* checked(void* memory) { return memory ? memory : throw std::bad_alloc(); }

}  // namespace

void* allocate(size_t bytes) {
    bytes += !bytes;
    if (bytes > kLargestPooled)
        return checked(bytes % kLine ? std::malloc(bytes) : std::aligned_alloc(kLine, bytes));
    std::lock_guard lock(pool.mutex);
    return pool.take(bytes);
}

void* allocate_padded(size_t bytes) {
    return allocate(bytes > kLargestPooled ? bytes + kPoolPadding : bytes);
}

void* allocate_zeroed(size_t bytes) {
    if (bytes > kLargestPooled) return checked(std::calloc(bytes, 1));
    return std::memset(allocate(bytes), 0, bytes);
}

void* reallocate(void* memory, size_t bytes) {
    if (bytes > kLarge && bytes < kAlwaysMapped) bytes = kAlwaysMapped;
    if (!memory) return allocate(bytes);
    if (!pool.chunks.hold(memory)) return checked(std::realloc(memory, bytes));
    size_t held = span_of(memory).item_bytes;
    if (bytes <= held) return memory;
    void* moved = std::memcpy(allocate(bytes), memory, held);
    deallocate(memory);
    return moved;
}

void deallocate(void* memory) {
    if (!memory || !pool.chunks.hold(memory)) return std::free(memory);
    std::lock_guard lock(pool.mutex);
    pool.give(memory);
}

}  // namespace xpush
