// Reads the short texts of a tape with no branch on their lengths or their characters. A tape has
// padding after its last value, as a record of the pool has after its tail. So 32 bytes can be
// loaded from any place in either.
#pragma once

#include "broker/native/hash.h"
#include "broker/native/lanes.h"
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

// Whether the texts at two places have the same first `size` bytes.
inline bool start_alike(const char* one, const char* other, size_t size) {
    auto differences = [&](size_t at) {
        auto in_half = [&](size_t from) {
            return true_lanes(lanes_at<Bytes>(one + from) != lanes_at<Bytes>(other + from));
        };
        return in_half(at) | in_half(at + 16) << 16;
    };
    size_t at = 0;
    for (; __builtin_expect(size - at > 32, false); at += 32)
        if (differences(at)) return false;
    return !(uint64_t{differences(at)} << 32 << (32 - (size - at)));
}

inline bool equal_padded(Text one, Text other) {
    size_t size = one.size() == other.size() ? one.size() : 0;
    return (one.size() == other.size()) & start_alike(one.data(), other.data(), size);
}

// The same as texts_relate().
bool relate_padded(Relation relation, Text text, Text constant);

// The same as hash_text().
inline uint64_t hash_padded(Text text) {
    if (text.size() > 16) return hash_text(text);
    Head head = Head::at(text.data()), mask = Head::mask_of(text.size());
    return hash_ending(head.low & mask.low, head.high & mask.high, hash_start(text.size()));
}

// The same as read_as(Reading::Number, text), to which it leaves all but digits with a point.
double read_padded_number(Text text);

}  // namespace xpush::matching
