// XPath's rules for single values, which every engine shares so that all give one answer.
#pragma once

#include <string>

#include "broker/native/text.h"

namespace xpush {

// Between a key and a constant. Texts are ordered by code point.
enum class Relation : uint8_t {
    Equal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Contains,
    StartsWith,
    EndsWith,
    Matches,  // Of texts.
    Within,   // Of numbers.
    True,     // Of a boolean.
};

// Flags: normalize-space(), and then lower-case() or upper-case().
enum View : uint8_t { kNormalized = 1, kLower = 2, kUpper = 4 };

// Ways to read a text as a number, which is NaN if the text has another form.
enum class Reading : uint8_t {
    Number,  // The nearest double.
    Date,    // Seconds since 1970, as is the next.
    DateTime,
    Moment,  // Either of those two.
};

double read_as(Reading reading, Text text);
// The same as Reading::Number, for the nearest float.
float read_float(Text text);
// Appends the 1.0 dialect's string(number): 15 significant digits, and no exponent.
void write_number(double number, std::string& out);
// Replaces `out` with the text as the view shows it.
void write_view(uint8_t view, Text text, std::string& out);
// For every relation of texts but Matches.
bool texts_relate(Relation relation, Text key, Text constant);
// Text::npos if `part` does not occur.
size_t find_part(Text text, Text part);

}  // namespace xpush
