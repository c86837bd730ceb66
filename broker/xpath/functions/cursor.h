// A place in a text that is being parsed from left to right.
#pragma once

#include "broker/native/text.h"

namespace xpush {

inline bool is_ascii_digit(char32_t c) { return c - '0' < 10; }
inline bool is_ascii_letter(char32_t c) { return (c | 0x20) - 'a' < 26; }
inline char ascii_lower(char c) { return c >= 'A' && c <= 'Z' ? c | 0x20 : c; }

// From 0 to 15, or -1.
inline int hex_digit_value(char c) {
    return is_ascii_digit(c)                        ? c - '0'
           : (c | 0x20) >= 'a' && (c | 0x20) <= 'f' ? (c | 0x20) - 'a' + 10
                                                    : -1;
}

inline Text without_outer_spaces(Text text) {
    while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
    while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
    return text;
}

struct TextCursor {
    const char* at;
    const char* end;

    explicit TextCursor(Text text) : at(text.data()), end(at + text.size()) {}

    bool done() const { return at == end; }
    // Zero past the end.
    char peek(size_t ahead = 0) const {
        return ahead < static_cast<size_t>(end - at) ? at[ahead] : 0;
    }
    Text rest() const { return Text(at, end - at); }
    Text since(const char* start) const { return Text(start, at - start); }
    bool sees(Text expected) const { return rest().substr(0, expected.size()) == expected; }

    bool take(char expected) { return at < end && *at == expected && ++at; }
    bool take(Text expected) { return sees(expected) && (at += expected.size()); }
    Text take_digits() {
        const char* start = at;
        while (at < end && is_ascii_digit(*at)) ++at;
        return since(start);
    }
    // The next run of characters other than white space; empty at the end.
    Text take_word() {
        skip_spaces();
        const char* start = at;
        while (at < end && !is_space(*at)) ++at;
        return since(start);
    }
    bool skip_spaces() {
        const char* start = at;
        while (at < end && is_space(*at)) ++at;
        return at != start;
    }
};

// The value of ASCII digits, or `limit` if that is less. The limit is at most 10^18.
inline int64_t value_of_digits(Text digits, int64_t limit) {
    uint64_t value = 0;
    for (char digit : digits)
        if ((value = value * 10 + (digit - '0')) >= static_cast<uint64_t>(limit)) return limit;
    return value;
}

}  // namespace xpush
