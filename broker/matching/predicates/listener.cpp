#include "broker/matching/predicates/listener.h"

namespace xpush::matching {

void Listeners::move_to(uint32_t capacity) {
    char *old = data(), *outside = capacity_ > sizeof only_ ? old : nullptr;
    char* moved = capacity > sizeof only_ ? static_cast<char*>(allocate_padded(capacity)) : only_;
    std::memmove(moved, old, bytes_);
    deallocate(outside);
    capacity_ = std::max<uint32_t>(capacity, sizeof only_);
    if (moved != only_) outside_ = moved;
}

void Listeners::push(const Listener& listener, const uint32_t* residue) {
    uint32_t needed = bytes_ + listener.size();
    if (needed > capacity_) move_to(needed + bytes_ / 4);
    auto* added = new (data() + bytes_) Listener(listener);
    std::copy_n(residue, listener.residue_words, reinterpret_cast<uint32_t*>(added + 1));
    bytes_ = needed;
}

void Listeners::erase(const Listener& listener) {
    uint32_t at = reinterpret_cast<const char*>(&listener) - data(), size = listener.size();
    bytes_ -= size;
    std::memmove(data() + at, data() + at + size, bytes_ - at);
    if (capacity_ > sizeof only_ && bytes_ <= capacity_ / 2) move_to(bytes_);
}

}  // namespace xpush::matching
