#include "broker/xpath/model/heap.h"

#include <algorithm>
#include <new>
#include <utility>

namespace xpush {
namespace {
constexpr size_t kBlockBytes = 32 << 10, kMostSpares = 8;
}

struct Heap::Block {
    Block* previous;
    size_t size;

    char* start() { return reinterpret_cast<char*>(this + 1); }
};

Heap::~Heap() {
    clear();
    while (spare_) ::operator delete(std::exchange(spare_, spare_->previous));
}

void Heap::grow(size_t size) {
    size = std::max(size, kBlockBytes);
    void* memory;
    if (size == kBlockBytes && spare_)
        memory = std::exchange(spare_, spare_->previous), --spare_count_;
    else memory = ::operator new(sizeof(Block) + size);
    block_ = new (memory) Block{block_, size};
    next_ = block_->start();
    end_ = next_ + size;
    size_ += size;
}

void Heap::release_blocks(Block* kept) {
    while (block_ != kept) {
        Block* block = std::exchange(block_, block_->previous);
        size_ -= block->size;
        if (block->size == kBlockBytes && spare_count_ < kMostSpares)
            block->previous = std::exchange(spare_, block), ++spare_count_;
        else ::operator delete(block);
    }
    end_ = block_ ? block_->start() + block_->size : nullptr;
}

}  // namespace xpush
