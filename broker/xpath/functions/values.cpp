#include "broker/xpath/functions/values.h"

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "broker/xpath/functions/calendar.h"
#include "broker/xpath/functions/cursor.h"
#include "broker/xpath/functions/unicode.h"

namespace xpush {
namespace {

// A number as written: its digits are whole.fraction, times 10^exponent.
struct Numeral {
    bool is_negative;
    Text whole, fraction;
    int64_t exponent = 0;

    bool parse(Text text) {
        TextCursor in(without_outer_spaces(text));
        is_negative = in.take('-');
        whole = in.take_digits();
        if (in.take('.')) fraction = in.take_digits();
        if (whole.empty() && fraction.empty()) return false;
        if (in.take('e') || in.take('E')) {
            bool shrinks = !in.take('+') && in.take('-');
            Text digits = in.take_digits();
            if (digits.empty()) return false;
            exponent = value_of_digits(digits, int64_t{1} << 40) * (shrinks ? -1 : 1);
        }
        return in.done();
    }

    // For strtod(). It has no point, so that the locale cannot matter.
    std::string spelled() const {
        std::string text(is_negative ? "-" : "");
        return text.append(whole).append(fraction) + 'e' + std::to_string(shift());
    }
    int64_t shift() const { return exponent - static_cast<int64_t>(fraction.size()); }
};

constexpr double kPowers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                              1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                              1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

double nearest_double(const Numeral& numeral) {
    // Clinger's fast path: one operation on two exact doubles is rounded correctly.
    int64_t shift = numeral.shift();
    if (numeral.whole.size() + numeral.fraction.size() > 15 || std::abs(shift) > 22)
        return std::strtod(numeral.spelled().c_str(), nullptr);
    int64_t digits = 0;
    for (char digit : numeral.whole) digits = digits * 10 + (digit - '0');
    for (char digit : numeral.fraction) digits = digits * 10 + (digit - '0');
    double value = shift < 0 ? digits / kPowers[-shift] : digits * kPowers[shift];
    return numeral.is_negative ? -value : value;
}

// Two digits up to `most`, after the character `before` unless that is 0; else NaN.
double take_field(TextCursor& in, char before, int most) {
    if (before && !in.take(before)) return NAN;
    if (!is_ascii_digit(in.peek()) || !is_ascii_digit(in.peek(1))) return NAN;
    int value = (in.peek() - '0') * 10 + in.peek(1) - '0';
    in.at += 2;
    return value <= most ? value : NAN;
}

// Days since 1970.
double take_day(TextCursor& in) {
    bool is_negative = in.take('-');
    Text digits = in.take_digits();
    if (digits.size() < 4 || digits.size() > 9) return NAN;
    int64_t year = value_of_digits(digits, INT32_MAX) * (is_negative ? -1 : 1);
    double month = take_field(in, '-', 12), day = take_field(in, '-', 31);
    if (!(month >= 1 && day >= 1) || day > days_in_month(year, month)) return NAN;
    return days_since_1970(year, month, day);
}

double take_time(TextCursor& in) {
    double seconds = take_field(in, 'T', 24) * 3600;
    seconds += take_field(in, ':', 59) * 60;
    seconds += take_field(in, ':', 59);
    if (in.take('.')) {
        Text digits = in.take_digits();
        seconds += digits.empty() ? NAN : nearest_double({false, {}, digits});
    }
    return seconds <= 86400 ? seconds : NAN;
}

double take_zone(TextCursor& in) {
    if (in.done() || in.take('Z')) return 0;
    bool is_west = in.take('-');
    double minutes = take_field(in, is_west ? 0 : '+', 14) * 60;
    minutes += take_field(in, ':', 59);
    return minutes <= 14 * 60 ? minutes * (is_west ? -60 : 60) : NAN;
}

double read_moment(Reading reading, Text text) {
    TextCursor in(without_outer_spaces(text));
    double seconds = take_day(in) * 86400, time = 0;
    if (reading == Reading::DateTime || (reading == Reading::Moment && in.peek() == 'T'))
        time = take_time(in);
    seconds -= take_zone(in);
    return in.done() ? seconds + time : NAN;
}

}  // namespace

double read_as(Reading reading, Text text) {
    if (reading != Reading::Number) return read_moment(reading, text);
    // Most numbers are a few digits and perhaps a point, and most other texts fail at once.
    uint64_t digits = 0;
    size_t at = 0, point = Text::npos;
    for (; at < text.size(); ++at) {
        if (is_ascii_digit(text[at])) digits = digits * 10 + (text[at] - '0');
        else if (text[at] == '.' && point == Text::npos) point = at;
        else break;
    }
    if (at < text.size() && text[at] > '9' && (text[at] | 32) != 'e') return NAN;
    if (at == text.size() && at <= 15 && at > (point != Text::npos))
        return static_cast<int64_t>(digits) / kPowers[point == Text::npos ? 0 : at - point - 1];
    Numeral numeral;
    return numeral.parse(text) ? nearest_double(numeral) : NAN;
}

float read_float(Text text) {
    Numeral numeral;
    return numeral.parse(text) ? std::strtof(numeral.spelled().c_str(), nullptr) : NAN;
}

void write_number(double number, std::string& out) {
    constexpr int kDigits = 15;  // Any decimal of this many survives the trip through a double.
    if (!std::isfinite(number)) {
        out += std::isnan(number) ? "NaN" : number > 0 ? "Infinity" : "-Infinity";
        return;
    }
    char digits[400];
    int places = 0;
    if (number != std::floor(number)) {
        std::snprintf(digits, sizeof digits, "%.*e", kDigits - 1, number);
        places = std::max(0, kDigits - 1 - std::atoi(std::strchr(digits, 'e') + 1));
    }
    int size = std::snprintf(digits, sizeof digits, "%.*f", places, number + 0.0);
    if (places) {
        digits[size - places - 1] = '.';  // Whatever the locale would have.
        while (digits[size - 1] == '0') --size;
        size -= digits[size - 1] == '.';
    }
    out.append(digits, size);
}

void write_view(uint8_t view, Text text, std::string& out) {
    bool normalizes = view & kNormalized, changes_case = view & (kLower | kUpper);
    if (normalizes) text = without_outer_spaces(text);
    out.resize(text.size());
    char* written = out.data();
    char first = view & kLower ? 'A' : 'a', bits = 0;
    for (char c : text) {
        bits |= c;
        if (normalizes && is_space(c)) {
            if (written[-1] == ' ') continue;
            c = ' ';
        } else if (changes_case && static_cast<uint8_t>(c - first) < 26) {
            c ^= 0x20;
        }
        *written++ = c;
    }
    out.resize(written - out.data());
    if (!(bits & 0x80) || !changes_case) return;
    std::string changed;
    (view & kLower ? append_lower_case : append_upper_case)(out, changed);
    out.swap(changed);
}

size_t find_part(Text text, Text part) {
    // memmem() is linear, but first fills a table, which takes longer than searching a short text.
    if (text.size() <= 128) return text.find(part);
    if (part.empty()) return 0;
    if (part.size() > text.size()) return Text::npos;
    const void* found = memmem(text.data(), text.size(), part.data(), part.size());
    return found ? static_cast<const char*>(found) - text.data() : Text::npos;
}

bool texts_relate(Relation relation, Text key, Text constant) {
    switch (relation) {
    case Relation::Equal: return key == constant;
    case Relation::Less: return key < constant;
    case Relation::AtMost: return key <= constant;
    case Relation::Greater: return key > constant;
    case Relation::AtLeast: return key >= constant;
    case Relation::Contains: return find_part(key, constant) != Text::npos;
    case Relation::StartsWith: return key.substr(0, constant.size()) == constant;
    case Relation::EndsWith:
        return key.size() >= constant.size() &&
               key.substr(key.size() - constant.size()) == constant;
    default: return false;
    }
}

}  // namespace xpush
