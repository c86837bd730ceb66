// Memory that is handed out in order, and taken back to a mark. No destructor is run.
#pragma once

#include <cstddef>
#include <cstdint>

namespace xpush {

class Heap {
public:
    struct Block;
    struct Mark {
        Block* block;
        char* next;
    };

    Heap() = default;
    Heap(const Heap&) = delete;
    Heap& operator=(const Heap&) = delete;
    ~Heap();

    bool has_room(size_t size) const { return size <= static_cast<size_t>(end_ - next_); }
    // Starts a block with room for `size` bytes.
    void grow(size_t size);
    // There must be room. Sizes are multiples of 8.
    void* take(size_t size) { return (next_ += size) - size; }
    // Lengthens what ends at `end`, if that was the last thing taken and there is room.
    bool extend(const void* end, size_t size) {
        return end == next_ && has_room(size) && take(size);
    }

    Mark mark() const { return {block_, next_}; }
    void release(Mark mark) {
        if (mark.block != block_) release_blocks(mark.block);
        next_ = mark.next;
    }
    void clear() { release({nullptr, nullptr}); }
    // The bytes of the blocks in use.
    size_t size() const { return size_; }

private:
    void release_blocks(Block* kept);

    Block* block_ = nullptr;
    Block* spare_ = nullptr;  // A few small blocks, so that most messages allocate none.
    char* next_ = nullptr;
    char* end_ = nullptr;
    size_t size_ = 0, spare_count_ = 0;
};

}  // namespace xpush
