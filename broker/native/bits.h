// Sets of small numbers as bits, a cache line at a time, and a vectorised test that makes one.
#pragma once

#include <cstdint>
#include <vector>

#include "broker/native/pool.h"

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
    // Its complement if `flip` is all ones. Otherwise that is 0.
    Bits flipped(int64_t flip) const {
        Bits result;
#pragma GCC unroll 8
        for (uint32_t i = 0; i < kWords; ++i) result.words[i] = words[i] ^ flip;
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
        for (uint32_t used = used_words(); used; used &= used - 1)
            total += count_bits(words[__builtin_ctz(used)]);
        return total;
    }
};

// A set of several lines that something else owns.
struct BitRow {
    Bits* lines;
    uint32_t width;

    Bits& operator[](uint32_t line) const { return lines[line]; }
    uint64_t& word(uint32_t index) const {
        return lines[index / Bits::kWords].words[index % Bits::kWords];
    }
    bool has(uint32_t at) const { return word(at / 64) >> at % 64 & 1; }
    void add(uint32_t at) const { word(at / 64) |= uint64_t{1} << at % 64; }
    void remove(uint32_t at) const { word(at / 64) &= ~(uint64_t{1} << at % 64); }
    void clear() const {
        for (uint32_t line = 0; line < width; ++line) lines[line] = {};
    }
    bool any() const { return meets(*this); }
    bool meets(BitRow other) const {
        for (uint32_t line = 0; line < width; ++line)
            if ((lines[line] & other[line]).any()) return true;
        return false;
    }
    // There must be one in both.
    uint32_t first_in(BitRow other) const {
        uint32_t index = 0;
        while (!(word(index) & other.word(index))) ++index;
        return index * 64 + __builtin_ctzll(word(index) & other.word(index));
    }
    uint32_t first() const { return first_in(*this); }
    // The set must not be full.
    uint32_t first_absent() const {
        uint32_t index = 0;
        while (!~word(index)) ++index;
        return index * 64 + __builtin_ctzll(~word(index));
    }
    // Calls `visit` with the index and the bits of each word that has any. The row has at most
    // eight lines.
    template <class Visitor>
    void for_each_word(Visitor visit) const {
        uint64_t used = 0;
        for (uint32_t line = 0; line < width; ++line)
            used |= uint64_t{lines[line].used_words()} << line * Bits::kWords;
        for (; used; used &= used - 1) visit(__builtin_ctzll(used), word(__builtin_ctzll(used)));
    }
    template <class Visitor>
    void for_each(Visitor visit) const {
        for (uint32_t line = 0; line < width; ++line)
            lines[line].for_each([&](uint32_t at) { visit(line * Bits::kSize + at); });
    }
};

// Sets of one width, one after another. New sets and new lines are empty.
class BitTable {
public:
    uint32_t size() const { return size_; }
    uint32_t width() const { return width_; }
    BitRow operator[](uint32_t row) const {
        return {const_cast<Bits*>(lines_.data()) + size_t{row} * width_, width_};
    }
    void resize(uint32_t size);
    void widen(uint32_t width);

private:
    std::vector<Bits, PoolAllocator<Bits>> lines_;
    uint32_t size_ = 0, width_ = 1;
};

// Bit i says whether lows[i] <= most and highs[i] >= least, for 64 intervals.
using OverlapTest = uint64_t (*)(const double* lows, const double* highs, double least,
                                 double most);
// With AVX2 where the processor has it, or else with `overlaps_portably`.
extern const OverlapTest overlaps;
uint64_t overlaps_portably(const double* lows, const double* highs, double least, double most);

}  // namespace xpush
