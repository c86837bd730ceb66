// Comparisons with constants, and searches for them, as Tests.
#include <cmath>

#include "broker/xpath/compiler/condition_maker.h"
#include "broker/xpath/functions/regex/tree.h"

namespace xpush {
namespace {

using SubjectType = Subject::Type;

Slice<Expr*> items_of(Expr*& constants) {
    return constants->op == Op::Sequence ? constants->operands : Slice<Expr*>{&constants, 1};
}

bool is_constant(Expr* expr) {
    Slice<Expr*> items = items_of(expr);
    return !items.empty() && std::all_of(items.begin(), items.end(),
                                         [](Expr* item) { return item->op == Op::Literal; });
}

// A decimal beside a float is rounded to a float, which the keys do not reflect.
bool may_give_float(const Expr& expr) {
    if (expr.type == Type::Float || expr.type == Type::Item) return true;
    if (expr.type != Type::Numeric && expr.type != Type::AnyAtomic) return false;
    return expr.operands.empty() || std::any_of(expr.operands.begin(), expr.operands.end(),
                                                [](Expr* part) { return may_give_float(*part); });
}

Relation relation_of(Comparison comparison) {
    switch (comparison) {
    case Comparison::Equal:
    case Comparison::Unequal: break;
    case Comparison::Less: return Relation::Less;
    case Comparison::AtMost: return Relation::AtMost;
    case Comparison::Greater: return Relation::Greater;
    case Comparison::AtLeast: return Relation::AtLeast;
    }
    return Relation::Equal;
}

// The doubles that compare so with `bound`. False if there are none.
bool range_of(Comparison comparison, double bound, Test& test) {
    test = {{SubjectType::Number},
            Relation::Within,
            comparison == Comparison::Unequal,
            {},
            bound,
            bound};
    if (test.negated) comparison = Comparison::Equal;
    if (admits(comparison, kLess)) test.low = -INFINITY;
    if (admits(comparison, kGreater)) test.high = INFINITY;
    if (comparison == Comparison::Less) test.high = std::nextafter(bound, -INFINITY);
    if (comparison == Comparison::Greater) test.low = std::nextafter(bound, INFINITY);
    test.low += 0.0, test.high += 0.0;
    return !(comparison == Comparison::Less && bound == -INFINITY) &&
           !(comparison == Comparison::Greater && bound == INFINITY);
}

}  // namespace

const Condition* ConditionMaker::compared(Expr* expr, NodeKind kind) {
    Expr *value = expr->operands[0], *constants = expr->operands[1];
    Comparison how = expr->comparison;
    if (is_constant(value)) std::swap(value, constants), how = mirrored(how);
    if (!is_constant(constants)) return computed(truth(expr), kind);
    if (expr->op == Op::ValueComparison)
        return against_constants(value, how, constants, expr->op, kind);
    bool reads_numbers = value->op == Op::Read && value->reading == Reading::Number;
    return along(links_of(reads_numbers ? value->operands[0] : value, true), kind,
                 {nullptr, how, constants, reads_numbers});
}

const Condition* ConditionMaker::against_constants(Expr* value, Comparison how, Expr* constants,
                                                   Op op, NodeKind kind) {
    Slice<Expr*> items = items_of(constants);
    Type wanted = constants->type, type = atomized_type(*value);
    bool is_single = !(value->occurrence & kMany), is_general = op == Op::GeneralComparison;
    const Condition* result = nullptr;
    if (!is_general && items.size > 1) {
        // An error, which the evaluator reports.
    } else if (is_a(wanted, Type::String)) {
        if (is_text(type))
            result = against_texts(is_general || is_single ? value : cast(value, Type::String), how,
                                   items, kind);
    } else if (is_numeric(wanted) && is_numeric(type)) {
        if (is_general || is_single) result = against_numbers(value, how, items, kind);
    } else if (is_single && (type == wanted || (type == Type::Untyped && is_general))) {
        if (Expr* number = as_number(value, wanted)) {
            List numbers(arena);
            for (Expr* item : items) numbers.push(as_number(item, wanted));
            auto is_number = [](Expr* item) { return is_literal(*item, Type::Numeric); };
            if (std::all_of(numbers.begin(), numbers.end(), is_number))
                result = against_numbers(number, how, numbers, kind);
        }
    }
    return result ? result : computed(truth(comparison(how, value, constants, op)), kind);
}

// The value, cast to `type`, as something whose keys are numbers in the same order. Null if the
// type has no such keys. Those of dates and durations are their seconds.
Expr* ConditionMaker::as_number(Expr* value, Type type) {
    if (is_numeric(type)) return cast(value, Type::Double);
    if (type == Type::Boolean) return cast(cast(value, type), Type::Double);
    if (type != Type::Date && type != Type::DateTime && type != Type::DayTimeDuration)
        return nullptr;
    if (value->op != Op::Literal) return cast(value, type);
    if (value->type != type) return value;
    Item seconds{Type::Decimal, 1};
    seconds.big = arena.make<Decimal>(is_date(type) ? seconds_of(*value->value.date)
                                                    : seconds_of(*value->value.duration));
    return is_short(*seconds.big) ? literal(seconds) : value;
}

const Condition* ConditionMaker::against_texts(Expr* value, Comparison how, Slice<Expr*> constants,
                                               NodeKind kind) {
    Slice<Test> tests = arena.array<Test>(constants.size);
    bool holds_of_default = false;
    for (uint32_t at = 0; at < tests.size; ++at) {
        Text text = constants[at]->value.text();
        tests[at] = {{}, relation_of(how), how == Comparison::Unequal, text};
        holds_of_default |= admits(how, text.empty() ? kSame : kLess);
    }
    return any_test(value, tests, holds_of_default, kind);
}

// Null if tests of doubles cannot decide it.
const Condition* ConditionMaker::against_numbers(Expr* value, Comparison how,
                                                 Slice<Expr*> constants, NodeKind kind) {
    bool are_doubles = constants[0]->type == Type::Double, is_exact = true;
    if (value->type != Type::Double) {
        if (may_give_float(*value) || (are_doubles && value->occurrence & kMany)) return nullptr;
        for (const Expr* constant : constants) {
            if (are_doubles ? constant->type != Type::Double : !is_a(constant->type, Type::Decimal))
                return nullptr;
            is_exact &= are_doubles || is_short(constant->value.decimal());
        }
        if (are_doubles) value = cast(value, Type::Double);
    }
    if (!is_exact && how == Comparison::Unequal) return nullptr;
    ArenaList<Test> tests(arena);
    for (const Expr* constant : constants) {
        double bound = constant->value.to_double();
        if (std::isnan(bound)) return nullptr;
        Test range;
        if (!range_of(how, bound, range)) continue;
        // Keys of long numbers are within two doubles of the truth.
        for (int step = 0; step < 3 && !is_exact; ++step)
            range.low = std::nextafter(range.low, -INFINITY) + 0.0,
            range.high = std::nextafter(range.high, INFINITY) + 0.0;
        tests.push(range);
    }
    const Condition* in_range = any_test(value, tests, how == Comparison::Unequal, kind);
    if (is_exact) return in_range;
    return both(in_range, computed(comparison(how, value,
                                              constants.size == 1 ? constants[0]
                                                                  : make(Op::Sequence, constants)),
                                   kind));
}

// contains(), starts-with(), ends-with() and matches() with a constant. Null for anything else.
const Condition* ConditionMaker::searched(Expr* expr, NodeKind kind) {
    Test search;
    bool may_hold_of_empty;
    if (expr->op == Op::Matches) {
        search.relation = Relation::Matches, search.text = expr->value.text();
        const regex::Tree& tree = regex::parse(search.text);
        may_hold_of_empty = tree.nodes[tree.root].may_be_empty;
    } else {
        if (calls(*expr, "contains")) search.relation = Relation::Contains;
        if (calls(*expr, "starts-with")) search.relation = Relation::StartsWith;
        if (calls(*expr, "ends-with")) search.relation = Relation::EndsWith;
        if (search.relation == Relation::True || expr->operands.size != 2 ||
            !is_literal((*expr)[1], Type::String))
            return nullptr;
        search.text = (*expr)[1].value.text(), may_hold_of_empty = search.text.empty();
    }
    Expr* value = expr->operands[0];
    if (may_hold_of_empty || !is_text(atomized_type(*value))) return nullptr;
    return any_test(value->occurrence & kMany ? cast(value, Type::String) : value, {&search, 1},
                    false, kind);
}

ConditionMaker::Source ConditionMaker::source_of(Expr* value, SubjectType type) {
    Source source{nullptr, {type}, false};
    if (type == SubjectType::Number) {
        if (value->op == Op::Read) source.own.reading = value->reading;
        else if (calls(*value, "number") && value->function->is_dialect) source.has_default = true;
        else return source;
        value = value->operands[0];
    }
    for (; value->type != Type::Node; value = value->operands[0]) {
        uint8_t view = calls(*value, "normalize-space") ? kNormalized
                       : calls(*value, "lower-case")    ? kLower
                       : calls(*value, "upper-case")    ? kUpper
                                                        : 0;
        bool is_conversion =
            calls(*value, "string") || (value->op == Op::Cast && value->type == Type::String);
        if ((!view && !is_conversion) ||
            (view > kNormalized && (source.own.view > kNormalized || type == SubjectType::Number)))
            return source;
        // Reading a number skips white space anyway.
        if (type == SubjectType::Text)
            source.own.view |= view, source.has_default |= value->op == Op::Call;
    }
    source.nodes = value;
    return source;
}

// Some key of the value passes one of the tests.
const Condition* ConditionMaker::any_test(Expr* value, Slice<Test> tests, bool holds_of_default,
                                          NodeKind kind) {
    if (tests.empty()) return &kFalse;
    auto on = [&](Subject subject) {
        if (tests.size == 1) return tests[0].subject = subject, test(tests[0]);
        Conditions parts(arena);
        for (Test& each : tests) each.subject = subject, parts.push(test(each));
        return group(Kind::Or, parts);
    };
    SubjectType type = tests[0].subject.type;
    Source source = source_of(value, type);
    holds_of_default &= source.has_default;
    // What is no date has no key, though its own reading is NaN.
    if (tests[0].negated && source.own.reading != Reading::Number) source.nodes = nullptr;
    if (Expr* nodes = source.nodes) {
        if (nodes->op == Op::ContextItem) return on(source.own);
        bool is_one_attribute = nodes->op == Op::Path && nodes->operands.size == 2 &&
                                (*nodes)[0].op == Op::ContextItem && (*nodes)[1].op == Op::Step &&
                                (*nodes)[1].axis == Axis::Attribute &&
                                (*nodes)[1].operands.empty() && !(nodes->occurrence & kMany);
        if (is_one_attribute && !holds_of_default)
            return along(nodes->operands.from(1), kind, {on(source.own)});
    }
    const Condition* condition = on({type, value});
    if (value->levels_up == Expr::kToRoot) condition = at_root(condition, kind);
    if (is_negated_ || holds_of_default) return condition;
    // A hint of values would hide the errors of a value that can fail.
    if (source.nodes && !may_fail(value))
        return hinted(reached(source.nodes, on(source.own), kind), condition);
    bool excludes_zero = std::all_of(tests.begin(), tests.end(), [](const Test& each) {
        return !each.negated && (each.low > 0 || each.high < 0);
    });
    const Expr& inner =
        value->op == Op::Cast && is_numeric((*value)[0].type) ? (*value)[0] : *value;
    if (excludes_zero && (calls(inner, "count") || calls(inner, "sum")) && inner.operands.size == 1)
        return hinted(if_not_empty(inner.operands[0], kind), condition);
    // Below the document the context node is a trigger too, so only arithmetic is worth a hint.
    bool needs_hint = kind == NodeKind::Document || value->op == Op::Arithmetic;
    return needs_hint && !tests[0].negated ? hinted(if_not_empty(value, kind), condition)
                                           : condition;
}

// A boolean that only the evaluator can decide.
const Condition* ConditionMaker::computed(Expr* expr, NodeKind kind) {
    if (expr->op == Op::Literal) return condition(expr, kind);
    const Condition* result = test({{SubjectType::Boolean, expr}});
    if (expr->levels_up == Expr::kToRoot) result = at_root(result, kind);
    return is_negated_ ? result : hinted(implied(expr, kind), result);
}

}  // namespace xpush
