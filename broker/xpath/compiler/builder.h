// Makes the nodes of typed trees. Each is simplified as it is made, and constants are folded.
#pragma once

#include <algorithm>

#include "broker/xpath/functions/signature.h"

namespace xpush {

// Fills in the type, the occurrence, the flags and the size, from those of the operands. For a
// variable, the context item and a SequenceType, the type and the occurrence must be there.
void infer(Expr& expr);
// The type of its items once they have been atomized.
Type atomized_type(const Expr& expr);
// What is known of the kind of its nodes.
NodeKind node_kind(const Expr& expr);
// Whether the operand is evaluated with another focus than the expression itself.
bool has_own_focus(const Expr& expr, uint32_t operand);
// How many variables the expression binds for this operand.
uint32_t bindings_for(const Expr& expr, uint32_t operand);

// Whether a predicate's answer may depend on an item's position.
inline bool is_positional(const Expr* predicate) {
    return predicate->type != Type::Boolean || predicate->has(kUsesPosition);
}
inline bool counts_positions(Slice<Expr*> predicates) {
    return std::any_of(predicates.begin(), predicates.end(), is_positional);
}
// Whether it is `axis::node()`, with no predicate.
inline bool is_bare_step(const Expr& expr, Axis axis) {
    return expr.op == Op::Step && expr.axis == axis && expr.test->kind == NodeKind::Any &&
           expr.operands.empty();
}
// Whether it calls this function of the fn namespace, or the dialect's form of it.
inline bool calls(const Expr& expr, Text local) {
    return expr.op == Op::Call && expr.function->name.local == local &&
           (expr.function->is_dialect || expr.function->name.prefix == "fn");
}
inline bool is_literal(const Expr& expr, Type type) {
    return expr.op == Op::Literal && is_a(expr.type, type);
}

class Builder {
public:
    using List = ArenaList<Expr*>;

    // Nothing in the 1.0 dialect can fail, whatever the types suggest.
    Builder(Arena& arena, bool never_fails) : arena(arena), never_fails_(never_fails) {}

    // The typed form of a node whose operands are typed. It may be another node.
    Expr* finish(Expr* expr);
    // A copy of `model` with other operands, not yet finished.
    Expr* like(const Expr& model, Slice<Expr*> operands);
    Expr* make(Op op, Slice<Expr*> operands) {
        return finish(new_expr(arena, op, position, operands));
    }
    Expr* make(Op op, std::initializer_list<Expr*> operands) {
        return finish(new_expr(arena, op, position, operands));
    }

    Expr* literal(Item value);
    Expr* context_item(Type type = Type::Node);
    Expr* truth(Expr* value) {
        return value->is_one(Type::Boolean) ? value : make(Op::Truth, {value});
    }
    Expr* negation(Expr* value) { return make(Op::Not, {value}); }
    Expr* comparison(Comparison comparison, Expr* left, Expr* right, Op op = Op::GeneralComparison);
    Expr* arithmetic(Text operators, std::initializer_list<Expr*> operands);
    // The empty sequence stays empty.
    Expr* cast(Expr* value, Type target);
    Expr* read(Reading reading, Expr* value);
    Expr* call(const Signature* function, Slice<Expr*> arguments);
    // Throws StaticError, which points at `at`.
    Expr* matches(Expr* text, Text pattern, Text flags, bool is_xpath31, uint32_t at);
    Expr* first(Expr* nodes);
    Expr* step(Axis axis, const NodeTest* test, Slice<Expr*> predicates);

    Arena& arena;
    uint32_t position = 0;  // The `at` of the nodes that are made.

private:
    Expr* simplified(Expr* expr);
    Expr* simplified_junction(Expr* expr);
    Expr* simplified_path(Expr* path);
    Expr* simplified_predicate(Expr* predicate);
    void fold_names(Expr& step);

    bool never_fails_;
    Expr* context_node_ = nullptr;
};

}  // namespace xpush
