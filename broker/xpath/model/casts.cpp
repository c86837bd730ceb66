// Casts between atomic types. Each function returns an error's code, or null for success.
#include <cmath>

#include "broker/xpath/functions/cursor.h"
#include "broker/xpath/functions/unicode.h"
#include "broker/xpath/functions/values.h"
#include "broker/xpath/model/conversions.h"
#include "broker/xpath/syntax/scope.h"

namespace xpush {
namespace {

constexpr const char* kInvalid = "FORG0001";
constexpr const char* kWrongType = "XPTY0004";

Text collapsed(Context& context, Text text) {
    context.require_memory(text.size());
    std::string out;
    write_view(kNormalized, text, out);
    return context.copy(out);
}

bool is_language(Text text) {
    size_t run = 0;
    bool is_first = true;
    for (char c : text) {
        if (c == '-' && run) run = 0, is_first = false;
        else if (++run > 8 || !(is_ascii_letter(c) || (!is_first && is_ascii_digit(c))))
            return false;
    }
    return run;
}

bool is_name_token(Text text, bool is_name) {
    for (TextCursor in(text); !in.done(); is_name = false)
        if (!(is_name ? is_name_start : is_name_character)(next_character(in.at, in.end)))
            return false;
    return !text.empty();
}

const char* to_text(Context& context, Text text, Type target, Item& result) {
    if (target > Type::String) context.spend(text.size());
    if (target == Type::NormalizedString) {
        char* replaced = context.allocate_array<char>(text.size());
        for (size_t at = 0; at < text.size(); ++at)
            replaced[at] = is_space(text[at]) ? ' ' : text[at];
        text = {replaced, text.size()};
    } else if (target >= Type::Token) {
        text = collapsed(context, text);
    }
    result = text_item(text, target);
    bool is_valid = target == Type::Language     ? is_language(text)
                    : is_a(target, Type::NcName) ? is_ncname(text)
                    : target == Type::NmToken || target == Type::Name
                        ? is_name_token(text, target == Type::Name)
                        : true;
    return is_valid ? nullptr : kInvalid;
}

bool is_in_range(Int128 value, Type type) {
    switch (type) {
    case Type::NonPositiveInteger: return value <= 0;
    case Type::NegativeInteger: return value < 0;
    case Type::Long: return value == static_cast<int64_t>(value);
    case Type::Int: return value == static_cast<int32_t>(value);
    case Type::Short: return value == static_cast<int16_t>(value);
    case Type::Byte: return value == static_cast<int8_t>(value);
    case Type::NonNegativeInteger: return value >= 0;
    case Type::PositiveInteger: return value > 0;
    case Type::UnsignedLong: return value == static_cast<uint64_t>(value);
    case Type::UnsignedInt: return value == static_cast<uint32_t>(value);
    case Type::UnsignedShort: return value == static_cast<uint16_t>(value);
    case Type::UnsignedByte: return value == static_cast<uint8_t>(value);
    default: return true;
    }
}

const char* to_decimal(Context& context, Item value, Type target, Item& result) {
    bool is_whole = target != Type::Decimal;
    const char* overflow = is_whole ? "FOCA0003" : "FOCA0001";
    Decimal exact;
    if (is_text(value.type)) {
        Parsed parsed = (is_whole ? parse_integer : parse_decimal)(value.text(), exact);
        if (parsed != Parsed::Ok) return parsed == Parsed::Malformed ? kInvalid : overflow;
    } else if (value.type == Type::Boolean) {
        exact = Decimal::of(value.boolean);
    } else if (value.is(Type::Decimal)) {
        exact = is_whole ? *rounded(value.decimal(), 0, Rounding::TowardZero) : value.decimal();
    } else {
        if (!std::isfinite(value.number)) return "FOCA0002";
        context.spend(100);
        MaybeDecimal converted = decimal_of(is_whole ? std::trunc(value.number) : value.number);
        if (!converted) return overflow;
        exact = normalized(*converted);
    }
    result = context.decimal(exact, target);
    return is_in_range(exact.coefficient, target) ? nullptr : kInvalid;
}

const char* parse_double(Text text, Type target, Item& result) {
    text = without_outer_spaces(text);
    if (text.size() > 1 && text[0] == '+' && text[1] != '-' && text[1] != 'N' && !is_space(text[1]))
        text.remove_prefix(1);
    double number = target == Type::Float ? read_float(text) : read_as(Reading::Number, text);
    if (std::isnan(number) && text != "NaN") {
        if (text != "INF" && text != "-INF") return kInvalid;
        number = text[0] == '-' ? -INFINITY : INFINITY;
    }
    result = double_item(number, target);
    return nullptr;
}

const char* to_number(Context& context, Item value, Type target, Item& result) {
    if (target == Type::Numeric) target = is_numeric(value.type) ? value.type : Type::Double;
    if (is_a(target, Type::Decimal)) return to_decimal(context, value, target, result);
    if (is_text(value.type)) return parse_double(value.text(), target, result);
    double number = value.type == Type::Boolean ? value.boolean : value.to_double();
    if (target == Type::Float)
        number = value.is(Type::Decimal) ? to_float(value.decimal()) : static_cast<float>(number);
    result = double_item(number, target);
    return nullptr;
}

const char* to_boolean(Item value, Item& result) {
    if (!is_text(value.type)) return result = boolean_item(truth_of(value)), nullptr;
    Text text = without_outer_spaces(value.text());
    result = boolean_item(text == "true" || text == "1");
    return result.boolean || text == "false" || text == "0" ? nullptr : kInvalid;
}

const char* to_duration(Context& context, Item value, Type target, Item& result) {
    Duration duration;
    if (value.is(Type::Duration)) duration = narrowed(*value.duration, duration_kind(target));
    else if (!is_text(value.type)) return kWrongType;
    else if (Parsed parsed = parse_duration(value.text(), duration_kind(target), duration);
             parsed != Parsed::Ok)
        return parsed == Parsed::Malformed ? kInvalid : "FODT0002";
    result = context.duration(duration, target);
    return nullptr;
}

const char* to_date(Context& context, Item value, Type target, Item& result) {
    DateTime date;
    if (value.is(Type::DateTime) || (value.type == Type::Date && target != Type::Time))
        date = narrowed(*value.date, date_kind(target));
    else if (!is_text(value.type)) return kWrongType;
    else if (Parsed parsed = parse_date_time(value.text(), date_kind(target), date);
             parsed != Parsed::Ok)
        return parsed == Parsed::Malformed ? kInvalid : "FODT0001";
    result = context.date(date, target);
    return target == Type::DateTimeStamp && !date.has_zone() ? kInvalid : nullptr;
}

bool parse_hex(Text text, List<char>& bytes) {
    for (size_t at = 0; at + 1 < text.size(); at += 2) {
        int high = hex_digit_value(text[at]), low = hex_digit_value(text[at + 1]);
        if (high < 0 || low < 0) return false;
        bytes.add(high << 4 | low);
    }
    return text.size() % 2 == 0;
}

bool parse_base64(Text text, List<char>& bytes) {
    constexpr Text kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint32_t bits = 0, held = 0, padding = 0;
    for (char c : text) {
        if (is_space(c)) continue;
        if (c == '=') {
            ++padding;
            continue;
        }
        size_t digit = kDigits.find(c);
        if (digit == Text::npos || padding) return false;
        bits = bits << 6 | digit;
        if ((held += 6) >= 8) bytes.add(bits >> (held -= 8));
        bits &= (1 << held) - 1;
    }
    return !bits && held < 6 && padding == held / 2;
}

const char* to_binary(Context& context, Item value, Type target, Item& result) {
    if (is_binary(value.type)) return result = text_item(value.text(), target), nullptr;
    if (!is_text(value.type)) return kWrongType;
    context.spend(2 * int64_t{value.size});
    List<char> bytes(context);
    bytes.reserve(value.size);
    Text text = without_outer_spaces(value.text());
    if (!(target == Type::HexBinary ? parse_hex : parse_base64)(text, bytes)) return kInvalid;
    result = text_item({bytes.items, bytes.size}, target);
    return nullptr;
}

const char* to_qname(Context& context, Text text, Item& result) {
    text = without_outer_spaces(text);
    size_t colon = text.find(':');
    QName name{"", text.substr(colon + 1), colon == Text::npos ? "" : text.substr(0, colon)};
    if (!is_ncname(name.local) || (colon != Text::npos && !is_ncname(name.prefix))) return kInvalid;
    for (const Namespace& standard : standard_namespaces())
        if (standard.prefix == name.prefix) name.uri = standard.uri;
    result = context.qname(name);
    return colon != Text::npos && name.uri.empty() ? "FONS0004" : nullptr;
}

}  // namespace

const char* try_cast(Context& context, Item value, Type target, Item& result) {
    if (value.type == target) return result = value, nullptr;
    if (is_text(target) && target != Type::AnyUri)
        return to_text(context, string_of(context, value), target, result);
    if (value.type == Type::AnyUri) return kWrongType;
    bool is_parsed = is_text(value.type);
    context.spend(4 + (is_parsed ? value.size / 2 : 0));
    if (is_numeric(target) || target == Type::Boolean) {
        if (!is_parsed && !is_numeric(value.type) && value.type != Type::Boolean) return kWrongType;
        return target == Type::Boolean ? to_boolean(value, result)
                                       : to_number(context, value, target, result);
    }
    if (is_date(target)) return to_date(context, value, target, result);
    if (is_a(target, Type::Duration)) return to_duration(context, value, target, result);
    if (is_binary(target)) return to_binary(context, value, target, result);
    if (!is_parsed) return kWrongType;
    if (target == Type::AnyUri) return to_text(context, value.text(), target, result);
    return target == Type::QName ? to_qname(context, value.text(), result) : kInvalid;
}

Item cast(Context& context, Item value, Type target) {
    Item result;
    const char* code = try_cast(context, value, target, result);
    if (!code) return result;
    if (code == kWrongType)
        fail(code, "%s cannot be cast to %s", name_of(value.type), name_of(target));
    fail(code, "'%s' is not a valid %s", Shown(string_of(context, value)).chars, name_of(target));
}

Sequence cast_to_list(Context& context, Item value, Type member) {
    if (value.type != Type::Untyped && !value.is(Type::String))
        fail(kWrongType, "%s cannot be cast to a list", name_of(value.type));
    SequenceBuilder members(context);
    TextCursor in(without_outer_spaces(value.text()));
    do members.add(cast(context, text_item(in.take_word()), member));
    while (!in.done());
    return members.finish();
}

}  // namespace xpush
