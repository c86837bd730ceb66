// Memory for the records and tables that grow with the number of filters. Any thread may use it.
//
// A message touches a few hundred of them at random. On ordinary pages each touch would first wait
// for its address to be translated, which no prefetch can hide. So they are kept on huge pages.
#pragma once

#include <new>
#include <utility>

#include "broker/native/text.h"

namespace xpush {

// These throw std::bad_alloc. Memory is aligned to 16 bytes, and to 64 if its size is a multiple
// of that.
void* allocate(size_t bytes);
// So many bytes after this memory can be read too, though they mean nothing.
constexpr size_t kPoolPadding = 32;
void* allocate_padded(size_t bytes);
// These two align only to 16 bytes. Neither takes long, however large the block is.
void* allocate_zeroed(size_t bytes);
void* reallocate(void* memory, size_t bytes);

void deallocate(void* memory);

template <class T, class... Arguments>
T* create(Arguments&&... arguments) {
    return new (allocate(sizeof(T))) T{std::forward<Arguments>(arguments)...};
}

// A record that is followed in memory by a copy of `tail`, and is padded.
template <class T>
T* create_with_tail(Text tail) {
    T* record = new (allocate_padded(sizeof(T) + tail.size())) T();
    tail.copy(reinterpret_cast<char*>(record + 1), tail.size());
    return record;
}

template <class T>
void destroy(T* record) {
    if (record) record->~T();
    deallocate(record);
}

// For the standard containers.
template <class T>
struct PoolAllocator {
    using value_type = T;

    T* allocate(size_t count) { return static_cast<T*>(xpush::allocate(count * sizeof(T))); }
    void deallocate(T* items, size_t) { xpush::deallocate(items); }
    bool operator==(PoolAllocator) const { return true; }
    bool operator!=(PoolAllocator) const { return false; }
};

}  // namespace xpush
