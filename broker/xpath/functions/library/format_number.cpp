// format-number(), with the default decimal format: a filter cannot declare another.
// build: cold
#include <algorithm>
#include <cmath>

#include "broker/xpath/functions/library/numbering.h"

namespace xpush::library {
namespace {

constexpr Text kActive = "0123456789#.,", kPerMille = "\xE2\x80\xB0";

// One side of a picture's semicolon.
class Picture {
public:
    Picture(Context& context, Text text)
        : whole_grouping(context), fraction_grouping(context), text_(text) {
        size_t first = text.find_first_of(kActive), last = text.find_last_of(kActive);
        require(first != Text::npos && text.find(';') == Text::npos);
        prefix = text.substr(0, first), suffix = text.substr(last + 1);
        read_scaling(prefix), read_scaling(suffix);
        Text mantissa = read_exponent(text.substr(first, last + 1 - first));
        require(mantissa.find_first_not_of(kActive) == Text::npos &&
                mantissa.find_first_of("0123456789#") != Text::npos);
        for (Text pair : {",,", ",.", ".,"}) require(mantissa.find(pair) == Text::npos);
        Text whole = mantissa.substr(0, mantissa.find('.'));
        read_whole(whole);
        read_fraction(mantissa.substr(std::min(whole.size() + 1, mantissa.size())));
        adjust_sizes(whole.find('#') != Text::npos);
    }

    Text prefix, suffix;
    Grouping whole_grouping, fraction_grouping;
    int64_t least_whole = 0, least_fraction = 0, most_fraction = 0;
    int64_t exponent_digits = 0, mantissa_digits = 0;  // The latter are those before the point.
    int scaling = 0;                                   // 2 for per cent, and 3 for per mille.

private:
    void require(bool holds) const {
        if (!holds) fail("FODF1310", "'%s' is not a picture of a number", Shown(text_).chars);
    }

    void read_scaling(Text text) {
        for (TextCursor in(text); !in.done(); ++in.at) {
            if (*in.at != '%' && !in.sees(kPerMille)) continue;
            require(!scaling);
            scaling = *in.at == '%' ? 2 : 3;
        }
    }

    // Returns what comes before it.
    Text read_exponent(Text body) {
        size_t separator = body.find('e');
        if (separator == Text::npos) return body;
        TextCursor in(body.substr(separator + 1));
        exponent_digits = in.take_digits().size();
        require(in.done() && !scaling);
        return body.substr(0, separator);
    }

    void read_whole(Text whole) {
        uint32_t digits = 0;
        for (size_t at = whole.size(); at--;) {
            if (whole[at] == ',') require(digits), whole_grouping.add(digits, ',');
            else if (whole[at] == '#') ++digits;
            else require(least_whole++ == digits++);
        }
        whole_grouping.repeat_if_regular(digits);
        mantissa_digits = least_whole;
    }

    void read_fraction(Text fraction) {
        for (char c : fraction) {
            if (c == ',') fraction_grouping.add(most_fraction, ',');
            else if (c == '#') ++most_fraction;
            else require(c != '.' && least_fraction++ == most_fraction++);
        }
    }

    // The specification's rules, by which every number has some digit.
    void adjust_sizes(bool has_optional_whole) {
        if (!least_whole && !most_fraction)
            exponent_digits ? least_fraction = most_fraction = 1 : least_whole = 1;
        if (exponent_digits && !least_whole && has_optional_whole) least_whole = 1;
        if (!least_whole && !least_fraction) least_fraction = 1;
    }

    Text text_;
};

// A magnitude of any size: 0.digits times ten to the power `point`. No zero leads or trails.
struct Digits {
    std::string digits;
    int64_t point = 0;

    // From a number's string value, which for a double has the fewest digits that identify it.
    explicit Digits(Text text) {
        TextCursor in(text);
        in.take('-');
        point = (digits = in.take_digits()).size();
        if (in.take('.')) digits += in.take_digits();
        if (in.take('E'))
            point +=
                in.take('-') ? -value_of_digits(in.rest(), 999) : value_of_digits(in.rest(), 999);
        size_t zeros = std::min(digits.find_first_not_of('0'), digits.size());
        digits.erase(0, zeros);
        point -= zeros;
        trim();
    }

    void trim() { digits.resize(digits.find_last_not_of('0') + 1); }

    void round_half_to_even(int64_t places) {
        int64_t kept = point + places;
        if (kept >= static_cast<int64_t>(digits.size())) return;
        bool is_odd = kept > 0 && digits[kept - 1] & 1;
        bool goes_up = kept >= 0 && digits.compare(kept, Text::npos, "5") + is_odd > 0;
        digits.resize(std::max<int64_t>(kept, 0));
        if (!goes_up) return trim();
        digits.resize(digits.find_last_not_of('9') + 1);
        if (digits.empty()) digits = "1", ++point;
        else ++digits.back();
    }

    // The digits from one place up to another, with zeros where there are none.
    std::string between(int64_t first, int64_t stop) const {
        std::string part;
        for (int64_t at = first; at < stop && !digits.empty(); ++at)
            part += at >= 0 && at < static_cast<int64_t>(digits.size()) ? digits[at] : '0';
        return part;
    }
};

void write_finite(Digits number, const Picture& picture, Output& out) {
    int64_t exponent = picture.exponent_digits && !number.digits.empty()
                           ? number.point - picture.mantissa_digits
                           : 0;
    number.point -= exponent;
    number.round_half_to_even(picture.most_fraction);
    picture.whole_grouping.write_whole(number.between(0, number.point), picture.least_whole, '0',
                                       out);
    std::string fraction = number.between(number.point, number.digits.size());
    if (picture.least_fraction || !fraction.empty())
        picture.fraction_grouping.write_fraction(fraction, picture.least_fraction, '0', out << '.');
    if (!picture.exponent_digits) return;
    Output digits(out.context);
    digits.number("%lld", std::abs(exponent));
    Grouping(out.context)
        .write_whole(digits.text(), picture.exponent_digits, '0',
                     out << (exponent < 0 ? "e-" : "e"));
}

Sequence format_number(Call& call) {
    Context& context = call.context;
    if (call.has(2)) fail("FODF1280", "there is no decimal format '%s'", Shown(call.text(2)).chars);
    context.spend(200 + 8 * call.text(1).size());
    Text text = call.text(1), first = text.substr(0, text.find(';'));
    bool has_two = first.size() < text.size();
    Picture positive(context, first),
        negative(context, has_two ? text.substr(first.size() + 1) : first);
    Item value = call.has(0) ? call.item(0) : double_item(NAN);
    bool is_exact = value.is(Type::Decimal);
    if (!is_exact && std::isnan(value.number)) return text_item("NaN");
    bool is_negative = is_exact ? value.decimal().sign() < 0 : std::signbit(value.number);
    const Picture& picture = is_negative ? negative : positive;
    if (!is_exact) value.number *= std::pow(10, picture.scaling);
    if (value.type == Type::Float) value.number = static_cast<float>(value.number);

    Output out(context);
    out << (is_negative && !has_two ? "-" : "") << picture.prefix;
    if (!is_exact && std::isinf(value.number))
        return (out << "Infinity" << picture.suffix).finish();
    Digits number(string_of(context, value));
    if (is_exact) number.point += picture.scaling;
    write_finite(number, picture, out);
    return (out << picture.suffix).finish();
}

const Function kFunctions[] = {
    {"format-number(numeric?, string; string?) as string", format_number}};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library
