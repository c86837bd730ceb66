#include "broker/xpath/functions/decimal.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "broker/xpath/functions/cursor.h"

namespace xpush {
namespace {

using Magnitude = unsigned __int128;

constexpr int kDigits = Decimal::kDigits;
constexpr int kShortDigits = 15;
// A quotient that does not end is rounded to this many places more than its operands', as Saxon's.
constexpr int kQuotientPlaces = 18;
// With a coefficient's 38 digits, these fit in a Wide.
constexpr int kLongestShift = 56;

constexpr auto kPowers = [] {
    std::array<Magnitude, kDigits + 1> powers{1};
    for (int n = 1; n <= kDigits; ++n) powers[n] = powers[n - 1] * 10;
    return powers;
}();
constexpr Magnitude kLimit = kPowers[kDigits];

Magnitude magnitude_of(Decimal value) {
    return value.coefficient < 0 ? -value.coefficient : value.coefficient;
}
bool is_small(Decimal value) {
    return value.coefficient == static_cast<int64_t>(value.coefficient);
}
int digits_in(Magnitude value) {
    return std::upper_bound(kPowers.begin(), kPowers.end(), value) - kPowers.begin();
}

Decimal with_sign(Magnitude magnitude, bool is_negative, int scale) {
    return {static_cast<Int128>(is_negative ? -magnitude : magnitude), scale};
}

// An unsigned number of up to 96 digits, for results before they are rounded.
struct Wide {
    static constexpr int kLimbs = 5;
    uint64_t limbs[kLimbs] = {};  // The least significant first.

    explicit Wide(Magnitude value)
        : limbs{static_cast<uint64_t>(value), static_cast<uint64_t>(value >> 64)} {}
    Magnitude low() const { return Magnitude{limbs[1]} << 64 | limbs[0]; }
    bool is_narrow() const { return !(limbs[2] | limbs[3] | limbs[4]); }
    bool fits() const { return is_narrow() && low() < kLimit; }

    [[gnu::noinline]] void multiply(Magnitude factor) {
        Wide product(0);
        for (int half = 0; half < 2; ++half, factor >>= 64) {
            Magnitude carry = 0;
            for (int n = half; n < kLimbs; ++n, carry >>= 64) {
                carry +=
                    Magnitude{limbs[n - half]} * static_cast<uint64_t>(factor) + product.limbs[n];
                product.limbs[n] = carry;
            }
        }
        *this = product;
    }

    void shift(int digits) {
        for (; digits > 0; digits -= kDigits) multiply(kPowers[std::min(digits, kDigits)]);
    }

    // Returns the remainder. The divisor is at most kLimit.
    [[gnu::noinline]] Magnitude divide(Magnitude divisor) {
        Magnitude rest = 0;
        for (int n = kLimbs - 1; n >= 0; --n) {
            if (!(rest >> 64)) {
                rest = rest << 64 | limbs[n];
                limbs[n] = rest / divisor;
                rest -= limbs[n] * divisor;
                continue;
            }
            for (int bit = 0; bit < 64; ++bit) {
                rest = rest << 1 | limbs[n] >> 63;
                limbs[n] = limbs[n] << 1 | (rest >= divisor);
                if (rest >= divisor) rest -= divisor;
            }
        }
        return rest;
    }

    // Adds or subtracts. Returns whether the result is negative, and leaves its magnitude.
    bool add(const Wide& other, bool subtracts) {
        __int128 carry = 0;
        for (int n = 0; n < kLimbs; ++n, carry >>= 64) {
            carry += subtracts ? __int128{limbs[n]} - other.limbs[n]
                               : __int128{limbs[n]} + other.limbs[n];
            limbs[n] = carry;
        }
        if (carry >= 0) return false;
        for (uint64_t& limb : limbs) limb = ~limb;
        add(Wide(1), false);
        return true;
    }
};

// `is_inexact` says that digits beyond these were lost, which may be so only if these do not fit.
MaybeDecimal fitted(Wide digits, bool is_negative, int scale, bool is_inexact = false) {
    int dropped = 0;
    for (; !digits.fits() || scale > Decimal::kLargestScale; --scale) {
        if (!scale) return {};
        is_inexact |= dropped != 0;
        dropped = digits.divide(10);
    }
    Magnitude magnitude = digits.low();
    magnitude += dropped > 5 || (dropped == 5 && (is_inexact || magnitude & 1));
    if (magnitude == kLimit) return fitted(Wide(magnitude), is_negative, scale);
    return with_sign(magnitude, is_negative, scale);
}

// Gives both one scale, if that is quick.
inline bool align(Decimal& left, Decimal& right) {
    if (left.scale == right.scale) return true;
    Decimal& coarse = left.scale < right.scale ? left : right;
    int gap = std::abs(left.scale - right.scale);
    if (gap > 18 || !is_small(coarse)) return false;
    coarse = {coarse.coefficient * static_cast<int64_t>(kPowers[gap]), coarse.scale + gap};
    return true;
}

MaybeDecimal add_widely(Decimal coarse, Decimal fine) {
    if (coarse.scale > fine.scale) std::swap(coarse, fine);
    if (!coarse.coefficient) return fine;
    Magnitude small = magnitude_of(fine);
    if (int excess = fine.scale - coarse.scale - kLongestShift; excess > 0) {
        // Far below the last digit that is kept, all that matters is whether anything is there.
        Magnitude unit = kPowers[std::min(excess, kDigits)];
        small = small / unit | (small % unit != 0);
        fine.scale -= excess;
    }
    Wide sum(magnitude_of(coarse));
    sum.shift(fine.scale - coarse.scale);
    bool changes_sign = sum.add(Wide(small), coarse.sign() != fine.sign());
    return fitted(sum, (coarse.sign() < 0) != changes_sign, fine.scale);
}

// The magnitude without its last `count` digits, of which there is at least one.
Magnitude without_digits(Magnitude magnitude, int64_t count, bool is_negative, Rounding rounding) {
    Magnitude unit = count > kDigits ? ~Magnitude{0} : kPowers[count];
    Magnitude kept = magnitude / unit, rest = magnitude - kept * unit, half = unit / 2;
    switch (rounding) {
    case Rounding::Floor: return kept + (rest && is_negative);
    case Rounding::Ceiling: return kept + (rest && !is_negative);
    case Rounding::HalfUp: return kept + (rest > half || (rest == half && !is_negative));
    case Rounding::HalfEven: return kept + (rest > half || (rest == half && kept & 1));
    case Rounding::TowardZero: break;
    }
    return kept;
}

// Writes backwards from `end`, and returns the start.
char* write_digits(Magnitude magnitude, char* end) {
    for (; magnitude >> 64; magnitude /= 10) *--end = '0' + magnitude % 10;
    uint64_t rest = magnitude;
    do *--end = '0' + rest % 10;
    while (rest /= 10);
    return end;
}

// Any scale will do here. The text has no point, so the C library reads it alike in every locale.
struct ScientificText {
    char buffer[64];
    char* start;

    explicit ScientificText(Decimal value) : start(write_digits(magnitude_of(value), buffer + 44)) {
        if (value.sign() < 0) *--start = '-';
        std::snprintf(buffer + 44, 20, "e%d", -value.scale);
    }
};

// A finite double, rounded to so many digits. The scale may be negative.
Decimal digits_of(double value, int count) {
    char text[64];
    std::snprintf(text, sizeof text, "%.*e", count - 1, value);
    Magnitude magnitude = 0;
    const char* at = text;
    for (; *at != 'e'; ++at)
        if (is_ascii_digit(*at)) magnitude = magnitude * 10 + (*at - '0');
    return with_sign(magnitude, value < 0, count - 1 - std::atoi(at + 1));
}

MaybeDecimal in_range(Decimal value) {
    if (value.scale >= 0) return normalized(value);
    if (digits_in(magnitude_of(value)) - value.scale > kDigits) return {};
    return Decimal{value.coefficient * static_cast<Int128>(kPowers[-value.scale]), 0};
}

Parsed parse_number(Text text, bool may_have_point, Decimal& out) {
    TextCursor in(without_outer_spaces(text));
    bool is_negative = !in.take('+') && in.take('-');
    Text whole = in.take_digits(),
         fraction = may_have_point && in.take('.') ? in.take_digits() : "";
    if (!in.done() || whole.size() + fraction.size() == 0) return Parsed::Malformed;
    Magnitude magnitude = 0;
    for (char digit : whole) {
        if (magnitude >= kLimit / 10) return Parsed::Overflow;
        magnitude = magnitude * 10 + (digit - '0');
    }
    size_t scale = 0;
    for (; scale < fraction.size() && magnitude < kLimit / 10 && scale < Decimal::kLargestScale;
         ++scale)
        magnitude = magnitude * 10 + (fraction[scale] - '0');
    out = with_sign(magnitude, is_negative, scale);
    if (scale == fraction.size()) return Parsed::Ok;
    Wide digits(magnitude);
    digits.shift(1);
    digits.add(Wide(fraction[scale] - '0'), false);
    bool is_inexact = fraction.find_first_not_of('0', scale + 1) != Text::npos;
    MaybeDecimal result = fitted(digits, is_negative, scale + 1, is_inexact);
    if (result) out = *result;
    return result ? Parsed::Ok : Parsed::Overflow;
}

// The quotient to so many places, or to fewer if it has over 38 digits. Sets `is_exact`.
MaybeDecimal quotient(Decimal left, Decimal right, int places, bool& is_exact) {
    Magnitude dividend = magnitude_of(left), divisor = magnitude_of(right);
    int enough = kDigits + 2 + digits_in(divisor) - digits_in(dividend);
    int shift = std::min(places - left.scale + right.scale, enough),
        scale = shift + left.scale - right.scale;
    if (scale < 0) return {};
    Wide digits(dividend);
    digits.shift(shift);
    Magnitude rest = digits.divide(divisor);
    is_exact = !rest;
    if (digits.fits() && scale <= Decimal::kLargestScale && rest * 2 + (digits.low() & 1) > divisor)
        digits.add(Wide(1), false), rest = 0;
    return fitted(digits, left.sign() != right.sign(), scale, rest);
}

}  // namespace

Parsed parse_decimal(Text text, Decimal& out) { return parse_number(text, true, out); }
Parsed parse_integer(Text text, Decimal& out) { return parse_number(text, false, out); }

void write_decimal(Decimal value, std::string& out) {
    value = normalized(value);
    char buffer[40];
    char* end = buffer + sizeof buffer;
    char* start = write_digits(magnitude_of(value), end);
    int whole = end - start - value.scale;
    if (value.sign() < 0) out += '-';
    out += whole > 0 ? Text(start, whole) : "0";
    if (!value.scale) return;
    out += '.';
    out.append(std::max(0, -whole), '0');
    out += Text(start, end - start).substr(std::max(0, whole));
}

int compare(Decimal left, Decimal right) {
    if (align(left, right))
        return (left.coefficient > right.coefficient) - (left.coefficient < right.coefficient);
    if (left.sign() != right.sign()) return left.sign() > right.sign() ? 1 : -1;
    MaybeDecimal difference = add_widely(left, -right);
    return difference ? difference->sign() : left.scale < right.scale ? left.sign() : -left.sign();
}

Decimal normalized(Decimal value) {
    while (value.scale && !is_small(value) && value.coefficient % 10 == 0)
        value = {value.coefficient / 10, value.scale - 1};
    if (!is_small(value)) return value;
    int64_t small = value.coefficient;
    for (; value.scale && small % 10 == 0; --value.scale) small /= 10;
    return {small, value.scale};
}

MaybeDecimal add(Decimal left, Decimal right) {
    __int128 sum;
    if (align(left, right) && !__builtin_add_overflow(left.coefficient, right.coefficient, &sum) &&
        static_cast<Magnitude>(sum < 0 ? -sum : sum) < kLimit)
        return Decimal{sum, left.scale};
    return add_widely(left, right);
}

MaybeDecimal multiply(Decimal left, Decimal right) {
    int scale = left.scale + right.scale;
    if (is_small(left) && is_small(right) && scale <= Decimal::kLargestScale)
        return Decimal{left.coefficient * right.coefficient, scale};
    Wide product(magnitude_of(left));
    product.multiply(magnitude_of(right));
    return fitted(product, left.sign() != right.sign(), scale);
}

MaybeDecimal divide(Decimal left, Decimal right) {
    if (!right.coefficient) return {};
    if (!left.coefficient) return Decimal{};
    left = normalized(left), right = normalized(right);
    bool is_exact = false;
    MaybeDecimal result =
        quotient(left, right, kQuotientPlaces + std::max(0, left.scale - right.scale), is_exact);
    if (result && !is_exact)
        if (MaybeDecimal longer = quotient(left, right, Decimal::kLargestScale, is_exact); is_exact)
            result = longer;
    return result ? normalized(*result) : result;
}

MaybeDecimal divide_whole(Decimal left, Decimal right) {
    if (!right.coefficient) return {};
    if (!left.coefficient || align(left, right))
        return Decimal{left.coefficient / right.coefficient, 0};
    int shift = right.scale - left.scale;
    if (shift + digits_in(magnitude_of(left)) > 2 * kDigits + 1) return {};
    Wide digits(magnitude_of(left));
    digits.shift(shift);
    if (shift < 0) digits.divide(kPowers[std::min(-shift, kDigits)]);
    digits.divide(magnitude_of(right));
    return fitted(digits, left.sign() != right.sign(), 0);
}

MaybeDecimal modulo(Decimal left, Decimal right) {
    if (!right.coefficient) return {};
    if (align(left, right)) return Decimal{left.coefficient % right.coefficient, left.scale};
    Magnitude rest = magnitude_of(left), divisor = magnitude_of(right);
    if (int gap = left.scale - right.scale; gap > 0) {
        if (digits_in(divisor) + gap > kDigits) return left;
        return with_sign(rest % (divisor * kPowers[gap]), left.sign() < 0, left.scale);
    }
    for (int gap = right.scale - left.scale; gap > 0; gap -= kDigits) {
        Wide digits(rest);
        digits.shift(std::min(gap, kDigits));
        rest = digits.divide(divisor);
    }
    return with_sign(rest, left.sign() < 0, right.scale);
}

MaybeDecimal rounded(Decimal value, int64_t places, Rounding rounding) {
    if (places >= value.scale) return value;
    places = std::max<int64_t>(places, -2 * kDigits);
    Magnitude kept =
        without_digits(magnitude_of(value), value.scale - places, value.sign() < 0, rounding);
    Decimal result = with_sign(kept, value.sign() < 0, places);
    return places >= 0 ? result : kept ? in_range(result) : Decimal{};
}

double to_double(Decimal value) {
    static constexpr double kExactPowers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                              1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                              1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    // One division of two exact doubles is rounded correctly.
    if (magnitude_of(value) >> 53 == 0 &&
        static_cast<size_t>(value.scale) < std::size(kExactPowers))
        return static_cast<int64_t>(value.coefficient) / kExactPowers[value.scale];
    return std::strtod(ScientificText(value).start, nullptr);
}

float to_float(Decimal value) { return std::strtof(ScientificText(value).start, nullptr); }

std::optional<int64_t> to_int64(Decimal value) {
    value = normalized(value);
    if (value.scale || !is_small(value)) return {};
    return static_cast<int64_t>(value.coefficient);
}

MaybeDecimal decimal_of(double value) {
    if (std::fabs(value) < 0x1p63 && value == std::trunc(value)) return Decimal::of(value);
    return std::isfinite(value) ? in_range(digits_of(value, kDigits)) : std::nullopt;
}

MaybeDecimal shortest_decimal_of(double value) {
    if (!std::isfinite(value)) return {};
    for (int count = std::isnormal(value) ? kShortDigits : 1;; ++count)
        if (Decimal digits = digits_of(value, count); to_double(digits) == value)
            return in_range(digits);
}

double rounded(double value, int64_t places, Rounding rounding) {
    if (!std::isfinite(value) || !value) return value;
    if (!places) {
        double below = std::floor(value), fraction = value - below;
        bool goes_up = rounding == Rounding::HalfUp     ? fraction >= 0.5
                       : rounding == Rounding::HalfEven ? std::nearbyint(value) > below
                       : rounding == Rounding::Ceiling
                           ? fraction > 0
                           : rounding == Rounding::TowardZero && value < 0 && fraction > 0;
        return std::copysign(below + goes_up, value);
    }
    Decimal digits = digits_of(value, kDigits);
    if (places >= digits.scale) return value;
    places = std::max<int64_t>(places, -Decimal::kLargestScale);
    Magnitude kept =
        without_digits(magnitude_of(digits), digits.scale - places, value < 0, rounding);
    return std::copysign(to_double(with_sign(kept, false, places)), value);
}

bool is_short(Decimal value) {
    Magnitude magnitude = magnitude_of(value);
    if (magnitude < kPowers[kShortDigits] && value.scale < 300) return true;
    // Below 10^-300 or so, doubles have fewer digits.
    int digits = digits_in(magnitude);
    if (magnitude && digits - value.scale < -298) return false;
    return magnitude % kPowers[std::max(0, digits - kShortDigits)] == 0;
}

double order_key(Decimal value) {
    double nearest = to_double(value);
    if (is_short(value)) return nearest;
    if (!nearest) return value.sign() * 0x1p-1074;
    Magnitude magnitude = magnitude_of(value);
    int excess = std::max(0, digits_in(magnitude) - kShortDigits);
    Magnitude kept = without_digits(magnitude, excess, false, Rounding::HalfEven);
    if (to_double(with_sign(kept, value.sign() < 0, value.scale - excess)) != nearest)
        return nearest;
    return std::nextafter(nearest, magnitude > kept * kPowers[excess] ? 2 * nearest : 0);
}

}  // namespace xpush
