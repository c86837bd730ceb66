// The comparison of atomic values.
#include "broker/xpath/model/conversions.h"
#include "broker/xpath/model/operators.h"

namespace xpush {
namespace {

Order by_sign(int sign) { return sign < 0 ? kLess : sign ? kGreater : kSame; }

Order order_of_numbers(Item left, Item right) {
    if (left.type == Type::Double || right.type == Type::Double)
        return order_of(left.to_double(), right.to_double());
    if (left.type == Type::Float)
        return order_of(left.number,
                        right.type == Type::Float ? right.number : to_float(right.decimal()));
    if (right.type == Type::Float) return order_of(to_float(left.decimal()), right.number);
    if (!left.tag && !right.tag && left.size == right.size)
        return by_sign((left.integer > right.integer) - (left.integer < right.integer));
    return by_sign(compare(left.decimal(), right.decimal()));
}

// The type that an untyped value takes, to be compared with a value of this one.
Type type_beside(Type other) { return is_numeric(other) ? Type::Double : primitive_of(other); }

}  // namespace

Order order_of(Item left, Item right) {
    if (is_text(left.type))
        return is_text(right.type) ? by_sign(left.text().compare(right.text())) : kIncomparable;
    if (is_numeric(left.type))
        return is_numeric(right.type) ? order_of_numbers(left, right) : kIncomparable;
    int sign;
    if (left.is(Type::Duration) && right.is(Type::Duration))
        sign = compare(*left.duration, *right.duration);
    else if (primitive_of(left.type) != primitive_of(right.type)) return kIncomparable;
    else if (left.type == Type::Boolean) sign = left.boolean - right.boolean;
    else if (is_date(left.type)) sign = compare(*left.date, *right.date);
    else if (is_binary(left.type)) sign = left.text().compare(right.text());
    else sign = left.qname->local != right.qname->local || left.qname->uri != right.qname->uri;
    return !sign || are_ordered(left, right) ? by_sign(sign) : kUnordered;
}

bool are_ordered(Item left, Item right) {
    if (is_text(left.type)) return is_text(right.type);
    if (is_numeric(left.type)) return is_numeric(right.type);
    Type type = primitive_of(left.type);
    return type == primitive_of(right.type) && type != Type::Duration && type != Type::QName &&
           !(Type::GYearMonth <= type && type <= Type::GMonth);
}

bool compare_values(Comparison comparison, Item left, Item right) {
    Order order = order_of(left, right);
    if (order == kIncomparable)
        fail("XPTY0004", "%s cannot be compared with %s", name_of(left.type), name_of(right.type));
    if (comparison != Comparison::Equal && comparison != Comparison::Unequal &&
        !are_ordered(left, right))
        fail("XPTY0004", "%s and %s have no order", name_of(left.type), name_of(right.type));
    return admits(comparison, order);
}

bool compare_pair(Context& context, Comparison comparison, Item left, Item right) {
    if (left.type == Type::Untyped && !is_text(right.type))
        left = cast(context, left, type_beside(right.type));
    else if (right.type == Type::Untyped && !is_text(left.type))
        right = cast(context, right, type_beside(left.type));
    else if (left.type == Type::Untyped && right.type == Type::AnyUri)
        left = cast(context, left, Type::AnyUri);
    else if (right.type == Type::Untyped && left.type == Type::AnyUri)
        right = cast(context, right, Type::AnyUri);
    context.spend(2 + (is_text(left.type) || is_binary(left.type) ? left.size / 32 : 0));
    return compare_values(comparison, left, right);
}

Comparison mirrored(Comparison comparison) {
    auto orders = static_cast<uint8_t>(comparison);
    return static_cast<Comparison>((orders & ~(kLess | kGreater)) |
                                   (orders & kLess ? kGreater : 0) |
                                   (orders & kGreater ? kLess : 0));
}

Sequence extreme(Context& context, Sequence atoms, bool is_greatest) {
    if (atoms.empty()) return {};
    Item best{};
    bool has_double = false, has_float = false, has_string = false;
    for (Item item : atoms) {
        if (item.type == Type::Untyped) item = cast(context, item, Type::Double);
        if (best.type == Type::Item) best = item;
        if (!are_ordered(best, item))
            fail("FORG0006", "%s and %s have no order", name_of(best.type), name_of(item.type));
        context.spend(4 + (is_text(item.type) || is_binary(item.type) ? item.size / 32 : 0));
        has_double |= item.type == Type::Double;
        has_float |= item.type == Type::Float;
        has_string |= item.is(Type::String);
        if (is_nan(item) || order_of(item, best) == (is_greatest ? kGreater : kLess)) best = item;
    }
    if (has_double || has_float)
        return cast(context, best, has_double ? Type::Double : Type::Float);
    return has_string && best.type == Type::AnyUri ? text_item(best.text()) : best;
}

uint64_t hash_of(Item value) {
    if (is_text(value.type) || is_binary(value.type)) return hash_text(value.text());
    if (is_numeric(value.type))
        return is_nan(value) ? 0 : hash_text(bytes_of(value.to_double() + 0.0));
    if (value.is(Type::Duration))
        return combine(combine(value.duration->seconds, value.duration->nanoseconds),
                       value.duration->months);
    if (is_date(value.type)) return combine(value.date->utc_seconds(), value.date->nanoseconds);
    if (value.type == Type::Boolean) return combine(value.boolean, 1);
    return combine(hash_text(value.qname->uri), hash_text(value.qname->local));
}

}  // namespace xpush
