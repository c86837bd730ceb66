// format-dateTime(), format-date() and format-time(), in English and the Gregorian calendar.
// build: cold
#include <algorithm>

#include "broker/xpath/functions/library/english.h"
#include "broker/xpath/functions/library/numbering.h"

namespace xpush::library {
namespace {

constexpr const char* kBadPicture = "FOFD1340";
constexpr int64_t kUnlimited = INT32_MAX;

// What stands between brackets in a picture, such as "MNn,*-3".
struct Marker {
    char component;
    Text token;
    char modifier = 0;
    bool has_width = false;
    int64_t least = 0, most = kUnlimited;

    // `text` has no spaces.
    explicit Marker(Text text) : component(text.empty() ? '?' : text[0]) {
        size_t comma = text.rfind(',');
        has_width = comma != Text::npos;
        if (!std::strchr("YMDdFWwHhPmsfZzCE", component) ||
            (has_width && !read_width(TextCursor(text.substr(comma + 1)))))
            fail(kBadPicture, "[%s] is not a part of a date's picture", Shown(text).chars);
        token = text.substr(0, comma).substr(1);
        if (token.size() > 1 || token == "o" || token == "t")
            if (std::strchr("atco", token.back())) modifier = token.back(), token.remove_suffix(1);
    }

    bool read_width(TextCursor in) {
        auto take = [&in](int64_t& width) {
            return in.take('*') || (width = value_of_digits(in.take_digits(), kUnlimited - 1));
        };
        return take(least) && (!in.take('-') || take(most)) && in.done() && least <= most;
    }

    bool asks_for_name() const { return token == "N" || token == "n" || token == "Nn"; }
};

class DateWriter {
public:
    DateWriter(Item value, Output& out)
        : type_(value.type),
          value_(*value.date),
          fields_(fields_of(value_)),
          day_(days_since_1970(fields_.year, fields_.month, fields_.day)),
          out_(out) {}

    void write(Marker marker) {
        if (std::strchr(type_ == Type::Date   ? "HhPmsf"
                        : type_ == Type::Time ? "YMDdFWwE"
                                              : "",
                        marker.component))
            fail("FOFD1350", "an %s has no part [%c]", name_of(type_), marker.component);
        switch (marker.component) {
        case 'Y': return write_year(marker);
        case 'M':
            return marker.asks_for_name() ? write_name(marker, kMonthNames[fields_.month - 1])
                                          : write_number(marker, fields_.month);
        case 'D': return write_number(marker, fields_.day);
        case 'd': return write_number(marker, day_ - days_since_1970(fields_.year, 1, 0));
        case 'F':
            if (marker.asks_for_name() || marker.token.empty())
                return write_name(marker, kDayNames[weekday()]);
            return write_number(marker, weekday() + 1);
        case 'W':
            return write_number(
                marker, (day_ - weekday() + 3 - days_since_1970(thursday().year, 1, 1)) / 7 + 1);
        case 'w': return write_number(marker, (thursday().day - 1) / 7 + 1);
        case 'H': return write_number(marker, fields_.hour);
        case 'h': return write_number(marker, (fields_.hour + 11) % 12 + 1);
        case 'P': return write_name(marker, fields_.hour < 12 ? "Am" : "Pm");
        case 'm': return write_number(marker, fields_.minute, "01");
        case 's': return write_number(marker, fields_.second, "01");
        case 'f': return write_fraction(marker);
        case 'C': return write_name(marker, "AD");
        case 'E': return write_name(marker, fields_.year > 0 ? "AD" : "BC");
        default: return write_zone(marker);
        }
    }

private:
    // From 0 for Monday.
    int weekday() const { return (day_ % 7 + 10) % 7; }
    // A week belongs to the year and the month of its Thursday.
    DateFields thursday() const { return fields_of({(day_ - weekday() + 3) * 86400, 0, 0}); }

    void write_number(const Marker& marker, int64_t number, Text otherwise = "1") {
        Text token = marker.token.empty() || marker.asks_for_name()
                         ? (marker.least ? "1" : otherwise)
                         : marker.token;
        write_numbered(Decimal::of(number), token, marker.modifier == 'o', marker.least,
                       kBadPicture, out_);
    }

    void write_name(const Marker& marker, Text name) {
        // A name that must be cut is cut to its usual three letters, if the width allows that.
        if (static_cast<int64_t>(name.size()) > marker.most)
            name = name.substr(0, std::clamp<int64_t>(3, marker.least, marker.most));
        write_in_case(name,
                      marker.token == "N"    ? LetterCase::Upper
                      : marker.token == "Nn" ? LetterCase::Title
                                             : LetterCase::Lower,
                      out_);
        out_.repeat(' ', marker.least - static_cast<int64_t>(name.size()));
    }

    void write_year(const Marker& marker) {
        int64_t digits = marker.most, modulus = 1;
        if (digits == kUnlimited && DigitPattern::is_one(marker.token))
            if (int64_t written = DigitPattern(out_.context, marker.token, kBadPicture).digits;
                written > 1)
                digits = std::max(written, marker.least);
        for (int64_t n = 0; n < std::min<int64_t>(digits, 12); ++n) modulus *= 10;
        write_number(marker, std::abs(fields_.year) % modulus);
    }

    void write_fraction(const Marker& marker) {
        DigitPattern pattern(out_.context, DigitPattern::is_one(marker.token) ? marker.token : "1",
                             kBadPicture, true);
        int64_t least = std::max(pattern.mandatory, marker.least);
        int64_t most = marker.has_width || pattern.digits == 1
                           ? std::max(marker.most, pattern.digits)
                           : pattern.digits;
        Output all(out_.context);
        Text digits = all.number("%09lld", value_.nanoseconds).text().substr(0, most);
        pattern.grouping.write_fraction(digits.substr(0, digits.find_last_not_of('0') + 1), least,
                                        pattern.zero, out_);
    }

    void write_zone(const Marker& marker) {
        if (!value_.has_zone()) return void(out_ << (marker.token == "Z" ? "J" : ""));
        int hours = std::abs(value_.zone) / 60, minutes = std::abs(value_.zone) % 60;
        if (marker.token == "Z" && !minutes && hours <= 12)
            return void(out_ << "YXWVUTSRQPONZABCDEFGHIKLM"[12 + value_.zone / 60]);
        if (!value_.zone && marker.modifier == 't') return void(out_ << 'Z');
        if (!value_.zone && marker.asks_for_name()) return write_name(marker, "GMT");
        out_ << (marker.component == 'z' ? "GMT" : "") << (value_.zone < 0 ? '-' : '+');
        DigitPattern pattern(
            out_.context, DigitPattern::is_one(marker.token) ? marker.token : "01:01", kBadPicture);
        auto write = [&](int number, int64_t least) {
            Output digits(out_.context);
            Grouping(out_.context)
                .write_whole(digits.number("%lld", number).text(), least, pattern.zero, out_);
        };
        if (!pattern.grouping.empty()) {
            Grouping::Separator separator = pattern.grouping.first();
            write(hours, pattern.mandatory - separator.position), out_ << separator.character,
                write(minutes, 2);
        } else if (pattern.digits > 2) {
            write(100 * hours + minutes, pattern.mandatory);
        } else {
            write(hours, pattern.mandatory);
            if (minutes) out_ << ':', write(minutes, 2);
        }
    }

    Type type_;
    DateTime value_;
    DateFields fields_;
    int64_t day_;
    Output& out_;
};

// The specification has a result say so if it is not in the calendar that was asked for.
void note_calendar(Text name, Output& out) {
    constexpr Text kOthers =
        " AH AME AM AP AS BE CB CE CL CS EE FE JE KE KY ME MS NS OS RS SE SH SS TE VE VS ";
    if (name.substr(0, 3) == "Q{}") name.remove_prefix(3);
    if (name.empty() || name == "AD" || name == "ISO") return;
    bool has_namespace = name.substr(0, 2) == "Q{" && is_ncname(name.substr(name.find('}') + 1));
    Output spaced(out.context);
    if (!has_namespace &&
        (!is_ncname(name) || kOthers.find((spaced << ' ' << name << ' ').text()) == Text::npos))
        fail(kBadPicture, "there is no calendar '%s'", Shown(name).chars);
    out << "[Calendar: AD]";
}

Sequence format_date(Call& call) {
    if (!call.has(0)) return {};
    Output out(call.context);
    Text language = call.text(2).substr(0, call.text(2).find('-'));
    note_calendar(without_outer_spaces(read(call, 3)), out);
    if (!language.empty() && !same_ignoring_case(language, "en")) out << "[Language: en]";
    DateWriter writer(call.item(0), out);
    for (TextCursor in(read(call, 1)); !in.done();) {
        char c = *in.at++;
        if ((c != '[' && c != ']') || in.take(c)) {
            out << c;
            continue;
        }
        Output marker(call.context);
        for (; !in.done() && *in.at != ']'; ++in.at)
            if (!is_space(*in.at)) marker << *in.at;
        if (c == ']' || !in.take(']'))
            fail(kBadPicture, "a bracket has no partner in '%s'", Shown(call.text(1)).chars);
        call.context.spend(64 + 8 * marker.text().size());
        writer.write(Marker(marker.text()));
    }
    return out.finish();
}

const Function kFunctions[] = {
    {"format-dateTime(dateTime?, string) as string?", format_date},
    {"format-dateTime(dateTime?, string, string?, string?, string?) as string?", format_date},
    {"format-date(date?, string) as string?", format_date},
    {"format-date(date?, string, string?, string?, string?) as string?", format_date},
    {"format-time(time?, string) as string?", format_date},
    {"format-time(time?, string, string?, string?, string?) as string?", format_date},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library
