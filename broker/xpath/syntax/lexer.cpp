#include "broker/xpath/syntax/lexer.h"

#include <array>

#include "broker/xpath/functions/unicode.h"

namespace xpush {
namespace {

constexpr bool is_digit(char c) { return '0' <= c && c <= '9'; }
constexpr bool is_letter(char c) { return ('a' <= (c | 32) && (c | 32) <= 'z') || c == '_'; }

// By byte: whether it is ASCII, and may stand in a name after the first character.
constexpr std::array<bool, 256> kInName = [] {
    std::array<bool, 256> table{};
    for (int c = 0; c < 128; ++c) table[c] = is_letter(c) || is_digit(c) || c == '-' || c == '.';
    return table;
}();

}  // namespace

char32_t character_at(Text text, size_t at, size_t& size) {
    unsigned char first = text[at];
    size = first < 0x80 ? 1 : first < 0xE0 ? 2 : first < 0xF0 ? 3 : 4;
    char32_t code = size == 1 ? first : first & (0x7F >> size);
    for (size_t next = 1; next < size; ++next) code = code << 6 | (text[at + next] & 0x3F);
    return code;
}

Token Lexer::read(size_t at) const {
    at = after_space(at);
    Token token{Token::kEnd, static_cast<uint32_t>(at), 0, {}};
    if (at == text_.size()) return token;
    char first = text_[at];
    size_t end = after_name_test(at, token.local);
    if (end > at) {
        token.code = end == at + 1 && first == '*' ? '*' : static_cast<int>(Token::kName);
    } else if (is_digit(first) || (first == '.' && is_digit(byte(at + 1)))) {
        token.code = Token::kNumber, end = after_number(at);
    } else if ((first == '\'' || first == '"') && (end = after_string(at)) > at) {
        token.code = Token::kString;
    } else {
        end = after_symbol(at, token.code);
    }
    token.text = {text_.data() + at, end - at};
    return token;
}

// Skips comments too, but stops at one that is never closed.
size_t Lexer::after_space(size_t at) const {
    while (true) {
        while (is_space(byte(at))) ++at;
        if (!is_xpath31_ || byte(at) != '(' || byte(at + 1) != ':') return at;
        size_t end = at + 2;
        for (int depth = 1; depth; ++end) {
            if (end >= text_.size()) return at;
            if (text_[end] == '(' && byte(end + 1) == ':') ++depth, ++end;
            else if (text_[end] == ':' && byte(end + 1) == ')') --depth, ++end;
        }
        at = end;
    }
}

size_t Lexer::after_name(size_t start) const {
    for (size_t at = start, size;; at += size) {
        if (at > start || is_letter(byte(at)))
            while (kInName[static_cast<uint8_t>(byte(at))]) ++at;
        if (!(byte(at) & 0x80)) return at;
        char32_t code = character_at(text_, at, size);
        // XML allows U+FEFF in names, but here it is a byte-order mark pasted in by mistake.
        if (code == 0xFEFF || !(at == start ? is_name_start(code) : is_name_character(code)))
            return at;
    }
}

size_t Lexer::after_name_test(size_t start, uint32_t& local) const {
    bool any_prefix = text_[start] == '*';
    size_t end = any_prefix ? start + 1 : after_name(start), separator = end;
    if (end == start) return end;
    if (is_xpath31_ && end == start + 1 && text_[start] == 'Q' && byte(end) == '{') {
        separator = text_.find_first_of("{}", end + 1);
        if (byte(separator) != '}') return end;
    } else if (byte(end) != ':') {
        return end;
    }
    size_t whole =
        byte(separator + 1) == '*' && !any_prefix ? separator + 2 : after_name(separator + 1);
    if (whole == separator + 1) return end;
    local = separator + 1 - start;
    return whole;
}

size_t Lexer::after_digits(size_t at) const {
    while (is_digit(byte(at))) ++at;
    return at;
}

size_t Lexer::after_number(size_t start) const {
    size_t end = after_digits(start);
    if (byte(end) == '.') end = after_digits(end + 1);
    size_t exponent = end + 1 + (byte(end + 1) == '+' || byte(end + 1) == '-');
    return (byte(end) | 32) == 'e' && is_digit(byte(exponent)) ? after_digits(exponent) : end;
}

// Returns `start` if the quote is never closed. In 3.1 a doubled quote stands for one.
size_t Lexer::after_string(size_t start) const {
    for (size_t end = start;;) {
        end = text_.find(text_[start], end + 1);
        if (end == Text::npos) return start;
        if (!is_xpath31_ || byte(++end) != text_[start]) return end + !is_xpath31_;
    }
}

size_t Lexer::after_symbol(size_t start, uint16_t& code) const {
    char first = text_[start];
    code = static_cast<uint8_t>(first) << 8 | static_cast<uint8_t>(byte(start + 1));
    switch (code) {
    case pair("//"):
    case pair("::"):
    case pair(".."):
    case pair("<="):
    case pair(">="):
    case pair("!="):
    case pair("=="):
    case pair("<>"):
    case pair("&&"):
    case pair("||"): return start + 2;
    case pair("<<"):
    case pair(">>"):
    case pair("=>"):
    case pair(":="):
    case pair("(:"):
        if (is_xpath31_) return start + 2;
    }
    code = Token::kOther;
    if (first == '&' || (first == '$' && !is_xpath31_)) {
        size_t end = after_name(start + 1);
        return first == '$' ? end : end > start + 1 && byte(end) == ';' ? end + 1 : start + 1;
    }
    size_t size;
    if (character_at(text_, start, size) < 0x80) code = first;
    return start + size;
}

}  // namespace xpush
