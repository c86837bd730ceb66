// Reads the short texts of a tape with no branch on their lengths or their characters. A tape has
// padding after its last value, as a record of the pool has after its tail. So 32 bytes can be
// loaded from any place in either.
#pragma once

#include "broker/native/hash.h"
#include "broker/native/head.h"
#include "broker/native/lanes.h"
#include "broker/xpath/functions/values.h"

namespace xpush::matching {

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
    size_t size = text.size();
    if (size > 32) return hash_text(text);
    uint64_t is_long = -uint64_t{size > 16}, state = hash_start(size);
    Head first = Head::at(text.data()), last = head(text.data() + ((size - 16) & is_long), size);
    state ^= (state ^ hash_middle(first.low, first.high, state)) & is_long;
    return hash_ending(last.low, last.high, state);
}

// The same as read_as(Reading::Number, text), to which it leaves all but digits with a point.
double read_padded_number(Text text);

}  // namespace xpush::matching
