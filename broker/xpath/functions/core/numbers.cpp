// Truth, counting, rounding and the aggregates.
#include <cmath>

#include "broker/xpath/functions/function_items.h"
#include "broker/xpath/functions/library/support.h"

namespace xpush::library {
namespace {

Sequence constant(Call& call) { return boolean_item(call.variant); }
Sequence truth(Call& call) { return boolean_item(truth_of(call[0]) == call.variant); }
Sequence presence(Call& call) { return boolean_item(call.has(0) == call.variant); }
Sequence count(Call& call) { return integer_item(call[0].size()); }
Sequence data(Call& call) { return atomized(call.context, call[0]); }

Sequence place(Call& call) {
    context_item(call.focus);
    return integer_item(call.variant ? call.focus.size : call.focus.position);
}

Sequence number(Call& call) {
    Item result;
    bool is_number = call.has(0) && !try_cast(call.context, call.item(0), Type::Double, result);
    return is_number ? result : double_item(NAN);
}

Sequence abs(Call& call) {
    if (!call.has(0)) return {};
    Item value = call.item(0);
    if (!value.is(Type::Decimal)) return double_item(std::fabs(value.number), value.type);
    if (value.decimal().sign() < 0) return negated(call.context, value);
    value.type = primitive_of(value.type);
    return value;
}

Sequence whole(Call& call) {
    if (!call.has(0)) return {};
    Item value = call.item(0);
    auto rounding = static_cast<Rounding>(call.variant);
    if (value.is(Type::Decimal))
        return call.context.decimal(rounded(value.decimal(), 0, rounding),
                                    primitive_of(value.type));
    double result =
        rounding == Rounding::Ceiling ? std::ceil(value.number) : std::floor(value.number);
    if (rounding == Rounding::HalfUp) result += value.number - result >= 0.5;
    return double_item(std::copysign(result, value.number), value.type);
}

Item total_of(Context& context, Sequence values) {
    Item total{};
    for (Item value : values) {
        context.spend(2);
        if (value.type == Type::Untyped) value = cast(context, value, Type::Double);
        bool is_duration =
            value.type == Type::YearMonthDuration || value.type == Type::DayTimeDuration;
        if (!is_numeric(value.type) && !is_duration)
            fail("FORG0006", "values of the type %s cannot be added up", name_of(value.type));
        if (total.type == Type::Double && value.type == Type::Double) total.number += value.number;
        else
            total =
                total.type == Type::Item ? value : calculate(context, Operator::Add, total, value);
    }
    return total;
}

Sequence sum(Call& call) {
    if (call.has(0)) return total_of(call.context, call[0]);
    return call.size > 1 ? call[1] : integer_item(0);
}

Sequence avg(Call& call) {
    if (!call.has(0)) return {};
    return calculate(call.context, Operator::Divide, total_of(call.context, call[0]),
                     integer_item(call[0].size()));
}

Sequence min_or_max(Call& call) { return extreme(call.context, call[0], call.variant); }

Sequence dialect_count(Call& call) { return double_item(call[0].size()); }

Sequence dialect_number(Call& call) {
    return double_item(call.has(0) ? read_item(call.context, call.item(0), Reading::Number) : NAN);
}

Sequence dialect_total(Call& call) {
    double total = 0;
    for (Item item : call[0]) total += read_item(call.context, item, Reading::Number);
    return double_item(call.variant ? total / call[0].size() : total);
}

// NaN if a value is, or if there is none.
Sequence dialect_min_or_max(Call& call) {
    double best = NAN;
    for (Item item : call[0]) {
        double value = read_item(call.context, item, Reading::Number);
        if (std::isnan(value)) return double_item(NAN);
        best = call.variant ? std::fmax(best, value) : std::fmin(best, value);
    }
    return double_item(best);
}

const Function kFunctions[] = {
    {"true() as boolean", constant, kNeverFails, true},
    {"false() as boolean", constant, kNeverFails, false},
    {"boolean(item()*) as boolean", truth, 0, true},
    {"not(item()*) as boolean", truth, 0, false},
    {"exists(item()*) as boolean", presence, kNeverFails, true},
    {"empty(item()*) as boolean", presence, kNeverFails, false},
    {"position() as integer", place, kReadsFocus, false},
    {"last() as integer", place, kReadsFocus, true},
    {"count(item()*) as integer", count, kNeverFails},
    {"data(item()*) as anyAtomicType*", data, kDefaultsToContext},
    {"number(anyAtomicType?) as double", number, kNeverFails | kDefaultsToContext},
    {"abs(numeric?) as numeric?", abs, kNeverFails},
    {"floor(numeric?) as numeric?", whole, kNeverFails, int(Rounding::Floor)},
    {"ceiling(numeric?) as numeric?", whole, kNeverFails, int(Rounding::Ceiling)},
    {"round(numeric?) as numeric?", whole, kNeverFails, int(Rounding::HalfUp)},
    {"sum(anyAtomicType*) as anyAtomicType", sum},
    {"sum(anyAtomicType*, anyAtomicType?) as anyAtomicType?", sum},
    {"avg(anyAtomicType*) as anyAtomicType?", avg},
    {"min(anyAtomicType*) as anyAtomicType?", min_or_max, 0, false},
    {"max(anyAtomicType*) as anyAtomicType?", min_or_max, 0, true},
    {"dialect:count(item()*) as double", dialect_count, kNeverFails},
    {"dialect:number(item()?) as double", dialect_number, kNeverFails | kDefaultsToContext},
    {"dialect:floor(double) as double", whole, kNeverFails, int(Rounding::Floor)},
    {"dialect:ceiling(double) as double", whole, kNeverFails, int(Rounding::Ceiling)},
    {"dialect:round(double) as double", whole, kNeverFails, int(Rounding::HalfUp)},
    {"dialect:sum(item()*) as double", dialect_total, kNeverFails, false},
    {"dialect:avg(item()*) as double", dialect_total, kNeverFails, true},
    {"dialect:min(item()*) as double", dialect_min_or_max, kNeverFails, false},
    {"dialect:max(item()*) as double", dialect_min_or_max, kNeverFails, true},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library
