// Views of text and of arrays that something else owns.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace xpush {

using Text = std::string_view;  // Always UTF-8.

template <class T>
struct Slice {
    T* items = nullptr;
    uint32_t size = 0;

    T* begin() const { return items; }
    T* end() const { return items + size; }
    T& operator[](size_t index) const { return items[index]; }
    T& back() const { return items[size - 1]; }
    bool empty() const { return size == 0; }
    Slice from(uint32_t start) const { return {items + start, size - start}; }
};

inline bool is_space(char c) { return c == ' ' || c == '\n' || c == '\t' || c == '\r'; }

// Starts to load memory that will be read soon.
inline void prefetch(const void* address) {
    __builtin_prefetch(address);
    // Without this, GCC drops calls to a function that only prefetches.
    __asm__ __volatile__("");
}

// With no branch.
template <int kLines>
void prefetch_lines(const void* start) {
#pragma GCC unroll 8
    for (int line = 0; line < kLines; ++line) prefetch(static_cast<const char*>(start) + 64 * line);
}

// It takes one branch for every four lines, so that few depend on the size.
inline void prefetch_evenly(const void* start, uint32_t bytes) {
    uint32_t last = bytes - (bytes != 0), at = 0;
    prefetch(start);
    do {
#pragma GCC unroll 4
        for (int line = 0; line < 4; ++line)
            at += 64, prefetch(static_cast<const char*>(start) + (at < last ? at : last));
    } while (at < last);
}

inline void prefetch(const void* start, size_t bytes) {
    auto first = reinterpret_cast<uintptr_t>(start);
    for (uintptr_t line = first & ~uintptr_t{63}; line < first + bytes; line += 64)
        prefetch(reinterpret_cast<const void*>(line));
}

}  // namespace xpush
