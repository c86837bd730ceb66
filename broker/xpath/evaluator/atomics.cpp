// The operations on atomic values.
#include <cmath>

#include "broker/xpath/evaluator/interpreter.h"
#include "broker/xpath/functions/cursor.h"
#include "broker/xpath/functions/regex/pattern.h"
#include "broker/xpath/functions/sequence_types.h"
#include "broker/xpath/functions/unicode.h"
#include "broker/xpath/model/conversions.h"

namespace xpush {
namespace {

bool is_absent(Item item) { return item.type == Type::Item; }

Item range_end(Context& context, Item value) {
    if (value.type == Type::Untyped) return cast(context, value, Type::Integer);
    if (!value.is(Type::Integer))
        fail("XPTY0004", "a range is of integers, not of %s", name_of(value.type));
    return value;
}

// A text as a QName, if its prefix is among those that the cast lists.
bool resolve_qname(Context& context, const Expr& cast, Text text, Item& result) {
    text = without_outer_spaces(text);
    size_t colon = text.find(':');
    QName name{"", text.substr(colon + 1), colon == Text::npos ? "" : text.substr(0, colon)};
    context.spend(cast.operands.size + text.size());
    if (!colon || !is_ncname(name.local)) return false;
    for (uint32_t n = 2; n + 1 < cast.operands.size; n += 2) {
        if (cast[n].value.text() != name.prefix) continue;
        name.uri = cast[n + 1].value.text();
        return result = context.qname(name), true;
    }
    return false;
}

}  // namespace

Item Interpreter::operand(const Expr& expr, const Focus& focus) {
    Sequence value = evaluate(expr, focus);
    if (!value.is_single() || !is_atomic(value[0].type)) value = atomized(*this, value);
    if (value.size() > 1) fail("XPTY0004", "an operand must be one value, not %u", value.size());
    return value.empty() ? Item{} : value[0];
}

bool Interpreter::range_ends(const Expr& expr, const Focus& focus, Item& first, Item& last) {
    first = operand(expr[0], focus), last = operand(expr[1], focus);
    if (is_absent(first) || is_absent(last)) return false;
    first = range_end(*this, first), last = range_end(*this, last);
    return order_of(first, last) != kGreater;
}

Item Interpreter::range_size(const Expr& expr, const Focus& focus) {
    Item first, last;
    if (!range_ends(expr, focus, first, last)) return integer_item(0);
    return calculate(*this, Operator::Add, calculate(*this, Operator::Subtract, last, first),
                     integer_item(1));
}

// Only the ends count, so `quantity = 1 to 1000000` makes no list.
bool Interpreter::compare_with_range(const Expr& values, Comparison comparison, const Expr& range,
                                     const Focus& focus) {
    Item first, last;
    if (!range_ends(range, focus, first, last)) return false;
    for (Item value : atomized(*this, evaluate(values, focus))) {
        if (value.type == Type::Untyped) value = cast(*this, value, Type::Double);
        if (compare_pair(*this, comparison, value, first) ||
            compare_pair(*this, comparison, value, last))
            return true;
        if (comparison != Comparison::Equal || order_of(value, first) != kGreater ||
            order_of(value, last) != kLess)
            continue;
        if (value.is(Type::Decimal) ? !normalized(value.decimal()).scale
                                    : value.number == std::floor(value.number))
            return true;
    }
    return false;
}

Sequence Interpreter::range(const Expr& expr, const Focus& focus) {
    Item first, last;
    if (!range_ends(expr, focus, first, last)) return {};
    Item span = calculate(*this, Operator::Subtract, last, first);
    if (span.tag || span.integer >= INT32_MAX) give_up();
    uint32_t size = span.integer + 1;
    Item* items = allocate_array<Item>(size);
    spend(size);
    for (uint32_t n = 0; n < size; ++n)
        items[n] = first.tag || last.tag ? calculate(*this, Operator::Add, first, integer_item(n))
                                         : integer_item(first.integer + n);
    return Sequence::of_items(items, size);
}

Sequence Interpreter::arithmetic(const Expr& expr, const Focus& focus) {
    Item total = operand(expr[0], focus);
    for (uint32_t n = 1; n < expr.operands.size && !is_absent(total); ++n) {
        Item next = operand(expr[n], focus);
        if (is_absent(next)) return {};
        total = calculate(*this, static_cast<Operator>(expr.value.characters[n - 1]), total, next);
    }
    return is_absent(total) ? Sequence() : total;
}

Sequence Interpreter::sign(const Expr& expr, const Focus& focus) {
    Item value = operand(expr[0], focus);
    if (is_absent(value)) return {};
    value = negated(*this, value);
    return expr.op == Op::Negate ? value : negated(*this, value);
}

Sequence Interpreter::value_comparison(const Expr& expr, const Focus& focus) {
    Item left = operand(expr[0], focus), right = operand(expr[1], focus);
    if (is_absent(left) || is_absent(right)) return {};
    if (is_text(left.type) || is_binary(left.type)) spend(left.size / 32);
    return boolean_item(compare_values(expr.comparison, left, right));
}

Sequence Interpreter::cast_value(const Expr& expr, Sequence value) {
    const Expr& target = expr[1];
    value = atomized(*this, value);
    if (value.empty() && target.occurrence & kNone) return {};
    if (!value.is_single())
        fail("XPTY0004", "a cast to %s takes one value, not %u", name_of(target.type),
             value.size());
    Item item = value[0];
    if (target.occurrence & kMany) return cast_to_list(*this, item, target.type);
    if (target.type == Type::QName && is_text(item.type) && item.type != Type::AnyUri &&
        resolve_qname(*this, expr, item.text(), item))
        return item;
    return cast(*this, item, target.type);
}

bool Interpreter::is_castable(const Expr& expr, const Focus& focus) {
    Sequence value = atomized(*this, evaluate(expr[0], focus));
    if (!value.is_single()) return value.empty() && expr[1].occurrence & kNone;
    Item result;
    if (expr[1].type != Type::QName && !(expr[1].occurrence & kMany))
        return !try_cast(*this, value[0], expr[1].type, result);
    try {
        return cast_value(expr, value), true;
    } catch (const DynamicError&) {
        return spend(1000), false;
    }
}

Sequence Interpreter::read(Sequence items, Reading reading) {
    if (items.is_single()) {
        double number = read_item(*this, items[0], reading);
        return reading == Reading::Number || number == number ? double_item(number) : Sequence();
    }
    SequenceBuilder numbers(*this);
    numbers.reserve(items.size());
    spend(items.size());
    for (Item item : items) numbers.append(read(item, reading));
    return numbers.finish();
}

bool Interpreter::matches(const Expr& expr, const Focus& focus) {
    Item text = operand(expr[0], focus);
    if (is_absent(text)) text = text_item("");
    if (!is_text(text.type))
        fail("XPTY0004", "argument 1 of matches() must be xs:string, not %s", name_of(text.type));
    spend(8 + expr.value.size / 16);
    bool is_found = cached_pattern(expr.value.text()).search(text.text(), budget);
    if (budget.exhausted()) give_up();
    return is_found;
}

}  // namespace xpush
