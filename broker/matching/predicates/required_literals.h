// The short texts that every match of a test must contain, as RE2's FilteredRE2 finds them.
#pragma once

#include <vector>

#include "broker/xpath/functions/regex/tree.h"
#include "broker/xpath/functions/values.h"

namespace xpush {

// A text is searched as if it stood between these two bytes, which UTF-8 never has. So a prefix or
// a suffix is a literal like any other.
constexpr char kStartMark = '\xFE', kEndMark = '\xFF';

struct Literal {
    static constexpr size_t kLongest = 16;

    char bytes[kLongest];  // Zeros follow the text.
    uint8_t size;

    static Literal of(Text text);
    Text text() const { return {bytes, size}; }
    // A rough chance that a text holds it.
    double chance() const;
};

// At least one of these occurs. None is empty, and none is listed twice.
using Clause = std::vector<Literal>;

// All of the clauses hold of the case-folded form of any text that the pattern matches.
std::vector<Clause> required_literals(const regex::Tree& tree);
// The same for Contains, StartsWith and EndsWith, but without folding. `is_whole` is set if the
// result is one literal that says all that the test does.
std::vector<Clause> required_literals(Relation relation, Text constant, bool& is_whole);

}  // namespace xpush
