// Types an expression of XPath 3.1, and removes variables where that lets filters share more:
// `some $x in a satisfies $x = 1` becomes `a[. = 1]`, and `let` is replaced by its value.
#include "broker/xpath/compiler/builder.h"
#include "broker/xpath/compiler/typing.h"
#include "broker/xpath/syntax/errors.h"
#include "broker/xpath/syntax/scope.h"

namespace xpush {
namespace {

// Removing variables may copy expressions, to this many times the filter's nodes and so many more.
constexpr int64_t kGrowth = 8, kFreeNodes = 2000;
// Replacing a variable stacks one tree on another. This bounds how deep the result can be.
constexpr uint32_t kLargestReplacement = 200;

size_t count_nodes(const Expr& written) {
    size_t count = 1;
    for (const Expr* operand : written.operands) count += count_nodes(*operand);
    return count;
}

struct Uses {
    uint32_t count = 0;
    bool under_focus = false, under_binding = false;
};

void find_uses(const Expr& expr, uint32_t index, Uses place, Uses& uses) {
    if (expr.free_variables <= index) return;
    if (expr.op == Op::Variable && expr.index == index)
        ++uses.count, uses.under_focus |= place.under_focus,
            uses.under_binding |= place.under_binding;
    for (uint32_t at = 0; at < expr.operands.size; ++at) {
        uint32_t bound = bindings_for(expr, at);
        find_uses(expr[at], index + bound,
                  {0, place.under_focus || has_own_focus(expr, at), place.under_binding || bound},
                  uses);
    }
}

// Whether its nodes are in the tree of the context node, and are the same at each evaluation.
bool is_plain_path(const Expr* expr) {
    if (expr->op == Op::Filter) return is_plain_path(expr->operands[0]);
    if (expr->op == Op::Path || expr->op == Op::Union)
        return std::all_of(expr->operands.begin(), expr->operands.end(), is_plain_path);
    return expr->op == Op::Step || expr->op == Op::Root ||
           (expr->op == Op::ContextItem && expr->type == Type::Node);
}

class XPath31Typing : Builder {
public:
    XPath31Typing(Arena& arena, const Expr& whole)
        : Builder(arena, false),
          variables_(arena),
          spare_nodes_(kFreeNodes + kGrowth * count_nodes(whole)) {}

    // `focus` is the type of the context item.
    Expr* value(const Expr& written, Type focus) {
        if (written.op == Op::ContextItem) return context_item(focus);
        Expr* expr = like(written, arena.array<Expr*>(written.operands.size));
        for (uint32_t at = 0; at < written.operands.size; ++at) {
            uint32_t outer = variables_.size;
            bind(*expr, written, at);
            expr->operands[at] =
                value(written[at], has_own_focus(written, at) ? focus_for(*expr, at) : focus);
            variables_.size = outer;
        }
        position = written.at;
        switch (expr->op) {
        case Op::Variable: {
            Bound bound = variables_[variables_.size - 1 - expr->index];
            expr->type = bound.type, expr->occurrence = bound.occurrence;
            break;
        }
        case Op::Path: require_nodes(written, *expr, expr->operands.size - 1, "/"); break;
        case Op::Union: require_nodes(written, *expr, expr->operands.size, "|"); break;
        case Op::Call: return called(expr, focus);
        case Op::Let:
        case Op::Some:
        case Op::Every:
            if (Expr* simpler = without_variable(*expr)) return simpler;
            break;
        default: break;
        }
        return finish(expr);
    }

private:
    struct Bound {
        Type type;
        uint8_t occurrence;
    };

    static Type focus_for(const Expr& expr, uint32_t operand) {
        if (expr.op == Op::Filter) return expr[0].type;
        if (expr.op == Op::SimpleMap) return expr[operand - 1].type;
        return expr.op == Op::InlineFunction ? Type::Item : Type::Node;
    }

    void bind(const Expr& expr, const Expr& written, uint32_t operand) {
        for (uint32_t at = 0; at < bindings_for(written, operand); ++at) {
            const Expr& source = written.op == Op::InlineFunction ? written[at + 1] : expr[0];
            bool is_whole = written.op == Op::Let || written.op == Op::InlineFunction;
            variables_.push({source.type, is_whole ? source.occurrence : uint8_t{kOne}});
        }
    }

    static void require_nodes(const Expr& written, const Expr& expr, uint32_t count,
                              const char* user) {
        for (uint32_t at = 0; at < count; ++at)
            if (is_atomic(expr[at].type) && !(expr[at].occurrence & kNone))
                refuse(written[at].at, "XPTY0004: %s needs nodes, not %s", user,
                       name_of(expr[at].type));
    }

    Expr* called(Expr* expr, Type focus) {
        const Signature& function = *expr->function;
        if (function.takes_context(expr->operands.size)) {
            Expr* item = context_item(focus);
            if (function.has(kDefaultsToString))
                item = call(find_function(kFunctionNamespace, "string", 1), arena.copy(&item, 1));
            List arguments(arena);
            arguments.append(expr->operands), arguments.push(item);
            expr->operands = arguments;
        }
        if (function.name.prefix != "fn") return finish(expr);
        Text name = function.name.local;
        Slice<Expr*> given = expr->operands;
        if (name == "not" || (name == "empty" && given[0]->type == Type::Node))
            return negation(given[0]);
        if (name == "boolean" || (name == "exists" && given[0]->type == Type::Node))
            return truth(given[0]);
        if (name == "true" || name == "false") return literal(boolean_item(name == "true"));
        if (name == "position" || name == "last")
            return make(name == "last" ? Op::Last : Op::Position, Slice<Expr*>{});
        if (name == "matches" && is_literal(*given[1], Type::String) &&
            is_literal(*given.back(), Type::String))
            return matches(given[0], given[1]->value.text(),
                           given.size > 2 ? given[2]->value.text() : "", true, expr->at);
        return finish(expr);
    }

    bool can_afford(int64_t nodes) {
        return nodes <= spare_nodes_ && (spare_nodes_ -= nodes, true);
    }

    // Null if the variable has to stay.
    Expr* without_variable(const Expr& expr) {
        Expr *source = expr.operands[0], *body = expr.operands[1];
        Uses uses;
        find_uses(*body, 0, {}, uses);
        if (expr.op == Op::Let) {
            bool is_direct = !uses.under_focus && !uses.under_binding &&
                             (is_atomic(source->type) || is_plain_path(source));
            bool fits =
                source->op == Op::Literal || (is_direct && source->size <= kLargestReplacement);
            return fits && can_afford(body->size + int64_t{uses.count} * source->size)
                       ? replaced(body, 0, source)
                       : nullptr;
        }
        auto is_constant = [](Expr* part) { return part->op == Op::Literal; };
        Slice<Expr*> list =
            source->op == Op::Sequence ? source->operands : Slice<Expr*>{&source, 1};
        if (std::all_of(list.begin(), list.end(), is_constant)) {
            if (!can_afford(int64_t{list.size} * body->size)) return nullptr;
            List parts(arena);
            for (Expr* constant : list) parts.push(replaced(body, 0, constant));
            return make(expr.op == Op::Some ? Op::Or : Op::And, parts);
        }
        if (!is_plain_path(source) || uses.under_focus || body->levels_up != Expr::kToRoot ||
            !can_afford(body->size))
            return nullptr;
        Expr* test = truth(replaced(body, 0, context_item()));
        if (expr.op == Op::Some) return truth(make(Op::Filter, {source, test}));
        return negation(make(Op::Filter, {source, negation(test)}));
    }

    // With `by` for the variable of this index, whose binding is gone.
    Expr* replaced(Expr* expr, uint32_t index, Expr* by) {
        if (expr->free_variables <= index) return expr;
        if (expr->op == Op::Variable && expr->index == index) return by;
        Expr* copy = like(*expr, arena.array<Expr*>(expr->operands.size));
        if (copy->op == Op::Variable) --copy->index;
        for (uint32_t at = 0; at < expr->operands.size; ++at)
            copy->operands[at] = replaced(expr->operands[at], index + bindings_for(*expr, at), by);
        return finish(copy);
    }

    ArenaList<Bound> variables_;  // The innermost is last.
    int64_t spare_nodes_;
};

}  // namespace

const Expr* typed_xpath31(const Expr& written, Arena& arena) {
    return XPath31Typing(arena, written).value(written, Type::Node);
}

}  // namespace xpush
