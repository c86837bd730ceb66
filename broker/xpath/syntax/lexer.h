// The tokens of an expression. What XPath lacks becomes a token too, for the parser to name.
#pragma once

#include "broker/native/text.h"

namespace xpush {

// The code of a symbol of two characters. That of one character is the character.
constexpr uint16_t pair(const char (&symbol)[3]) { return symbol[0] << 8 | symbol[1]; }

struct Token {
    // A name is `a`, `p:a` or `Q{uri}a`, or one of those with a wildcard. A bare `*` is a symbol.
    enum Code : uint16_t { kEnd = 128, kName, kString, kNumber, kOther };

    uint16_t code;
    uint32_t at;
    uint32_t local;  // Where a name's local part starts in its text.
    Text text;

    bool is_word(Text word) const { return code == kName && text == word; }
    bool is_name_test() const { return code == kName || code == '*'; }
    bool has_wildcard() const { return text[0] == '*' || text.back() == '*'; }
    Text local_part() const { return text.substr(local); }
};

class Lexer {
public:
    Lexer(Text text, bool is_xpath31) : text_(text), is_xpath31_(is_xpath31) {}

    // The first token at this offset or later.
    Token read(size_t at) const;

private:
    char byte(size_t at) const { return at < text_.size() ? text_[at] : 0; }
    size_t after_space(size_t at) const;
    size_t after_name(size_t at) const;
    size_t after_name_test(size_t start, uint32_t& local) const;
    size_t after_digits(size_t at) const;
    size_t after_number(size_t start) const;
    size_t after_string(size_t start) const;
    size_t after_symbol(size_t start, uint16_t& code) const;

    Text text_;
    bool is_xpath31_;
};

// The character that starts at this offset of a valid text, and its size in bytes.
char32_t character_at(Text text, size_t at, size_t& size);

}  // namespace xpush
