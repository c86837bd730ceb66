// xs:decimal and xs:integer: exact numbers of up to 38 significant digits.
//
// A result whose whole part needs more digits is an overflow, and is returned as nothing. One whose
// fraction does not fit is rounded, half to even.
#pragma once

#include <optional>
#include <string>

#include "broker/native/text.h"

namespace xpush {

typedef __int128 Int128 __attribute__((aligned(8)));

// The value is coefficient / 10^scale. Zeros may trail, so equal values may have different fields.
struct Decimal {
    static constexpr int kDigits = 38;
    static constexpr int kLargestScale = 400;

    Int128 coefficient;
    int32_t scale;  // Never negative.

    static Decimal of(int64_t integer) { return {integer, 0}; }
    int sign() const { return (coefficient > 0) - (coefficient < 0); }
    Decimal operator-() const { return {-coefficient, scale}; }
};

using MaybeDecimal = std::optional<Decimal>;

enum class Parsed : uint8_t { Ok, Malformed, Overflow };
// HalfUp is fn:round's rule: a half goes towards positive infinity.
enum class Rounding : uint8_t { Floor, Ceiling, TowardZero, HalfUp, HalfEven };

// White space around the number is skipped.
Parsed parse_decimal(Text text, Decimal& out);
Parsed parse_integer(Text text, Decimal& out);
// Appends the canonical form: no exponent, no trailing zeros, and no point in a whole number.
void write_decimal(Decimal value, std::string& out);

// Negative, zero or positive.
int compare(Decimal left, Decimal right);
// Without trailing zeros in the fraction, so that equal values have equal fields.
Decimal normalized(Decimal value);

MaybeDecimal add(Decimal left, Decimal right);
inline MaybeDecimal subtract(Decimal left, Decimal right) { return add(left, -right); }
MaybeDecimal multiply(Decimal left, Decimal right);
// These three give nothing for a divisor of zero too. They are div, idiv and mod.
MaybeDecimal divide(Decimal left, Decimal right);
MaybeDecimal divide_whole(Decimal left, Decimal right);
MaybeDecimal modulo(Decimal left, Decimal right);
// To a multiple of 10^-places. With `places` at most 0, the result's scale is 0.
MaybeDecimal rounded(Decimal value, int64_t places, Rounding rounding);

// The nearest of each type.
double to_double(Decimal value);
float to_float(Decimal value);
// Nothing unless the value is whole and in range.
std::optional<int64_t> to_int64(Decimal value);
// The double's exact value, rounded to 38 digits. Nothing for NaN, infinities and overflow.
MaybeDecimal decimal_of(double value);
// The decimal with the fewest digits that reads back as this double.
MaybeDecimal shortest_decimal_of(double value);
// fn:round and its kin on a double, by its exact value. Keeps NaN, infinities and a zero's sign.
double rounded(double value, int64_t places, Rounding rounding);

// Whether the value has at most 15 significant digits, so that no other such has its double.
bool is_short(Decimal value);
// A double that compares with the double of any short decimal as the value does with that decimal.
double order_key(Decimal value);

}  // namespace xpush
