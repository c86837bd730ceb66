// build: cold
#include "broker/matching/xtrie/reach.h"

namespace xpush::matching::xtrie {
namespace {

bool are_own(Slice<Expr*> predicates) {
    return std::all_of(predicates.begin(), predicates.end(),
                       [](Expr* each) { return is_own(each); });
}

// `next` is the part of the path that follows, or null.
bool stays(const Expr& step, const Expr* next) {
    if (step.axis == Axis::Child || step.axis == Axis::Descendant)
        return step.test->kind != NodeKind::Element && step.test->kind != NodeKind::Any;
    if (is_bare_step(step, Axis::DescendantOrSelf))
        return next && next->op == Op::Step && next->axis != Axis::Self;
    return step.axis == Axis::Attribute || step.axis == Axis::Self;
}

// The one operand that is not constant, or null.
Expr* only_variable(const Expr& expr) {
    Expr* found = nullptr;
    for (Expr* operand : expr.operands)
        if (!is_constant(*operand) && std::exchange(found, operand)) return nullptr;
    return found;
}

}  // namespace

bool is_first(const Expr& expr) {
    return expr.op == Op::Filter && expr.operands.size == 2 && is_literal(expr[1], Type::Integer) &&
           expr[1].value.to_double() == 1;
}

Expr* foreign_part(Expr* expr, bool at_document) {
    if (expr->op == Op::Root) return at_document ? nullptr : expr;
    if (calls(*expr, "id")) return expr;
    Slice<Expr*> operands = expr->operands;
    if (expr->op == Op::Path || (expr->op == Op::Filter && expr->type == Type::Node)) {
        Slice<Expr*> later = operands.from(1);
        if (operands[0]->op == Op::Root && !at_document) return expr;
        if (expr->op == Op::Path ? foreign_step(later) != nullptr : !are_own(later)) return expr;
        operands.size = 1;
    }
    for (Expr* operand : operands)
        if (Expr* part = foreign_part(operand, at_document)) return part;
    return nullptr;
}

Expr* foreign_step(Slice<Expr*> steps) {
    for (uint32_t at = 0; at < steps.size; ++at) {
        Expr *step = steps[at], *next = at + 1 < steps.size ? steps[at + 1] : nullptr;
        if (step->op == Op::Step ? !stays(*step, next) || !are_own(step->operands) : !is_own(step))
            return step;
    }
    return nullptr;
}

Expr* compared_nodes(Expr* expr) {
    Expr* side = expr->op == Op::GeneralComparison ? only_variable(*expr) : nullptr;
    if (side && side->op == Op::Read) side = side->operands[0];
    return side && side->type == Type::Node ? side : nullptr;
}

Expr* first_node_read(Expr* expr) {
    bool reads_first = true;
    switch (expr->op) {
    case Op::Truth:
    case Op::Not:
    case Op::Read:
    case Op::GeneralComparison: reads_first = false; break;
    case Op::Call:
        if (expr->function->has(kReadsFocus) || expr->function->has(kReadsRecord) ||
            calls(*expr, "id") || calls(*expr, "lang") || calls(*expr, "count") ||
            calls(*expr, "sum"))
            return nullptr;
        break;
    case Op::ValueComparison:
    case Op::Arithmetic:
    case Op::Negate:
    case Op::Plus:
    case Op::Cast:
    case Op::Matches: break;
    default: return nullptr;
    }
    Expr* operand = only_variable(*expr);
    if (!operand || (operand->type == Type::Node && !reads_first)) return nullptr;
    return operand->op == Op::Path || is_first(*operand) ? operand : first_node_read(operand);
}

}  // namespace xpush::matching::xtrie
