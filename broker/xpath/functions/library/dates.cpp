// The parts of dates and durations, time zones, and the dates of mail and HTTP.
// build: cold
#include <cstdio>

#include "broker/xpath/functions/library/english.h"
#include "broker/xpath/functions/library/support.h"

namespace xpush::library {
namespace {

enum Part { kYear, kMonth, kDay, kHour, kMinute, kSecond, kZone };

Item exact_seconds(Context& context, int64_t seconds, int32_t nanoseconds) {
    return context.decimal(seconds_of(Duration{seconds, nanoseconds, 0}));
}

Sequence part_of_date(Call& call) {
    if (!call.has(0)) return {};
    DateTime value = *call.item(0).date;
    if (call.variant == kZone)
        return value.has_zone()
                   ? call.context.duration({value.zone * 60, 0, 0}, Type::DayTimeDuration)
                   : Sequence();
    DateFields fields = fields_of(value);
    if (call.variant == kSecond)
        return exact_seconds(call.context, fields.second, value.nanoseconds);
    int64_t parts[] = {fields.year, fields.month, fields.day, fields.hour, fields.minute};
    return integer_item(parts[call.variant]);
}

Sequence part_of_duration(Call& call) {
    if (!call.has(0)) return {};
    auto [seconds, nanoseconds, months] = *call.item(0).duration;
    if (call.variant == kSecond) return exact_seconds(call.context, seconds % 60, nanoseconds);
    int64_t parts[] = {months / 12, months % 12, seconds / 86400, seconds / 3600 % 24,
                       seconds / 60 % 60};
    return integer_item(parts[call.variant]);
}

Sequence adjust_to_timezone(Call& call) {
    int32_t zone = call.size > 1 ? DateTime::kNoZone : 0;
    if (!call.has(0)) return {};
    if (call.has(1)) {
        Duration offset = *call.item(1).duration;
        if (offset.nanoseconds || offset.seconds % 60 || std::abs(offset.seconds) > 14 * 3600)
            fail("FODT0003", "a time zone is whole minutes, and at most 14 hours from UTC");
        zone = offset.seconds / 60;
    }
    Type type = primitive_of(call.item(0).type);
    return call.context.date(in_zone(*call.item(0).date, date_kind(type), zone), type);
}

Sequence date_time(Call& call) {
    if (!call.has(0) || !call.has(1)) return {};
    DateTime date = *call.item(0).date, time = *call.item(1).date;
    if (date.has_zone() && time.has_zone() && date.zone != time.zone)
        fail("FORG0008", "the date and the time have different time zones");
    DateTime both{date.seconds + time.seconds % 86400, time.nanoseconds,
                  date.has_zone() ? date.zone : time.zone};
    return call.context.date(both, Type::DateTime);
}

// Reads forms such as "Wed, 06 Jun 1994 07:29:35 GMT" and "Wed Jun 06 11:54:45 EST 2013".
class IetfDate {
public:
    explicit IetfDate(Text text) : in_(without_outer_spaces(text)) {}

    // The parts are put in XML Schema's form, whose reader checks their ranges.
    bool parse(DateTime& result) {
        if (!skip_day_name() ||
            !(is_ascii_digit(in_.peek()) ? take_day_first() : take_month_first()) || !in_.done())
            return false;
        char text[96];
        int size =
            std::snprintf(text, sizeof text, "%04d-%02d-%02dT%02d:%02d:%02d%.*s%c%02d:%02d", year_,
                          month_, day_, hour_, minute_, second_, static_cast<int>(fraction_.size()),
                          fraction_.data(), is_west_ ? '-' : '+', zone_hours_, zone_minutes_);
        return parse_date_time(Text(text, size), DateKind::DateTime, result) == Parsed::Ok;
    }

private:
    bool take_day_first() {
        return take_number(1, day_) && take_separator() && take_month() && take_separator() &&
               take_year() && in_.skip_spaces() && take_time();
    }

    bool take_month_first() {
        return take_month() && take_separator() && take_number(1, day_) && in_.skip_spaces() &&
               take_time() && in_.skip_spaces() && take_year();
    }

    Text take_word() {
        const char* start = in_.at;
        while (is_ascii_letter(in_.peek())) ++in_.at;
        return in_.since(start);
    }

    bool skip_day_name() {
        TextCursor start = in_;
        Text word = take_word();
        for (Text name : kDayNames)
            if (same_ignoring_case(word, name) || same_ignoring_case(word, name.substr(0, 3)))
                return in_.take(','), in_.skip_spaces();
        in_ = start;
        return true;
    }

    bool take_month() {
        Text word = take_word();
        for (month_ = 12; month_ && !same_ignoring_case(word, Text(kMonthNames[month_ - 1], 3));)
            --month_;
        return month_;
    }

    bool take_separator() {
        const char* start = in_.at;
        in_.skip_spaces(), in_.take('-'), in_.skip_spaces();
        return in_.at != start;
    }

    // Of at most two digits.
    bool take_number(size_t fewest, int& number) {
        Text digits = in_.take_digits();
        number = value_of_digits(digits, 100);
        return digits.size() >= fewest && digits.size() <= 2;
    }

    bool take_year() {
        Text digits = in_.take_digits();
        year_ = value_of_digits(digits, 10000) + (digits.size() == 2 ? 1900 : 0);
        return digits.size() == 2 || digits.size() == 4;
    }

    bool take_time() {
        if (!take_number(1, hour_) || !in_.take(':') || !take_number(2, minute_)) return false;
        if (in_.take(':')) {
            if (!take_number(2, second_)) return false;
            const char* start = in_.at;
            if (in_.take('.')) in_.take_digits();
            fraction_ = in_.since(start).substr(0, 10);
        }
        TextCursor end_of_time = in_;
        in_.skip_spaces();
        if (is_ascii_letter(in_.peek())) return is_west_ = true, take_zone_name(zone_hours_);
        if ((is_west_ = in_.take('-')) || in_.take('+')) return take_offset() && skip_comment();
        in_ = end_of_time;
        return true;
    }

    bool take_zone_name(int& hours_west) {
        static constexpr struct {
            const char* name;
            int hours_west;
        } kZones[] = {{"UT", 0},  {"UTC", 0}, {"GMT", 0}, {"EST", 5}, {"EDT", 4}, {"CST", 6},
                      {"CDT", 5}, {"MST", 7}, {"MDT", 6}, {"PST", 8}, {"PDT", 7}};
        Text word = take_word();
        for (const auto& zone : kZones)
            if (same_ignoring_case(word, zone.name)) return hours_west = zone.hours_west, true;
        return false;
    }

    bool take_offset() {
        Text digits = in_.take_digits();
        zone_hours_ = value_of_digits(digits, 10000);
        if (digits.size() > 2) zone_minutes_ = zone_hours_ % 100, zone_hours_ /= 100;
        else if (in_.take(':') && is_ascii_digit(in_.peek()) && !take_number(2, zone_minutes_))
            return false;
        return !digits.empty() && digits.size() <= 4;
    }

    bool skip_comment() {
        TextCursor start = in_;
        in_.skip_spaces();
        if (!in_.take('(')) return in_ = start, true;
        int ignored;
        return in_.skip_spaces(), take_zone_name(ignored) && (in_.skip_spaces(), in_.take(')'));
    }

    TextCursor in_;
    int year_ = 0, month_ = 0, day_ = 0, hour_ = 0, minute_ = 0, second_ = 0, zone_hours_ = 0,
        zone_minutes_ = 0;
    Text fraction_ = "";
    bool is_west_ = false;
};

Sequence parse_ietf_date(Call& call) {
    if (!call.has(0)) return {};
    DateTime result;
    if (!IetfDate(read(call, 0)).parse(result))
        fail("FORG0010", "'%s' is not a date as mail and HTTP write it", Shown(call.text(0)).chars);
    return call.context.date(result, Type::DateTime);
}

const Function kFunctions[] = {
    {"year-from-dateTime(dateTime?) as integer?", part_of_date, kNeverFails, kYear},
    {"month-from-dateTime(dateTime?) as integer?", part_of_date, kNeverFails, kMonth},
    {"day-from-dateTime(dateTime?) as integer?", part_of_date, kNeverFails, kDay},
    {"hours-from-dateTime(dateTime?) as integer?", part_of_date, kNeverFails, kHour},
    {"minutes-from-dateTime(dateTime?) as integer?", part_of_date, kNeverFails, kMinute},
    {"seconds-from-dateTime(dateTime?) as decimal?", part_of_date, kNeverFails, kSecond},
    {"timezone-from-dateTime(dateTime?) as dayTimeDuration?", part_of_date, kNeverFails, kZone},
    {"year-from-date(date?) as integer?", part_of_date, kNeverFails, kYear},
    {"month-from-date(date?) as integer?", part_of_date, kNeverFails, kMonth},
    {"day-from-date(date?) as integer?", part_of_date, kNeverFails, kDay},
    {"timezone-from-date(date?) as dayTimeDuration?", part_of_date, kNeverFails, kZone},
    {"hours-from-time(time?) as integer?", part_of_date, kNeverFails, kHour},
    {"minutes-from-time(time?) as integer?", part_of_date, kNeverFails, kMinute},
    {"seconds-from-time(time?) as decimal?", part_of_date, kNeverFails, kSecond},
    {"timezone-from-time(time?) as dayTimeDuration?", part_of_date, kNeverFails, kZone},
    {"years-from-duration(duration?) as integer?", part_of_duration, kNeverFails, kYear},
    {"months-from-duration(duration?) as integer?", part_of_duration, kNeverFails, kMonth},
    {"days-from-duration(duration?) as integer?", part_of_duration, kNeverFails, kDay},
    {"hours-from-duration(duration?) as integer?", part_of_duration, kNeverFails, kHour},
    {"minutes-from-duration(duration?) as integer?", part_of_duration, kNeverFails, kMinute},
    {"seconds-from-duration(duration?) as decimal?", part_of_duration, kNeverFails, kSecond},
    {"adjust-dateTime-to-timezone(dateTime?; dayTimeDuration?) as dateTime?", adjust_to_timezone},
    {"adjust-date-to-timezone(date?; dayTimeDuration?) as date?", adjust_to_timezone},
    {"adjust-time-to-timezone(time?; dayTimeDuration?) as time?", adjust_to_timezone},
    {"dateTime(date?, time?) as dateTime?", date_time},
    {"parse-ietf-date(string?) as dateTime?", parse_ietf_date},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library
