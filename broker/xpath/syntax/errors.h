// Why an expression is refused.
#pragma once

#include <algorithm>
#include <string>

#include "broker/native/text.h"

namespace xpush {

struct StaticError {
    std::string reason;
    int64_t position;  // In characters once it has left compile(), in bytes before; or -1.
    // A character that is out of place. Python knows whether it is invisible, and its name.
    char32_t stray = 0;
    bool has_stray = false;
};

// Throws StaticError. The format is printf's.
[[noreturn]] void refuse(int64_t position, const char* format, ...)
    __attribute__((cold, format(printf, 2, 3)));
// Says why `token` cannot stand where `expected` should, with the correction if there is one.
[[noreturn]] void refuse_token(Text token, int64_t position, const char* expected, bool is_xpath31);

// For a %.*s in an error: the start of a text.
#define SHOWN(text) static_cast<int>(std::min<size_t>((text).size(), 40)), (text).data()

// From 0 to 1: twice the characters that the two have in common, over their total length.
double similarity(Text candidate, Text written);

}  // namespace xpush
