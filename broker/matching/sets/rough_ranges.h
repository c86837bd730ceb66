// Ranges in few bits. Rounding keeps the order of numbers, so two ranges that overlap also overlap
// roughly. The reverse need not hold.
//
// A rounded number keeps only its first digits, so it is measured from an origin near the others.
#pragma once

#include <cstring>

#include "broker/matching/predicates/range_list.h"
#include "broker/native/lanes.h"

namespace xpush::matching {

// It rises with the number, and so do its first bits alone. It is never near 0 or its own limit.
inline uint32_t order_of(double number) {
    float rounded = static_cast<float>(number) + 0.0f;  // The sum turns -0 into 0.
    int32_t bits;
    std::memcpy(&bits, &rounded, sizeof bits);
    return bits ^ (bits >> 31 | INT32_MIN);
}

// 64 ranges, with 16 bits for each end.
struct RoughRanges {
    int16_t lows[64], highs[64];

    static int16_t rough(double number) { return (order_of(number) >> 16) - 0x8000; }
    // A bit for each that overlaps [least, most].
    uint64_t overlapping(int16_t least, int16_t most) const {
        uint64_t apart = 0;
        auto test = [&](int at) {
            return (lanes_at<Shorts>(lows + at) > most) | (lanes_at<Shorts>(highs + at) < least);
        };
#pragma GCC unroll 4
        for (int at = 0; at < 64; at += 16)
            apart |= uint64_t{true_lanes(test(at), test(at + 8))} << at;
        return ~apart;
    }
};

// One word holds a range and a small tag. Each end has a spare bit above it, so that one
// subtraction compares both.
struct RoughWindow {
    static constexpr uint32_t kTagBits = 12, kEndBits = 25;
    static constexpr uint64_t kTags = uint64_t{1} << kTagBits;
    static constexpr uint64_t kSpare = (uint64_t{1} << (kEndBits + 1) | 1) << (kEndBits + kTagBits);

    // What a window is compared with.
    struct Hull {
        uint64_t word = kSpare;  // It overlaps no window.

        static Hull of(Range range) {
            return {pack(range.high, -range.low) | kSpare | (kTags - 1)};
        }
    };

    static RoughWindow of(Range range, uint32_t tag) {
        return {pack(range.low, -range.high) | tag};
    }
    uint32_t tag() const { return word % kTags; }
    bool overlaps(Hull hull) const { return !(~(hull.word - word) & kSpare); }

    uint64_t word;

private:
    static uint64_t pack(double first, double second) {
        uint64_t upper = order_of(first) >> (32 - kEndBits);
        return (upper << (kEndBits + 1) | order_of(second) >> (32 - kEndBits)) << kTagBits;
    }
};

}  // namespace xpush::matching
