// The characters that a class such as [^a-z\p{Nd}] stands for.
//
// A set is kept as it was written, not as ranges, so \w takes a few words and no time to build. It
// is a run of 32-bit words: a bitmap of its ASCII members, and then a header and the members for
// each of its layers. Each layer is subtracted from the one before.
#pragma once

#include <cstring>
#include <vector>

#include "broker/xpath/functions/unicode.h"

namespace xpush::regex {

using Words = std::vector<uint32_t>;
using AsciiSet = unsigned __int128;

struct Member {
    enum Kind : uint8_t { Range, Categories, Script, AsciiClass, NameStart, NameCharacter };

    uint32_t first : 24;
    uint32_t kind : 6;
    uint32_t is_negated : 1;
    uint32_t ignores_case : 1;  // Applies before the negation.
    uint32_t value;             // A range's last character, a bit for each category, or a number.

    static Member range(char32_t first, char32_t last) { return {first, Range, 0, 0, last}; }
    static Member of(Kind kind, uint32_t value = 0) { return {0, kind, 0, 0, value}; }
};

// Each of these returns false if there is no such name.
bool find_category(Text name, Member& out);
bool find_script(Text name, Member& out);
bool find_block(Text name, Member& out);
// POSIX's names, and "perl space" and "xml space" for the two meanings of \s.
bool find_ascii_class(Text name, Member& out);

// Appends one set to `words`.
class SetBuilder {
public:
    explicit SetBuilder(Words& words);
    void negate();
    void add(Member member);
    // What follows is taken away from what came before.
    void begin_subtraction();
    // Returns the set's offset.
    uint32_t finish();

private:
    Words& words_;
    uint32_t start_, layer_;
};

class CharacterSet {
public:
    explicit CharacterSet(const uint32_t* words) : words_(words) {}

    // Adds the number of members that it looks at to `work`.
    bool holds(char32_t code, int64_t& work) const {
        return code < 128 ? words_[code / 32] >> code % 32 & 1 : holds_by_members(code, work);
    }
    AsciiSet ascii() const {
        AsciiSet set = 0;
        for (int n = 3; n >= 0; --n) set = set << 32 | words_[n];
        return set;
    }
    // All of its characters, case folded and each once. Empty unless there are at most `most`.
    std::u32string few_folded(size_t most) const;

private:
    bool holds_by_members(char32_t code, int64_t& work) const;

    const uint32_t* words_;
};

inline AsciiSet ascii_range(char32_t first, char32_t last) {
    if (first > 127) return 0;
    return (~AsciiSet{0} << first) & (~AsciiSet{0} >> (last > 127 ? 0 : 127 - last));
}

}  // namespace xpush::regex
