// XML Schema 1.1's dates, times and durations, to the nanosecond. The implicit time zone is UTC.
//
// The calendar is the Gregorian, with a year 0, and years have at most nine digits. A result beyond
// that is an overflow, and is returned as nothing.
#pragma once

#include "broker/xpath/functions/decimal.h"

namespace xpush {

enum class DateKind : uint8_t { DateTime, Date, Time, GYearMonth, GYear, GMonthDay, GDay, GMonth };
enum class DurationKind : uint8_t { Duration, YearMonth, DayTime };

// A value of any DateKind. The fields that its kind lacks are those of 1972-01-01T00:00:00.
struct DateTime {
    static constexpr int32_t kNoZone = INT32_MIN;

    int64_t seconds;  // On the local clock, since 1970.
    int32_t nanoseconds;
    int32_t zone;  // Minutes east of UTC.

    bool has_zone() const { return zone != kNoZone; }
    int64_t utc_seconds() const { return seconds - (has_zone() ? zone * 60 : 0); }
};

// No two fields have opposite signs.
struct Duration {
    int64_t seconds;
    int32_t nanoseconds;
    int32_t months;

    Duration operator-() const { return {-seconds, -nanoseconds, -months}; }
};

struct DateFields {
    int64_t year;
    int month, day, hour, minute, second;
};

// White space around the value is skipped.
Parsed parse_date_time(Text text, DateKind kind, DateTime& out);
Parsed parse_duration(Text text, DurationKind kind, Duration& out);
// These append the canonical form.
void write_date_time(DateTime value, DateKind kind, std::string& out);
void write_duration(Duration value, DurationKind kind, std::string& out);

int64_t days_since_1970(int64_t year, int month, int day);
int days_in_month(int64_t year, int month);
DateFields fields_of(DateTime value);
int64_t seconds_of(const DateFields& fields);

// Casts: these drop the parts that `kind` lacks.
DateTime narrowed(DateTime value, DateKind kind);
Duration narrowed(Duration value, DurationKind kind);

// Negative, zero or positive. Durations are ordered by months, and then by seconds.
int compare(DateTime left, DateTime right);
int compare(Duration left, Duration right);
// Exact: since 1970 in UTC, and without the months. Pass either to order_key() for an index.
Decimal seconds_of(DateTime value);
Decimal seconds_of(Duration value);
// Rounded to the nanosecond.
std::optional<Duration> duration_of(Decimal seconds);

// `kind` is DateTime, Date or Time. To subtract a duration, add its negation.
std::optional<DateTime> add(DateTime value, DateKind kind, Duration duration);
Duration subtract(DateTime left, DateTime right);
// fn:adjust-dateTime-to-timezone and its kin. `zone` may be kNoZone.
DateTime in_zone(DateTime value, DateKind kind, int32_t zone);

// For two year-month durations, or two day-time durations.
std::optional<Duration> add(Duration left, Duration right);
MaybeDecimal divide(Duration left, Duration right);  // Nothing if `right` is zero.
// Nothing for NaN, which the caller reports as FOCA0005, and for overflow.
std::optional<Duration> multiply(Duration value, double factor);
std::optional<Duration> divide(Duration value, double divisor);

}  // namespace xpush
