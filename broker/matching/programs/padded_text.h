// Reads the short texts of a tape with no branch on their lengths or their characters. A tape has
// padding after its last value, so 16 bytes can be loaded from the start of any.
#pragma once

#include "broker/native/hash.h"
#include "broker/xpath/functions/values.h"

namespace xpush::matching {

// Sixteen bytes of a text. The first is the lowest.
struct Head {
    uint64_t low, high;

    static Head at(const char* text) { return {read_word<8>(text), read_word<8>(text + 8)}; }
    // All the bits of the first `count` bytes, which are at most 16.
    static Head mask_of(size_t count) {
        static constexpr uint64_t kOnesThenZeros[] = {~uint64_t{0}, ~uint64_t{0}, 0, 0};
        return at(reinterpret_cast<const char*>(kOnesThenZeros) + 16 - count);
    }
};

// The same as hash_text().
inline uint64_t hash_padded(Text text) {
    if (text.size() > 16) return hash_text(text);
    Head head = Head::at(text.data()), mask = Head::mask_of(text.size());
    return hash_ending(head.low & mask.low, head.high & mask.high, hash_start(text.size()));
}

// The same as read_as(Reading::Number, text), to which it leaves all but digits with a point.
double read_padded_number(Text text);

}  // namespace xpush::matching
