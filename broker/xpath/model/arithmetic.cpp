// The arithmetic of numbers, dates and durations.
#include <cmath>

#include "broker/xpath/model/conversions.h"
#include "broker/xpath/model/operators.h"

namespace xpush {
namespace {

[[noreturn]] void fail_by_zero() { fail("FOAR0001", "division by zero"); }

[[noreturn]] void fail_types(Operator op, Item left, Item right) {
    const char sign[] = {static_cast<char>(op), 0};
    const char* name = op == Operator::Divide        ? "div"
                       : op == Operator::DivideWhole ? "idiv"
                       : op == Operator::Modulo      ? "mod"
                                                     : sign;
    fail("XPTY0004", "%s %s %s is not defined", name_of(left.type), name, name_of(right.type));
}

// A float's operations are done on doubles and then rounded, which gives the same result.
Item of_doubles(Context& context, Operator op, double left, double right, Type type) {
    double result;
    switch (op) {
    case Operator::Add: result = left + right; break;
    case Operator::Subtract: result = left - right; break;
    case Operator::Multiply: result = left * right; break;
    case Operator::Modulo: result = std::fmod(left, right), context.spend(16); break;
    default: result = left / right;
    }
    if (type == Type::Float) result = static_cast<float>(result);
    if (op != Operator::DivideWhole) return double_item(result, type);
    if (!right) fail_by_zero();
    if (!std::isfinite(result)) fail("FOAR0002", "the quotient of idiv is not finite");
    return cast(context, double_item(result), Type::Integer);
}

Item of_decimals(Context& context, Operator op, Decimal left, Decimal right, Type type) {
    context.spend(4);
    if (op == Operator::Add) return context.decimal(add(left, right), type);
    if (op == Operator::Subtract) return context.decimal(subtract(left, right), type);
    if (op == Operator::Multiply) return context.decimal(multiply(left, right), type);
    if (!right.sign()) fail_by_zero();
    context.spend(40);
    if (op == Operator::Divide) return context.decimal(divide(left, right));
    if (op == Operator::Modulo) return context.decimal(modulo(left, right), type);
    return context.decimal(divide_whole(left, right), Type::Integer);
}

double as_float(Item number) {
    return number.type == Type::Float ? number.number : to_float(number.decimal());
}

Item of_numbers(Context& context, Operator op, Item left, Item right) {
    if (left.type == Type::Double || right.type == Type::Double)
        return of_doubles(context, op, left.to_double(), right.to_double(), Type::Double);
    if (left.type == Type::Float || right.type == Type::Float)
        return of_doubles(context, op, as_float(left), as_float(right), Type::Float);
    bool are_whole = left.type != Type::Decimal && right.type != Type::Decimal;
    return of_decimals(context, op, left.decimal(), right.decimal(),
                       are_whole ? Type::Integer : Type::Decimal);
}

bool has_arithmetic(Type type) {
    return type == Type::YearMonthDuration || type == Type::DayTimeDuration;
}

Item duration_item(Context& context, std::optional<Duration> value, Type type) {
    if (!value) fail("FODT0002", "a duration is out of range, or is multiplied by NaN");
    return context.duration(*value, type);
}

Item of_duration(Context& context, Operator op, Item left, Item right) {
    Duration value = *left.duration;
    if (is_numeric(right.type) && (op == Operator::Multiply || op == Operator::Divide)) {
        double number = right.to_double();
        return duration_item(
            context, op == Operator::Multiply ? multiply(value, number) : divide(value, number),
            left.type);
    }
    if (right.type != left.type) fail_types(op, left, right);
    if (op == Operator::Add || op == Operator::Subtract)
        return duration_item(context,
                             add(value, op == Operator::Add ? *right.duration : -*right.duration),
                             left.type);
    if (op != Operator::Divide) fail_types(op, left, right);
    MaybeDecimal ratio = divide(value, *right.duration);
    if (!ratio) fail_by_zero();
    return context.decimal(ratio);
}

Item of_date(Context& context, Operator op, Item left, Item right) {
    Type type = primitive_of(left.type);
    if (op == Operator::Subtract && primitive_of(right.type) == type)
        return context.duration(subtract(*left.date, *right.date), Type::DayTimeDuration);
    if ((op != Operator::Add && op != Operator::Subtract) || !has_arithmetic(right.type) ||
        (type == Type::Time && right.type == Type::YearMonthDuration))
        fail_types(op, left, right);
    auto moved =
        add(*left.date, date_kind(type), op == Operator::Add ? *right.duration : -*right.duration);
    if (!moved) fail("FODT0001", "a date is out of range");
    return context.date(*moved, type);
}

bool is_moment(Type type) { return Type::DateTime <= type && type <= Type::Time; }

}  // namespace

Item calculate(Context& context, Operator op, Item left, Item right) {
    if (left.type == Type::Untyped) left = cast(context, left, Type::Double);
    if (right.type == Type::Untyped) right = cast(context, right, Type::Double);
    if (is_numeric(left.type) && is_numeric(right.type))
        return of_numbers(context, op, left, right);
    context.spend(100);
    if ((op == Operator::Multiply && is_numeric(left.type)) ||
        (op == Operator::Add && is_moment(right.type)))
        std::swap(left, right);
    if (has_arithmetic(left.type)) return of_duration(context, op, left, right);
    if (!is_moment(left.type)) fail_types(op, left, right);
    return of_date(context, op, left, right);
}

Item negated(Context& context, Item number) {
    if (number.type == Type::Untyped) number = cast(context, number, Type::Double);
    if (!is_numeric(number.type)) fail("XPTY0004", "%s has no sign", name_of(number.type));
    if (number.is(Type::Decimal))
        return context.decimal(-number.decimal(), primitive_of(number.type));
    return double_item(-number.number, number.type);
}

}  // namespace xpush
