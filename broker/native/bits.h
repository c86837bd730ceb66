// A set of the numbers below 512, in one cache line, and a vectorised test that makes one.
#pragma once

#include <cstdint>

namespace xpush {

inline uint32_t count_bits(uint64_t word) {
    word -= word >> 1 & 0x5555555555555555;
    word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
    return ((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56;
}

// The compiler turns the loops over eight words into the processor's vector instructions.
struct alignas(64) Bits {
    static constexpr uint32_t kSize = 512, kWords = 8;
    uint64_t words[kWords];

    static Bits all() { return ~Bits{}; }
    bool has(uint32_t at) const { return words[at / 64] >> at % 64 & 1; }
    void add(uint32_t at) { words[at / 64] |= uint64_t{1} << at % 64; }
    void remove(uint32_t at) { words[at / 64] &= ~(uint64_t{1} << at % 64); }

    bool any() const {
        uint64_t some = 0;
#pragma GCC unroll 8
        for (uint64_t word : words) some |= word;
        return some;
    }
    Bits operator~() const {
        Bits result;
        for (uint32_t i = 0; i < kWords; ++i) result.words[i] = ~words[i];
        return result;
    }
    Bits operator&(const Bits& other) const {
        Bits result;
#pragma GCC unroll 8
        for (uint32_t i = 0; i < kWords; ++i) result.words[i] = words[i] & other.words[i];
        return result;
    }
    Bits operator|(const Bits& other) const {
        Bits result;
#pragma GCC unroll 8
        for (uint32_t i = 0; i < kWords; ++i) result.words[i] = words[i] | other.words[i];
        return result;
    }
    Bits without(const Bits& other) const {
        Bits result;
#pragma GCC unroll 8
        for (uint32_t i = 0; i < kWords; ++i) result.words[i] = words[i] & ~other.words[i];
        return result;
    }
    void operator&=(const Bits& other) { *this = *this & other; }
    void operator|=(const Bits& other) { *this = *this | other; }

    // A bit for each word that is not zero, so that a sparse set is walked with few branches.
    uint32_t used_words() const {
        uint32_t used = 0;
#pragma GCC unroll 8
        for (uint32_t i = 0; i < kWords; ++i) used |= uint32_t{words[i] != 0} << i;
        return used;
    }
    template <class Visitor>
    void for_each(Visitor visit) const {
        for (uint32_t used = used_words(); used; used &= used - 1) {
            uint32_t i = __builtin_ctz(used);
            for (uint64_t word = words[i]; word; word &= word - 1)
                visit(i * 64 + __builtin_ctzll(word));
        }
    }
    uint32_t count() const {
        uint32_t total = 0;
        for (uint32_t used = used_words(); used; used &= used - 1) total += count_bits(words[__builtin_ctz(used)]);
        return total;
    }
    // The set must not be empty.
    uint32_t first() const { return (~*this).first_absent(); }
    // The set must not be full.
    uint32_t first_absent() const {
        uint32_t i = 0;
        while (!~words[i]) ++i;
        return i * 64 + __builtin_ctzll(~words[i]);
    }
};

// Bit i says whether lows[i] <= most and highs[i] >= least, for 64 intervals.
using OverlapTest = uint64_t (*)(const double* lows, const double* highs, double least, double most);
// With AVX2 where the processor has it, or else with `overlaps_portably`.
extern const OverlapTest overlaps;
uint64_t overlaps_portably(const double* lows, const double* highs, double least, double most);

}  // namespace xpush
