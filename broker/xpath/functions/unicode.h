// UTF-8, and the properties of Unicode's characters. All of it is read from constant tables.
#pragma once

#include <string>

#include "broker/native/text.h"

namespace xpush {

constexpr char32_t kLastCodePoint = 0x10FFFF;

inline bool is_continuation(char byte) { return (byte & 0xC0) == 0x80; }

// Reads the character at `at`, which is before `end`, and moves past it.
inline char32_t next_character(const char*& at, const char* end) {
    char32_t code = static_cast<uint8_t>(*at++);
    if (code < 0x80) return code;
    int rest = code < 0xE0 ? 1 : code < 0xF0 ? 2 : 3;
    for (code &= 0x3F >> rest; rest && at < end; --rest) code = code << 6 | (*at++ & 0x3F);
    return code;
}

void append_character(char32_t code, std::string& out);
size_t count_characters(Text text);
std::u32string decoded(Text text);
bool is_utf8(Text bytes);

struct CodeRange {
    char32_t first, last;
};

// By XML 1.0, fifth edition. Names may hold colons here.
inline constexpr CodeRange kNameStarts[] = {
    {':', ':'},       {'A', 'Z'},       {'_', '_'},       {'a', 'z'},
    {0xC0, 0xD6},     {0xD8, 0xF6},     {0xF8, 0x2FF},    {0x370, 0x37D},
    {0x37F, 0x1FFF},  {0x200C, 0x200D}, {0x2070, 0x218F}, {0x2C00, 0x2FEF},
    {0x3001, 0xD7FF}, {0xF900, 0xFDCF}, {0xFDF0, 0xFFFD}, {0x10000, 0xEFFFF},
};
inline constexpr CodeRange kOtherNameCharacters[] = {
    {'-', '.'}, {'0', '9'}, {0xB7, 0xB7}, {0x300, 0x36F}, {0x203F, 0x2040},
};
bool is_xml_character(char32_t code);
bool is_name_start(char32_t code);
bool is_name_character(char32_t code);
bool is_ncname(Text text);

// These append the full mapping, as Python's str.lower and str.upper give it.
void append_lower_case(Text text, std::string& out);
void append_upper_case(Text text, std::string& out);

// The characters that differ only in case, by simple case folding, form a cycle.
char32_t next_case_variant(char32_t code);
// One member of that cycle, the same for all of them: the lower-case one, for an ASCII letter.
char32_t case_folded(char32_t code);
void append_case_folded(Text text, std::string& out);

// The general category's two letters, such as "Lu".
Text category_of(char32_t code);
// From 0 to 9 for a character of the category Nd, and otherwise -1.
int digit_value(char32_t code);

enum class NormalForm : uint8_t { NFC, NFD, NFKC, NFKD };
void append_normalized(Text text, NormalForm form, std::string& out);

}  // namespace xpush
