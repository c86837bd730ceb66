// Whole numbers as format-integer() writes them, which the other format- functions build on.
#pragma once

#include "broker/xpath/functions/library/support.h"

namespace xpush::library {

// Where the separators go among digits. A position counts the digits from the number's point.
class Grouping {
public:
    explicit Grouping(Context& context) : separators_(context) {}

    // In order of position.
    void add(uint32_t position, char32_t separator) { separators_.add({position, separator}); }
    // If the separators are alike and evenly spaced among so many digits, they repeat beyond them.
    void repeat_if_regular(uint32_t digits);
    // Zero for none.
    char32_t at(uint32_t position) const;
    bool empty() const { return !separators_.size; }

    // These write ASCII digits as the ten from `zero` on, before the point or after it.
    void write_whole(Text digits, int64_t fewest, char32_t zero, Output& out) const;
    void write_fraction(Text digits, int64_t fewest, char32_t zero, Output& out) const;

    struct Separator {
        uint32_t position;
        char32_t character;
    };
    Separator first() const { return separators_[0]; }

private:
    List<Separator> separators_;
    bool repeats_ = false;
};

// A picture such as "#,##0".
struct DigitPattern {
    // `is_fraction` mirrors it: the optional digits come last. Fails with `error` if malformed.
    DigitPattern(Context& context, Text token, const char* error, bool is_fraction = false);
    static bool is_one(Text token);

    char32_t zero = 0;
    int64_t mandatory = 0, digits = 0;
    Grouping grouping;
};

enum class LetterCase { Lower, Upper, Title };
// `words` are in title case.
void write_in_case(Text words, LetterCase wanted, Output& out);

// Writes a number that is not negative as a token asks: "001", "a", "I", "Ww" and so on.
void write_numbered(Decimal number, Text token, bool is_ordinal, int64_t least_width,
                    const char* error, Output& out);

}  // namespace xpush::library
