// Growing arrays of items that can be copied as bytes.
//
// A large one is remapped as it grows, where std::vector would copy it. That keeps the pause short
// when an array of a million grows.
#pragma once

#include <cstring>
#include <new>
#include <utility>

#include "broker/native/pool.h"
#include "broker/native/text.h"

namespace xpush {

template <class T>
class Array {
public:
    Array() = default;
    Array(const Array&) = delete;
    Array& operator=(const Array&) = delete;
    ~Array() { deallocate(items_); }

    uint32_t size() const { return size_; }
    bool empty() const { return !size_; }
    size_t bytes() const { return capacity_ * sizeof(T); }
    T* data() const { return items_; }
    T* begin() const { return items_; }
    T* end() const { return items_ + size_; }
    T& operator[](size_t index) const { return items_[index]; }
    T& back() const { return items_[size_ - 1]; }
    Slice<T> slice(uint32_t from = 0) const { return {items_ + from, size_ - from}; }

    void push(T item) {
        if (size_ == capacity_) reserve(size_ + 1);
        items_[size_++] = item;
    }
    T pop() { return items_[--size_]; }
    // Room for `count` more items, which are not initialised.
    T* extend(size_t count) {
        if (size_ + count > capacity_) reserve(size_ + count);
        return items_ + std::exchange(size_, size_ + count);
    }
    // New items are zeroed.
    void resize(size_t size) {
        if (size <= size_) return truncate(size);
        size_t count = size - size_;
        std::memset(static_cast<void*>(extend(count)), 0, count * sizeof(T));
    }
    void truncate(size_t size) { size_ = size; }
    void clear() { size_ = 0; }
    // Also gives the memory back if there is room for more than `kept` items.
    void reset(size_t kept = 0) {
        size_ = 0;
        if (capacity_ > kept) deallocate(std::exchange(items_, nullptr)), capacity_ = 0;
    }
    void insert(size_t index, T item) {
        extend(1);
        move(index + 1, index, size_ - 1 - index);
        items_[index] = item;
    }
    void erase(size_t index) { move(index, index + 1, --size_ - index); }
    // Removes an item that is there. The last takes its place.
    void remove(const T& item) {
        T* at = end() - 1;
        while (!(*at == item)) --at;
        *at = pop();
    }
    void swap(Array& other) {
        std::swap(items_, other.items_);
        std::swap(size_, other.size_);
        std::swap(capacity_, other.capacity_);
    }

private:
    void move(size_t to, size_t from, size_t count) {
        std::memmove(static_cast<void*>(items_ + to), items_ + from, count * sizeof(T));
    }
    void reserve(size_t size) {
        size += size / 2;
        items_ = static_cast<T*>(reallocate(items_, size * sizeof(T)));
        capacity_ = size;
    }

    T* items_ = nullptr;
    uint32_t size_ = 0, capacity_ = 0;
};

// A list that usually has one item, which it then holds in itself. That saves a cache miss.
template <class T>
class ShortList {
public:
    ShortList() {}
    ShortList(const ShortList&) = delete;
    ShortList& operator=(const ShortList&) = delete;
    ~ShortList() { clear(); }

    uint32_t size() const { return size_; }
    bool empty() const { return !size_; }
    T* begin() { return capacity_ == 1 ? &only_ : items_; }
    T* end() { return begin() + size_; }
    T& operator[](size_t index) { return begin()[index]; }

    void push(T item) {
        if (size_ == capacity_) grow();
        begin()[size_++] = item;
    }
    void clear() {
        if (capacity_ > 1) deallocate(items_);
        size_ = 0, capacity_ = 1;
    }

private:
    void grow() {
        void* old = capacity_ > 1 ? items_ : nullptr;
        T* items = static_cast<T*>(reallocate(old, 2 * capacity_ * sizeof(T)));
        if (capacity_ == 1) items[0] = only_;
        items_ = items;
        capacity_ *= 2;
    }

    uint32_t size_ = 0, capacity_ = 1;
    union {
        T only_;
        T* items_;
    };
};

// Gives records small numbers, and uses a number again once its record has gone.
template <class T>
class Numbered {
public:
    uint32_t add(T* record) {
        if (unused_.empty()) {
            records_.push(record);
            return records_.size() - 1;
        }
        records_[unused_.back()] = record;
        return unused_.pop();
    }
    void remove(uint32_t number) {
        records_[number] = nullptr;
        unused_.push(number);
    }
    T* operator[](uint32_t number) const { return records_[number]; }
    uint32_t size() const { return records_.size() - unused_.size(); }
    // Every number is below this.
    uint32_t limit() const { return records_.size(); }
    // With null for each unused number.
    Slice<T*> all() const { return records_.slice(); }

private:
    Array<T*> records_;
    Array<uint32_t> unused_;
};

}  // namespace xpush
