#include "broker/native/arena.h"

#include <algorithm>

namespace xpush {
namespace {
constexpr size_t kLargestBlock = 4 << 20;
}

Arena::~Arena() {
    clear();
    ::operator delete(last_);
}

void Arena::grow(size_t size) {
    size = std::max(size, std::max(first_block_, std::min(held_, kLargestBlock)));
    last_ = new (::operator new(sizeof(Block) + size)) Block{last_, size};
    next_ = reinterpret_cast<char*>(last_ + 1);
    end_ = next_ + size;
    held_ += size;
}

void Arena::clear() {
    while (last_ && (last_->previous || last_->size > first_block_))
        ::operator delete(std::exchange(last_, last_->previous));
    held_ = last_ ? last_->size : 0;
    next_ = last_ ? reinterpret_cast<char*>(last_ + 1) : nullptr;
    end_ = next_ + held_;
}

}  // namespace xpush
