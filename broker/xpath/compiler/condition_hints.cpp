// What a computed value implies of the message, so that the matcher has something to wait for.
// `a[2]/b = 'x'` cannot hold unless some a/b is 'x', and `price * qty > 100` not unless a price
// exists.
#include "broker/xpath/compiler/condition_maker.h"

namespace xpush {
namespace {

constexpr uint32_t kLongestHint = 32;  // Steps.

}  // namespace

const Condition* ConditionMaker::hinted(const Condition* hint, const Condition* condition) {
    if (hint == &kTrue) return condition;
    return hint == &kFalse ? hint : both(wrapped(Kind::Hint, hint), condition);
}

const Condition* ConditionMaker::implied(Expr* expr, NodeKind kind) {
    if (expr->op == Op::Truth && expr->operands[0]->op == Op::ValueComparison)
        expr = expr->operands[0];
    if (expr->op == Op::Truth || expr->op == Op::Some) return if_not_empty(expr->operands[0], kind);
    if (expr->op != Op::GeneralComparison && expr->op != Op::ValueComparison) return &kTrue;
    // NaN is unequal to everything, so that only empty sides are ruled out.
    auto needed = [&](Expr* side) {
        return expr->comparison != Comparison::Unequal || side->type == Type::Node
                   ? if_not_empty(side, kind)
                   : &kTrue;
    };
    const Condition* left = needed(expr->operands[0]);
    return both(left, needed(expr->operands[1]));
}

// What it takes for a value to be neither empty nor NaN.
const Condition* ConditionMaker::if_not_empty(Expr* value, NodeKind kind) {
    if (value->type == Type::Node) return reached(value, &kTrue, kind);
    if (value->op == Op::Arithmetic) {
        Conditions parts(arena);
        for (Expr* operand : value->operands) parts.push(if_not_empty(operand, kind));
        return group(Kind::And, parts);
    }
    bool keeps_absence = value->op == Op::Cast || value->op == Op::Read || value->op == Op::Negate;
    for (Text name : {"number", "round", "floor", "ceiling", "abs", "min", "max", "avg"})
        keeps_absence |= calls(*value, name);
    return keeps_absence ? if_not_empty(value->operands[0], kind) : &kTrue;
}

// What it takes for one of the nodes to meet the goal.
const Condition* ConditionMaker::reached(Expr* nodes, const Condition* goal, NodeKind kind) {
    Links links = links_of(nodes, false);
    uint32_t room = kLongestHint - std::min(depth_ / 8, kLongestHint);
    if (links.size > room) links.size = room, goal = &kTrue;
    depth_ += links.size;
    for (uint32_t at = links.size; at--; --depth_) {
        const Expr& link = *links[at];
        NodeKind from = at ? NodeKind::Any : kind;
        if (link.op == Op::Step) {
            goal = stepped(link, goal);
        } else if (link.op == Op::Root) {
            goal = at_root(goal, from);
        } else if (link.op == Op::Union && !may_fail(&link)) {
            if (!can_copy(uint64_t{goal->size} * link.operands.size)) goal = &kTrue;
            Conditions parts(arena);
            for (Expr* alternative : link.operands) parts.push(reached(alternative, goal, from));
            goal = group(Kind::Or, parts);
        } else {
            goal = &kTrue;
        }
    }
    return goal;
}

const Condition* ConditionMaker::stepped(const Expr& step, const Condition* goal) {
    if (step.axis == Axis::Namespace) return &kTrue;
    for (Expr* predicate : step.operands) {
        if (predicate->type != Type::Boolean) continue;
        // A predicate that counts positions becomes a computed value, which is then dropped.
        goal = both(weakened(condition(predicate, step.test->kind), false), goal);
    }
    if (step.axis == Axis::Self) return goal;
    if (step.axis == Axis::DescendantOrSelf) return weakened(goal, true);
    bool is_down = step.axis <= Axis::Descendant;
    if (!is_down && step.test->kind != NodeKind::Element)
        return at_root(weakened(goal, true), NodeKind::Any);
    NodeTest test;
    if (!test_below(step, test)) return &kFalse;
    goal = some({step.axis >= Axis::Descendant, {arena.make<NodeTest>(test), 1}}, goal);
    return is_down ? goal : at_root(goal, NodeKind::Any);
}

// What follows from a condition, with tests of nodes' own values alone. If `is_anywhere_below`, the
// condition holds at the context node or at one of its descendants.
const Condition* ConditionMaker::weakened(const Condition* condition, bool is_anywhere_below) {
    switch (condition->kind) {
    case Kind::True:
    case Kind::False: return condition;
    case Kind::Not: return &kTrue;
    case Kind::Test: return condition->test.subject.expr || is_anywhere_below ? &kTrue : condition;
    case Kind::Hint: return weakened(condition->parts[0], is_anywhere_below);
    case Kind::AtRoot: return at_root(weakened(condition->parts[0], false), NodeKind::Any);
    case Kind::Some:
        return some({condition->path.descends || is_anywhere_below, condition->path.steps},
                    weakened(condition->parts[0], false));
    case Kind::And:
    case Kind::Or: break;
    }
    Conditions parts(arena);
    for (const Condition* part : condition->parts) parts.push(weakened(part, is_anywhere_below));
    return group(condition->kind, parts);
}

}  // namespace xpush
