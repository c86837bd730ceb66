// Rounding to a precision, the math: functions, and random numbers.
// build: cold
#include <cmath>

#include "broker/xpath/functions/library/map_builder.h"
#include "broker/xpath/functions/library/support.h"

namespace xpush::library {
namespace {

// For what the C library does with a double's digits.
constexpr int64_t kWorkToConvert = 200;

Sequence round(Call& call) {
    if (!call.has(0)) return {};
    Item value = call.item(0);
    int64_t places = call.size > 1 ? call.integer(1) : 0;
    auto rounding = static_cast<Rounding>(call.variant);
    if (value.is(Type::Decimal))
        return call.context.decimal(rounded(value.decimal(), places, rounding),
                                    primitive_of(value.type));
    call.context.spend(kWorkToConvert);
    double result = rounded(value.number, places, rounding);
    return double_item(value.type == Type::Float ? static_cast<float>(result) : result, value.type);
}

enum Unary { kExp, kExp10, kLog, kLog10, kSqrt, kSin, kCos, kTan, kAsin, kAcos, kAtan };

double exp10(double exponent) { return std::pow(10.0, exponent); }

Sequence unary(Call& call) {
    static double (*const kUnary[])(double) = {std::exp,  exp10,     std::log, std::log10,
                                               std::sqrt, std::sin,  std::cos, std::tan,
                                               std::asin, std::acos, std::atan};
    return call.has(0) ? double_item(kUnary[call.variant](call.item(0).number)) : Sequence();
}

Sequence pi(Call&) { return double_item(M_PI); }
Sequence atan2(Call& call) {
    return double_item(std::atan2(call.item(0).number, call.item(1).number));
}

Sequence pow(Call& call) {
    return call.has(0) ? double_item(std::pow(call.item(0).number, call.item(1).to_double()))
                       : Sequence();
}

// Steele, Lea and Flood's SplitMix64. A seed gives the same numbers in every process.
uint64_t draw(uint64_t& state) {
    uint64_t bits = state += 0x9E3779B97F4A7C15ULL;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9ULL;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBULL;
    return bits ^ bits >> 31;
}

uint64_t state_of(const FunctionItem& function) {
    return *static_cast<const uint64_t*>(function.data);
}

Sequence permute(Context& context, const FunctionItem& self, Sequence* arguments) {
    SequenceBuilder items(context);
    items.append(arguments[0]);
    context.spend(4 * int64_t{items.size});
    uint64_t state = state_of(self);
    for (uint32_t left = items.size; left > 1; --left)
        std::swap(items[left - 1], items[draw(state) % left]);
    return items.finish();
}

Item generator(Context& context, uint64_t state) {
    auto next = [](Context& context, const FunctionItem& self, Sequence*) -> Sequence {
        return generator(context, state_of(self));
    };
    MapBuilder map(context);
    map.put(text_item("number"), double_item((draw(state) >> 11) * 0x1p-53));
    const uint64_t* kept = context.make(state);
    map.put(text_item("next"), function_item(context.make(FunctionItem{next, kept, 0})));
    map.put(text_item("permute"), function_item(context.make(FunctionItem{permute, kept, 1})));
    return map.finish();
}

Sequence random_number_generator(Call& call) {
    Context& context = call.context;
    Text seed = string_of(context,
                          call.has(0) ? call.item(0) : context.date(context.now(), Type::DateTime));
    context.spend(seed.size());
    uint64_t state = 0;
    for (uint8_t byte : seed) state = draw(state) ^ byte;
    return generator(context, state);
}

const Function kFunctions[] = {
    {"round(numeric?, integer) as numeric?", round, 0, static_cast<int>(Rounding::HalfUp)},
    {"round-half-to-even(numeric?; integer) as numeric?", round, 0,
     static_cast<int>(Rounding::HalfEven)},
    {"math:pi() as double", pi, kNeverFails},
    {"math:exp(double?) as double?", unary, kNeverFails, kExp},
    {"math:exp10(double?) as double?", unary, kNeverFails, kExp10},
    {"math:log(double?) as double?", unary, kNeverFails, kLog},
    {"math:log10(double?) as double?", unary, kNeverFails, kLog10},
    {"math:sqrt(double?) as double?", unary, kNeverFails, kSqrt},
    {"math:sin(double?) as double?", unary, kNeverFails, kSin},
    {"math:cos(double?) as double?", unary, kNeverFails, kCos},
    {"math:tan(double?) as double?", unary, kNeverFails, kTan},
    {"math:asin(double?) as double?", unary, kNeverFails, kAsin},
    {"math:acos(double?) as double?", unary, kNeverFails, kAcos},
    {"math:atan(double?) as double?", unary, kNeverFails, kAtan},
    {"math:atan2(double, double) as double", atan2, kNeverFails},
    {"math:pow(double?, numeric) as double?", pow, kNeverFails},
    {"random-number-generator(; anyAtomicType?) as map(string, item())", random_number_generator,
     kReadsRecord},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library
