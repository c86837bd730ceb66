#include "broker/xpath/functions/calendar.h"

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "broker/xpath/functions/cursor.h"

namespace xpush {
namespace {

constexpr int64_t kDay = 86400, kBillion = 1000000000;
constexpr int64_t kYearLimit = kBillion;
// Far above the span of all dates, and far enough below 2^63 that sums do not overflow.
constexpr int64_t kSecondsLimit = kBillion * kBillion;
constexpr DateFields kDefaultFields = {1972, 1, 1, 0, 0, 0};

struct Parts {
    bool year, month, day, time;
};

Parts parts_of(DateKind kind) {
    static constexpr Parts kParts[] = {{1, 1, 1, 1}, {1, 1, 1, 0}, {0, 0, 0, 1}, {1, 1, 0, 0},
                                       {1, 0, 0, 0}, {0, 1, 1, 0}, {0, 0, 1, 0}, {0, 1, 0, 0}};
    return kParts[static_cast<int>(kind)];
}

int64_t floor_divide(int64_t value, int64_t divisor) {
    return value / divisor - (value % divisor < 0);
}
int order_of(Int128 left, Int128 right) { return (left > right) - (left < right); }
Int128 nanoseconds_of(Duration value) {
    return Int128{value.seconds} * kBillion + value.nanoseconds;
}

std::optional<Duration> of_nanoseconds(Int128 nanoseconds) {
    Int128 seconds = nanoseconds / kBillion;
    if (seconds >= kSecondsLimit || seconds <= -kSecondsLimit) return {};
    return Duration{static_cast<int64_t>(seconds),
                    static_cast<int32_t>(nanoseconds - seconds * kBillion), 0};
}

std::optional<Duration> of_months(double months) {
    if (!(std::fabs(months) <= INT32_MAX)) return {};
    return Duration{0, 0, static_cast<int32_t>(months)};
}

bool take_two_digits(TextCursor& in, int least, int most, int& out) {
    if (!is_ascii_digit(in.peek()) || !is_ascii_digit(in.peek(1))) return false;
    out = (in.at[0] - '0') * 10 + (in.at[1] - '0');
    in.at += 2;
    return out >= least && out <= most;
}

bool take_year(TextCursor& in, int64_t& year) {
    bool is_negative = in.take('-');
    Text digits = in.take_digits();
    year = value_of_digits(digits, kYearLimit) * (is_negative ? -1 : 1);
    return digits.size() == 4 || (digits.size() > 4 && digits[0] != '0');
}

// Digits beyond the ninth are dropped.
bool take_fraction(TextCursor& in, int32_t& nanoseconds) {
    if (!in.take('.')) return true;
    Text digits = in.take_digits();
    for (size_t n = 0; n < 9; ++n)
        nanoseconds = nanoseconds * 10 + (n < digits.size() ? digits[n] - '0' : 0);
    return !digits.empty();
}

bool take_date(TextCursor& in, Parts parts, DateFields& fields) {
    if (!(parts.year ? take_year(in, fields.year) : in.take('-'))) return false;
    if (!parts.month && !parts.day) return true;
    if (!in.take('-') || (parts.month && !take_two_digits(in, 1, 12, fields.month))) return false;
    return !parts.day ||
           (in.take('-') &&
            take_two_digits(in, 1, days_in_month(fields.year, fields.month), fields.day));
}

bool take_time(TextCursor& in, DateFields& fields, int32_t& nanoseconds) {
    return take_two_digits(in, 0, 24, fields.hour) && in.take(':') &&
           take_two_digits(in, 0, 59, fields.minute) && in.take(':') &&
           take_two_digits(in, 0, 59, fields.second) && take_fraction(in, nanoseconds) &&
           (fields.hour < 24 || !(fields.minute | fields.second | nanoseconds));
}

bool take_zone(TextCursor& in, int32_t& zone) {
    zone = in.done() ? DateTime::kNoZone : 0;
    if (in.done() || in.take('Z')) return true;
    bool is_west = in.take('-');
    int hours, minutes;
    if (!(is_west || in.take('+')) || !take_two_digits(in, 0, 14, hours) || !in.take(':') ||
        !take_two_digits(in, 0, hours == 14 ? 0 : 59, minutes))
        return false;
    zone = (hours * 60 + minutes) * (is_west ? -1 : 1);
    return true;
}

// Reads a number and its unit, if they are next, and adds that many times `size` to `total`.
bool take_component(TextCursor& in, char unit, int64_t size, Int128& total,
                    int32_t* nanoseconds = nullptr) {
    TextCursor ahead = in;
    Text digits = ahead.take_digits();
    if (digits.empty() || (nanoseconds && !take_fraction(ahead, *nanoseconds)) || !ahead.take(unit))
        return false;
    total += Int128{value_of_digits(digits, kSecondsLimit)} * size;
    in = ahead;
    return true;
}

void write_number(const char* format, long long number, std::string& out) {
    char text[32];
    out.append(text, std::snprintf(text, sizeof text, format, number));
}

void write_fraction(int32_t nanoseconds, std::string& out) {
    if (!nanoseconds) return;
    write_number(".%09lld", nanoseconds, out);
    while (out.back() == '0') out.pop_back();
}

std::optional<Duration> scaled(Duration value, double number, bool divides) {
    if (std::isnan(number) || (divides ? !number : std::isinf(number))) return {};
    if (!value.months && !nanoseconds_of(value)) return value;
    // The factor is taken as it was written, so that five months times 0.3 is a half exactly.
    MaybeDecimal factor = shortest_decimal_of(number);
    if (!factor) return divides ? std::optional(Duration{}) : std::nullopt;
    Decimal amount = value.months ? Decimal::of(value.months) : seconds_of(value);
    MaybeDecimal result = divides ? divide(amount, *factor) : multiply(amount, *factor);
    if (result && value.months) result = rounded(*result, 0, Rounding::HalfUp);
    if (!result) return {};
    return value.months ? of_months(to_double(*result)) : duration_of(*result);
}

}  // namespace

int days_in_month(int64_t year, int month) {
    if (month != 2) return 30 + (month + month / 8) % 2;
    return 28 + (year % 4 == 0 && (year % 100 != 0 || year % 400 == 0));
}

// In this function and the next, years begin in March, so that a leap day is the last of its year.
int64_t days_since_1970(int64_t year, int month, int day) {
    year -= month < 3;
    int64_t leap_days = floor_divide(year, 4) - floor_divide(year, 100) + floor_divide(year, 400);
    return year * 365 + leap_days + (153 * ((month + 9) % 12) + 2) / 5 + day - 719469;
}

DateFields fields_of(DateTime value) {
    int64_t days = floor_divide(value.seconds, kDay);
    int second = value.seconds - days * kDay;
    int64_t year = floor_divide((days + 719468) * 400, 146097) + 1;
    while (days_since_1970(year, 3, 1) > days) --year;
    int day = days - days_since_1970(year, 3, 1), months = (5 * day + 2) / 153;
    return {year + (months >= 10), (months + 2) % 12 + 1, day - (153 * months + 2) / 5 + 1,
            second / 3600,         second / 60 % 60,      second % 60};
}

int64_t seconds_of(const DateFields& fields) {
    return days_since_1970(fields.year, fields.month, fields.day) * kDay + fields.hour * 3600 +
           fields.minute * 60 + fields.second;
}

Parsed parse_date_time(Text text, DateKind kind, DateTime& out) {
    TextCursor in(without_outer_spaces(text));
    Parts parts = parts_of(kind);
    DateFields fields = kDefaultFields;
    out.nanoseconds = 0;
    if ((kind != DateKind::Time && !take_date(in, parts, fields)) ||
        (kind == DateKind::DateTime && !in.take('T')) ||
        (parts.time && !take_time(in, fields, out.nanoseconds)) || !take_zone(in, out.zone) ||
        !in.done())
        return Parsed::Malformed;
    if (kind == DateKind::Time) fields.hour %= 24;
    out.seconds = seconds_of(fields);
    return std::abs(fields.year) < kYearLimit ? Parsed::Ok : Parsed::Overflow;
}

Parsed parse_duration(Text text, DurationKind kind, Duration& out) {
    TextCursor in(without_outer_spaces(text));
    bool is_negative = in.take('-');
    if (!in.take('P') || in.done()) return Parsed::Malformed;
    Int128 months = 0, seconds = 0;
    int32_t nanoseconds = 0;
    if (kind != DurationKind::DayTime)
        take_component(in, 'Y', 12, months), take_component(in, 'M', 1, months);
    if (kind != DurationKind::YearMonth) take_component(in, 'D', kDay, seconds);
    if (kind != DurationKind::YearMonth && in.take('T')) {
        if (in.done()) return Parsed::Malformed;
        take_component(in, 'H', 3600, seconds), take_component(in, 'M', 60, seconds);
        take_component(in, 'S', 1, seconds, &nanoseconds);
    }
    if (!in.done()) return Parsed::Malformed;
    if (months > INT32_MAX || seconds >= kSecondsLimit) return Parsed::Overflow;
    out = {static_cast<int64_t>(seconds), nanoseconds, static_cast<int32_t>(months)};
    if (is_negative) out = -out;
    return Parsed::Ok;
}

void write_date_time(DateTime value, DateKind kind, std::string& out) {
    Parts parts = parts_of(kind);
    DateFields fields = fields_of(value);
    if (parts.year) write_number(fields.year < 0 ? "%05lld" : "%04lld", fields.year, out);
    if (parts.month) write_number(parts.year ? "-%02lld" : "--%02lld", fields.month, out);
    if (parts.day) write_number(parts.month ? "-%02lld" : "---%02lld", fields.day, out);
    if (parts.time) {
        write_number(parts.day ? "T%02lld" : "%02lld", fields.hour, out);
        write_number(":%02lld", fields.minute, out);
        write_number(":%02lld", fields.second, out);
        write_fraction(value.nanoseconds, out);
    }
    if (!value.has_zone()) return;
    if (!value.zone) return out.push_back('Z');
    write_number(value.zone < 0 ? "-%02lld" : "+%02lld", std::abs(value.zone) / 60, out);
    write_number(":%02lld", std::abs(value.zone) % 60, out);
}

void write_duration(Duration value, DurationKind kind, std::string& out) {
    int sign = compare(value, Duration{});
    if (sign < 0) value = -value;
    out += sign < 0 ? "-P" : sign ? "P" : kind == DurationKind::YearMonth ? "P0M" : "PT0S";
    auto write = [&](const char* format, int64_t count) {
        if (count) write_number(format, count, out);
    };
    write("%lldY", value.months / 12);
    write("%lldM", value.months % 12);
    write("%lldD", value.seconds / kDay);
    if (value.seconds % kDay || value.nanoseconds) out += 'T';
    write("%lldH", value.seconds % kDay / 3600);
    write("%lldM", value.seconds / 60 % 60);
    if (!(value.seconds % 60 || value.nanoseconds)) return;
    write_number("%lld", value.seconds % 60, out);
    write_fraction(value.nanoseconds, out);
    out += 'S';
}

DateTime narrowed(DateTime value, DateKind kind) {
    Parts parts = parts_of(kind);
    DateFields fields = fields_of(value);
    if (!parts.year) fields.year = kDefaultFields.year;
    if (!parts.month) fields.month = kDefaultFields.month;
    if (!parts.day) fields.day = kDefaultFields.day;
    if (!parts.time) fields.hour = fields.minute = fields.second = value.nanoseconds = 0;
    return {seconds_of(fields), value.nanoseconds, value.zone};
}

Duration narrowed(Duration value, DurationKind kind) {
    if (kind == DurationKind::YearMonth) value.seconds = value.nanoseconds = 0;
    if (kind == DurationKind::DayTime) value.months = 0;
    return value;
}

int compare(DateTime left, DateTime right) {
    int order = order_of(left.utc_seconds(), right.utc_seconds());
    return order ? order : order_of(left.nanoseconds, right.nanoseconds);
}

int compare(Duration left, Duration right) {
    if (left.months != right.months) return order_of(left.months, right.months);
    return order_of(nanoseconds_of(left), nanoseconds_of(right));
}

Decimal seconds_of(DateTime value) {
    return seconds_of(Duration{value.utc_seconds(), value.nanoseconds, 0});
}

Decimal seconds_of(Duration value) {
    return value.nanoseconds ? normalized({nanoseconds_of(value), 9}) : Decimal::of(value.seconds);
}

std::optional<Duration> duration_of(Decimal seconds) {
    MaybeDecimal count = multiply(seconds, Decimal::of(kBillion));
    if (count) count = rounded(*count, 0, Rounding::HalfEven);
    return count ? of_nanoseconds(count->coefficient) : std::nullopt;
}

std::optional<DateTime> add(DateTime value, DateKind kind, Duration duration) {
    if (duration.months) {
        DateFields fields = fields_of(value);
        int64_t months = fields.year * 12 + fields.month - 1 + duration.months;
        fields.year = floor_divide(months, 12);
        fields.month = months - fields.year * 12 + 1;
        fields.day = std::min(fields.day, days_in_month(fields.year, fields.month));
        value.seconds = seconds_of(fields);
    }
    int64_t nanoseconds = value.nanoseconds + duration.nanoseconds,
            carry = floor_divide(nanoseconds, kBillion);
    value.seconds += (kind == DateKind::Time ? duration.seconds % kDay : duration.seconds) + carry;
    value.nanoseconds = nanoseconds - carry * kBillion;
    if (std::abs(fields_of(value).year) >= kYearLimit) return {};
    return narrowed(value, kind);
}

Duration subtract(DateTime left, DateTime right) {
    return *of_nanoseconds(nanoseconds_of(
        {left.utc_seconds() - right.utc_seconds(), left.nanoseconds - right.nanoseconds, 0}));
}

DateTime in_zone(DateTime value, DateKind kind, int32_t zone) {
    if (value.has_zone() && zone != DateTime::kNoZone) value.seconds += (zone - value.zone) * 60;
    value.zone = zone;
    return narrowed(value, kind);
}

std::optional<Duration> add(Duration left, Duration right) {
    if (left.months || right.months)
        return of_months(static_cast<double>(left.months) + right.months);
    return of_nanoseconds(nanoseconds_of(left) + nanoseconds_of(right));
}

MaybeDecimal divide(Duration left, Duration right) {
    if (right.months) return divide(Decimal::of(left.months), Decimal::of(right.months));
    return divide(seconds_of(left), seconds_of(right));
}

std::optional<Duration> multiply(Duration value, double factor) {
    return scaled(value, factor, false);
}
std::optional<Duration> divide(Duration value, double divisor) {
    return scaled(value, divisor, true);
}

}  // namespace xpush
