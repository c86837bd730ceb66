#include "broker/xpath/compiler/builder.h"

#include "broker/xpath/evaluator/folding.h"
#include "broker/xpath/functions/regex/pattern.h"
#include "broker/xpath/syntax/errors.h"

namespace xpush {
namespace {

constexpr NodeTest kAnyNode;

bool is_constant(const Expr* expr) {
    if (expr->op == Op::Sequence)
        return std::all_of(expr->operands.begin(), expr->operands.end(), is_constant);
    return expr->op == Op::Literal || expr->op == Op::SequenceType;
}

bool is_worth_folding(const Expr& expr) {
    if (!is_atomic(expr.type) || expr.op == Op::Literal || expr.op == Op::Sequence ||
        expr.op == Op::Range || expr.has_test())
        return false;
    return !(expr.flags & (kUsesItem | kUsesPosition | kUsesRecord)) && !expr.free_variables &&
           std::all_of(expr.operands.begin(), expr.operands.end(), is_constant);
}

// Whether it is `contains(x, '')` or its like, for an x that is sure to be one text or none.
bool searches_for_nothing(const Expr& call) {
    if (call.operands.size != 2 || !is_literal(call[1], Type::String) ||
        !call[1].value.text().empty())
        return false;
    return (calls(call, "contains") || calls(call, "starts-with") || calls(call, "ends-with")) &&
           is_text(atomized_type(call[0])) && !(call[0].occurrence & kMany) && !may_fail(&call[0]);
}

// For `f(.) = 'text'`, where f gives a part of the context node's name: the call, and the text.
const Expr* name_compared(const Expr& expr, Text& text) {
    if ((expr.op != Op::GeneralComparison && expr.op != Op::ValueComparison) ||
        expr.comparison != Comparison::Equal)
        return nullptr;
    bool is_right = is_literal(expr[1], Type::String);
    const Expr &constant = expr[is_right], &call = expr[!is_right];
    if (!is_literal(constant, Type::String) || call.op != Op::Call) return nullptr;
    text = constant.value.text();
    return call.operands.size == 1 && call[0].op == Op::ContextItem ? &call : nullptr;
}

}  // namespace

Expr* Builder::finish(Expr* expr) {
    if (Expr* other = simplified(expr)) return other;
    infer(*expr);
    if (never_fails_) expr->flags &= ~kMayFail;
    Item value;
    return is_worth_folding(*expr) && fold_constant(*expr, arena, value) ? literal(value) : expr;
}

Expr* Builder::like(const Expr& model, Slice<Expr*> operands) {
    Expr* expr = arena.make<Expr>(model);
    expr->operands = operands;
    return expr;
}

// Simplifies the node in place, or else returns a finished one that replaces it.
Expr* Builder::simplified(Expr* expr) {
    Slice<Expr*> operands = expr->operands;
    switch (expr->op) {
    case Op::And:
    case Op::Or: return simplified_junction(expr);
    case Op::Path: return simplified_path(expr);
    case Op::Truth: return operands[0]->is_one(Type::Boolean) ? operands[0] : nullptr;
    case Op::Not:
        operands[0] = truth(operands[0]);
        return operands[0]->op == Op::Not ? operands[0]->operands[0] : nullptr;
    case Op::If:
        operands[0] = truth(operands[0]);
        return operands[0]->op == Op::Literal ? operands[operands[0]->value.boolean ? 1 : 2]
                                              : nullptr;
    case Op::Call: return searches_for_nothing(*expr) ? literal(boolean_item(true)) : nullptr;
    case Op::Some:
    case Op::Every: operands[1] = truth(operands[1]); break;
    case Op::Step:
    case Op::Filter:
        for (Expr*& predicate : operands.from(expr->op == Op::Filter))
            predicate = simplified_predicate(predicate);
        if (expr->op == Op::Step && !operands.empty()) fold_names(*expr);
        break;
    default: break;
    }
    return nullptr;
}

Expr* Builder::simplified_junction(Expr* expr) {
    bool deciding = expr->op == Op::Or;
    List parts(arena);
    for (Expr* written : expr->operands) {
        Expr* part = truth(written);
        if (part->op == expr->op) parts.append(part->operands);
        else if (part->op != Op::Literal) parts.push(part);
        else if (part->value.boolean == deciding) return part;
    }
    if (parts.size < 2) return parts.empty() ? literal(boolean_item(!deciding)) : parts[0];
    expr->operands = parts;
    return nullptr;
}

Expr* Builder::simplified_path(Expr* path) {
    List parts(arena);
    auto add = [&](Expr* part) {
        if (!parts.empty() && parts.back()->has(kSorted) &&
            (part->op == Op::ContextItem || is_bare_step(*part, Axis::Self)))
            return;
        // `//a` is `descendant::a`, unless a predicate counts among siblings.
        if (parts.size > 1 && is_bare_step(*parts.back(), Axis::DescendantOrSelf) &&
            part->op == Op::Step && part->axis == Axis::Child &&
            !counts_positions(part->operands)) {
            parts.back() = step(Axis::Descendant, part->test, part->operands);
            parts.back()->at = part->at;
        } else {
            parts.push(part);
        }
    };
    for (Expr* part : path->operands) {
        if (part->op != Op::Path) {
            add(part);
            continue;
        }
        Slice<Expr*> steps = part->operands.from(1);
        bool has_only_steps = std::all_of(steps.begin(), steps.end(),
                                          [](Expr* each) { return each->op == Op::Step; });
        if (parts.empty()) parts.append(part->operands);
        else if (has_only_steps && part->operands[0]->op == Op::ContextItem)
            std::for_each(steps.begin(), steps.end(), add);
        else add(part);
    }
    path->operands = parts;
    return parts.size == 1 ? parts[0] : nullptr;
}

// A condition becomes a boolean, and a fixed position an integer.
Expr* Builder::simplified_predicate(Expr* predicate) {
    auto position_of = [](Expr* number) {
        return number->op == Op::Cast && (*number)[1].type == Type::Double ? number->operands[0]
                                                                           : number;
    };
    bool is_comparison =
        predicate->op == Op::GeneralComparison || predicate->op == Op::ValueComparison;
    if (is_comparison && predicate->comparison == Comparison::Equal &&
        position_of(predicate->operands[0])->op == Op::Position) {
        Expr* wanted = predicate->operands[1];
        if (is_literal(*wanted, Type::Numeric) || position_of(wanted)->op == Op::Last)
            predicate = wanted;
    }
    if (position_of(predicate)->op == Op::Last) return position_of(predicate);
    if (is_literal(*predicate, Type::Double)) {
        double number = predicate->value.number;
        if (number >= 1 && number < 1 << 30 && number == static_cast<int>(number)) {
            Expr* whole = literal(integer_item(number));
            return whole->at = predicate->at, whole;
        }
    }
    Type type = predicate->type;
    return type == Type::Node || type == Type::Boolean || is_text(type) ? truth(predicate)
                                                                        : predicate;
}

// `*[local-name() = 'x']` is `*:x`, so long as no predicate has counted positions yet.
void Builder::fold_names(Expr& step) {
    NodeTest test = *step.test;
    if (test.kind != NodeKind::Element && test.kind != NodeKind::Attribute) return;
    if (!test.any_local && test.uri_match != UriMatch::Any) return;
    List kept(arena);
    bool has_counted = false;
    for (Expr*& predicate : step.operands) {
        has_counted |= is_positional(predicate);
        for (Expr* part : predicate->op == Op::And && !has_counted ? predicate->operands
                                                                   : Slice<Expr*>{&predicate, 1}) {
            Text text;
            const Expr* call = has_counted ? nullptr : name_compared(*part, text);
            if (call && test.uri_match == UriMatch::Any && calls(*call, "namespace-uri")) {
                test.uri_match = UriMatch::Exact, test.uri = text;
                continue;
            }
            if (call && test.any_local && calls(*call, "local-name")) {
                test.any_local = false, test.local = text;
                continue;
            }
            if (call && test.any_local && calls(*call, "name"))
                test.any_local = false, test.local = text.substr(text.rfind(':') + 1);
            kept.push(part);
        }
    }
    step.test = arena.make<NodeTest>(test), step.operands = kept;
}

Expr* Builder::literal(Item value) {
    Expr* expr = new_expr(arena, Op::Literal, position);
    expr->value = value;
    return infer(*expr), expr;
}

Expr* Builder::context_item(Type type) {
    if (type == Type::Node && context_node_) return context_node_;
    Expr* expr = new_expr(arena, Op::ContextItem, position);
    expr->type = type;
    if (type == Type::Node) context_node_ = expr;
    return infer(*expr), expr;
}

Expr* Builder::comparison(Comparison comparison, Expr* left, Expr* right, Op op) {
    Expr* expr = new_expr(arena, op, position, {left, right});
    expr->comparison = comparison;
    return finish(expr);
}

Expr* Builder::arithmetic(Text operators, std::initializer_list<Expr*> operands) {
    Expr* expr = new_expr(arena, Op::Arithmetic, position, operands);
    expr->value = text_item(operators);
    return finish(expr);
}

Expr* Builder::cast(Expr* value, Type target) {
    if (value->type == target && !(value->occurrence & kMany)) return value;
    Expr* type = new_expr(arena, Op::SequenceType, position);
    type->type = target, type->occurrence = kOptional, type->test = &kAnyNode;
    return make(Op::Cast, {value, finish(type)});
}

Expr* Builder::read(Reading reading, Expr* value) {
    Expr* expr = new_expr(arena, Op::Read, position, {value});
    expr->reading = reading;
    return finish(expr);
}

Expr* Builder::call(const Signature* function, Slice<Expr*> arguments) {
    Expr* expr = new_expr(arena, Op::Call, position, arguments);
    expr->function = function;
    return finish(expr);
}

Expr* Builder::matches(Expr* text, Text pattern, Text flags, bool is_xpath31, uint32_t at) {
    Expr* expr = new_expr(arena, Op::Matches, at, {text});
    try {
        expr->value = text_item(arena.copy(pattern_source(pattern, flags, is_xpath31)));
    } catch (const PatternError& error) {
        throw StaticError{error.reason, at};
    }
    return finish(expr);
}

Expr* Builder::first(Expr* nodes) {
    return nodes->occurrence & kMany ? make(Op::Filter, {nodes, literal(integer_item(1))}) : nodes;
}

Expr* Builder::step(Axis axis, const NodeTest* test, Slice<Expr*> predicates) {
    Expr* expr = new_expr(arena, Op::Step, position, arena.copy(predicates.items, predicates.size));
    expr->axis = axis, expr->test = test ? test : &kAnyNode;
    return finish(expr);
}

}  // namespace xpush
