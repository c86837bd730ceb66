// The layout of the Unicode tables that buildsystem/unicode_tables.py generates. All are sorted.
#pragma once

#include <algorithm>
#include <iterator>

#include "broker/native/text.h"

namespace xpush::tables {

// Gives every code point a value of one byte. A row is a range's first code point, shifted left by
// eight bits, plus its value.
using Partition = Slice<const uint32_t>;

inline uint8_t value_in(Partition partition, char32_t code) {
    return std::upper_bound(partition.begin(), partition.end(), code << 8 | 0xFF)[-1] & 0xFF;
}

// Every `stride`th code point from `first` to `last` maps to itself plus `delta`.
struct Run {
    char32_t first, last;
    uint32_t stride;
    int32_t delta;
};

// A code point that maps to several.
struct Expansion {
    char32_t code;
    const char32_t* target;
};

struct Composition {
    char32_t first, second, composed;
};

// It ends where the next starts. Its name has no spaces, and is "No_Block" for a gap.
struct Block {
    char32_t first;
    const char* name;
};

// What a character means to a capital sigma nearby, whose lower case differs at a word's end.
enum SigmaContext : uint8_t { kUncased, kCased, kIgnorable };

using Name = char[24];

extern const Slice<const Name> kCategoryNames, kScriptNames;
extern const Partition kCategories, kScripts, kSigmaContexts, kCombiningClasses;
extern const Slice<const Block> kBlocks;
extern const Slice<const Run> kCaseCycles, kLowerRuns, kUpperRuns, kCanonicalRuns, kCompatibleRuns;
extern const Slice<const Expansion> kLowerExpansions, kUpperExpansions, kCanonicalExpansions,
    kCompatibleExpansions;
extern const Slice<const Composition> kCompositions;

// The code itself if no run holds it.
char32_t mapped(Slice<const Run> runs, char32_t code);
// Ends with a zero. Null if the code has no row.
const char32_t* expanded(Slice<const Expansion> expansions, char32_t code);

}  // namespace xpush::tables
