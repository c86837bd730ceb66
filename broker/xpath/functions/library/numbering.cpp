// build: cold
#include "broker/xpath/functions/library/numbering.h"

#include <algorithm>

#include "broker/xpath/functions/library/english.h"

namespace xpush::library {
namespace {

void write_words(int64_t number, Output& out) {
    if (number < 20) return void(out << kUnits[number]);
    if (number < 100)
        return void(out << kTens[number / 10] << (number % 10 ? "-" : "")
                        << (number % 10 ? kUnits[number % 10] : ""));
    int64_t unit = number < 1000 ? 100 : 1000;
    const char* const* name = kThousands;
    while (number / unit >= 1000) unit *= 1000, ++name;
    write_words(number / unit, out);
    out << ' ' << (unit == 100 ? "Hundred" : *name);
    if (number % unit) write_words(number % unit, out << (number % unit < 100 ? " and " : " "));
}

void write_ordinal_words(int64_t number, Output& out) {
    Output cardinal(out.context);
    write_words(number, cardinal);
    for (auto [ending, replacement] : kOrdinalEndings) {
        size_t kept =
            cardinal.text().size() - std::min(cardinal.text().size(), std::strlen(ending));
        if (cardinal.text().substr(kept) == ending)
            return void(out << cardinal.text().substr(0, kept) << replacement);
    }
}

void write_letters(int64_t number, Output& out) {
    if (number > 26) write_letters((number - 1) / 26, out);
    out << static_cast<char>('a' + (number - 1) % 26);
}

void write_roman(int64_t number, Output& out) {
    static constexpr struct {
        int value;
        const char* letters;
    } kNumerals[] = {{1000, "m"}, {900, "cm"}, {500, "d"}, {400, "cd"}, {100, "c"},
                     {90, "xc"},  {50, "l"},   {40, "xl"}, {10, "x"},   {9, "ix"},
                     {5, "v"},    {4, "iv"},   {1, "i"}};
    for (auto [value, letters] : kNumerals)
        for (; number >= value; number -= value) out << letters;
}

const char* ordinal_suffix(Text digits) {
    if (digits.size() > 1 && digits[digits.size() - 2] == '1') return "th";
    return digits.back() == '1'   ? "st"
           : digits.back() == '2' ? "nd"
           : digits.back() == '3' ? "rd"
                                  : "th";
}

// False if the token names no such numbering, or the number is beyond it.
bool write_in_letters(int64_t number, Text token, bool is_ordinal, Output& out) {
    if (token == "w" || token == "W" || token == "Ww")
        (is_ordinal ? write_ordinal_words : write_words)(number, out);
    else if ((token == "a" || token == "A") && number > 0) write_letters(number, out);
    else if ((token == "i" || token == "I") && number < 4000) write_roman(number, out);
    return !out.text().empty();
}

// The part of a picture after its last semicolon: ([co](\(.+\))?)?[at]?
bool is_modifier(Text text) {
    if (!text.empty() && (text.back() == 'a' || text.back() == 't')) text.remove_suffix(1);
    if (text.empty()) return true;
    return (text[0] == 'c' || text[0] == 'o') &&
           (text.size() == 1 || (text.size() > 3 && text[1] == '(' && text.back() == ')'));
}

Sequence format_integer(Call& call) {
    Text picture = read(call, 1), token = picture.substr(0, picture.rfind(';'));
    Text modifier = picture.substr(std::min(token.size() + 1, picture.size()));
    if (!call.has(0)) return text_item("");
    if (token.empty() || !is_modifier(modifier))
        fail("FODF1310", "'%s' is not a picture of an integer", Shown(picture).chars);
    Decimal number = call.item(0).decimal();
    Output out(call.context);
    if (number.sign() < 0) out << '-', number = -number;
    write_numbered(number, token, modifier.substr(0, 1) == "o", 0, "FODF1310", out);
    return out.finish();
}

const Function kFunctions[] = {
    {"format-integer(integer?, string; string?) as string", format_integer}};
const Library registration(kFunctions);

}  // namespace

void Grouping::repeat_if_regular(uint32_t digits) {
    if (empty()) return;
    repeats_ = digits <= uint64_t{first().position} * (separators_.size + 1);
    for (uint32_t n = 0; n < separators_.size; ++n)
        repeats_ &= separators_[n].position == (n + 1) * first().position &&
                    separators_[n].character == first().character;
}

char32_t Grouping::at(uint32_t position) const {
    if (repeats_) return position % first().position ? 0 : first().character;
    auto is_before = [position](Separator separator) { return separator.position < position; };
    const Separator* found =
        std::partition_point(separators_.begin(), separators_.end(), is_before);
    return found != separators_.end() && found->position == position ? found->character : 0;
}

void Grouping::write_whole(Text digits, int64_t fewest, char32_t zero, Output& out) const {
    for (size_t position = std::max<int64_t>(fewest, digits.size()); position--;) {
        out << char32_t(
            zero + (position < digits.size() ? digits[digits.size() - 1 - position] - '0' : 0));
        if (char32_t separator = position ? at(position) : 0) out << separator;
    }
}

void Grouping::write_fraction(Text digits, int64_t fewest, char32_t zero, Output& out) const {
    for (size_t position = 0; position < std::max<size_t>(fewest, digits.size()); ++position) {
        if (char32_t separator = position ? at(position) : 0) out << separator;
        out << char32_t(zero + (position < digits.size() ? digits[position] - '0' : 0));
    }
}

bool DigitPattern::is_one(Text token) {
    for (TextCursor in(token); !in.done();)
        if (digit_value(next_character(in.at, in.end)) >= 0) return true;
    return false;
}

DigitPattern::DigitPattern(Context& context, Text token, const char* error, bool is_fraction)
    : grouping(context) {
    Slice<const char32_t> codes = characters_of(context, token);
    context.spend(16 * int64_t{codes.size});
    bool is_valid = true, follows_digit = false;
    for (uint32_t n = 0; n < codes.size; ++n) {
        char32_t code = codes[is_fraction ? n : codes.size - 1 - n];
        int value = digit_value(code);
        bool is_digit = value >= 0 || code == '#';
        if (value >= 0) {
            is_valid &= mandatory++ == digits && (!zero || zero == code - value);
            zero = code - value;
        } else if (!is_digit) {
            is_valid &= follows_digit && category_of(code)[0] != 'L' && category_of(code)[0] != 'N';
            grouping.add(digits, code);
        }
        digits += follows_digit = is_digit;
    }
    if (!is_valid || !follows_digit)
        fail(error, "'%s' is not a pattern of digits", Shown(token).chars);
    if (!is_fraction) grouping.repeat_if_regular(digits);
}

void write_in_case(Text words, LetterCase wanted, Output& out) {
    for (char c : words)
        out << (wanted == LetterCase::Title || !is_ascii_letter(c)
                    ? c
                    : char(wanted == LetterCase::Lower ? c | 0x20 : c & ~0x20));
}

void write_numbered(Decimal number, Text token, bool is_ordinal, int64_t least_width,
                    const char* error, Output& out) {
    out.context.spend(8 * token.size());
    Output letters(out.context);
    if (auto small = to_int64(number);
        small && write_in_letters(*small, token, is_ordinal, letters)) {
        write_in_case(letters.text(),
                      token.size() > 1 ? LetterCase::Title
                      : token[0] < 'a' ? LetterCase::Upper
                                       : LetterCase::Lower,
                      out);
        out.repeat(' ', least_width - static_cast<int64_t>(letters.text().size()));
        return;
    }
    DigitPattern pattern(out.context, DigitPattern::is_one(token) ? token : "1", error);
    std::string digits;
    write_decimal(number, digits);
    pattern.grouping.write_whole(digits, std::max(pattern.mandatory, least_width), pattern.zero,
                                 out);
    if (is_ordinal) out << ordinal_suffix(digits);
}

}  // namespace xpush::library
