// Memory for many short-lived objects, all freed at once. No destructor is run.
#pragma once

#include <cstring>
#include <new>
#include <utility>

#include "broker/native/text.h"

namespace xpush {

class Arena {
public:
    Arena() = default;
    explicit Arena(size_t first_block) : first_block_(first_block) {}
    Arena(const Arena&) = delete;
    Arena& operator=(const Arena&) = delete;
    ~Arena();

    // Aligned to 16 bytes. Throws std::bad_alloc.
    void* allocate(size_t size) {
        size = (size + 15) & ~size_t{15};
        if (size > static_cast<size_t>(end_ - next_)) grow(size);
        return std::exchange(next_, next_ + size);
    }

    template <class T, class... Arguments>
    T* make(Arguments&&... arguments) {
        return new (allocate(sizeof(T))) T{std::forward<Arguments>(arguments)...};
    }

    // The items are not initialised.
    template <class T>
    Slice<T> array(size_t count) {
        return {static_cast<T*>(allocate(count * sizeof(T))), static_cast<uint32_t>(count)};
    }

    template <class T>
    Slice<T> copy(const T* items, size_t count) {
        Slice<T> result = array<T>(count);
        if (count) std::memcpy(static_cast<void*>(result.items), items, count * sizeof(T));
        return result;
    }

    Text copy(Text text) { return {copy(text.data(), text.size()).items, text.size()}; }

    // Frees everything, but keeps the first block for the next use.
    void clear();
    // The bytes handed out since `clear`, with what was wasted between blocks.
    size_t size() const { return held_ - (end_ - next_); }
    size_t capacity() const { return held_; }

private:
    struct alignas(16) Block {
        Block* previous;
        size_t size;
    };
    void grow(size_t size);

    Block* last_ = nullptr;
    char* next_ = nullptr;
    char* end_ = nullptr;
    size_t held_ = 0, first_block_ = 64 << 10;
};

// A growing array in an arena, for types that can be copied as bytes.
template <class T>
class ArenaList : public Slice<T> {
public:
    explicit ArenaList(Arena& arena) : arena_(arena) {}

    void push(T item) {
        if (this->size == capacity_) {
            T* old =
                std::exchange(this->items, arena_.array<T>(capacity_ = 2 * capacity_ + 4).items);
            if (old) std::memcpy(static_cast<void*>(this->items), old, this->size * sizeof(T));
        }
        this->items[this->size++] = item;
    }
    template <class Range>
    void append(const Range& range) {
        for (T item : range) push(item);
    }

private:
    Arena& arena_;
    uint32_t capacity_ = 0;
};

}  // namespace xpush
