// The start of a text as two words, read with no branch on its length.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

namespace xpush {

// Sixteen bytes, which must all be readable.
struct Head {
    uint64_t low, high;

    static Head at(const void* text) {
        Head head;
        std::memcpy(&head.low, text, 8),
            std::memcpy(&head.high, static_cast<const char*>(text) + 8, 8);
        return head;
    }
    // All the bits of the first `count` bytes, which are at most 16.
    static Head mask_of(size_t count) {
        static constexpr uint64_t kOnesThenZeros[] = {~uint64_t{0}, ~uint64_t{0}, 0, 0};
        return at(reinterpret_cast<const char*>(kOnesThenZeros) + 16 - count);
    }
};

// With zeros past the text's end.
inline Head head(const char* text, size_t length) {
    Head all = Head::at(text), mask = Head::mask_of(length < 16 ? length : 16);
    return {all.low & mask.low, all.high & mask.high};
}

}  // namespace xpush
