// The choice of an operation, the memo, logic and variables.
#include "broker/xpath/evaluator/interpreter.h"

#include "broker/xpath/functions/function_items.h"
#include "broker/xpath/functions/sequence_types.h"
#include "broker/xpath/model/conversions.h"

namespace xpush {
namespace {

Sequence value_of_variable(const Variable* variable, uint32_t index) {
    while (index--) variable = variable->outer;
    return variable->value;
}

Focus with_variable(const Focus& focus, const Variable& variable) {
    return {focus.item, focus.position, focus.size, &variable};
}

}  // namespace

uint32_t Interpreter::anchor_of(const Expr& expr, Item item) const {
    if (expr.free_variables || expr.has(kUsesPosition)) return kNoNode;
    if (!expr.has(kUsesItem)) return 0;
    if (!item.is_message_node()) return kNoNode;
    if (expr.levels_up == Expr::kToRoot) return 0;
    uint32_t node = item.size;
    if (message->nodes[node].depth < expr.levels_up) return kNoNode;
    for (uint8_t level = 0; level < expr.levels_up; ++level) node = message->nodes[node].parent;
    return node;
}

// A value is asked for again if expressions share it, if other nodes have the same anchor, or if it
// stands in a loop over a variable that it does not read.
uint32_t Interpreter::anchor_if_reused(const Expr& expr, const Focus& focus, bool is_reused) const {
    is_reused |= expr.references > 1 || focus.variables;
    if (!memo || !(is_reused || expr.levels_up || !expr.has(kUsesItem))) return kNoNode;
    uint32_t anchor = anchor_of(expr, focus.item);
    return is_reused || !focus.item.is_message_node() || anchor != focus.item.size ? anchor
                                                                                   : kNoNode;
}

Sequence Interpreter::remembered_value(const Expr& expr, const Focus& focus, bool is_reused) {
    uint32_t anchor = anchor_if_reused(expr, focus, is_reused);
    if (anchor == kNoNode) return compute(expr, focus);
    spend(2);
    if (const Memo::Slot* known = memo->find(&expr, anchor)) return known->value;
    Heap::Mark mark = heap.mark();
    Sequence value = compute(expr, focus);
    size_t before = memo->bytes();
    if (!memo->keep(value)) return value;
    heap.release(mark);
    memo->add(&expr, anchor, value.empty() ? Sequence() : value);
    spend((memo->bytes() - before) / 32);
    return value;
}

bool Interpreter::remembered_truth(const Expr& expr, const Focus& focus) {
    uint32_t anchor = anchor_if_reused(expr, focus, false);
    if (anchor == kNoNode) return test(expr, focus);
    spend(2);
    uint64_t detail = expr.is_one(Type::Boolean) ? anchor : anchor + kTruth;
    if (const Memo::Slot* known = memo->find(&expr, detail)) return known->value[0].boolean;
    bool result = test(expr, focus);
    memo->add(&expr, detail, boolean_item(result));
    return result;
}

Sequence Interpreter::compute(const Expr& expr, const Focus& focus) {
    spend(2);
    check_stack();
    switch (expr.op) {
    case Op::Literal: return expr.value;
    case Op::Sequence: return concatenate(expr, focus);
    case Op::Range: return range(expr, focus);
    case Op::ContextItem: return context_item(focus);
    case Op::Root: return root(focus);
    case Op::Variable: return spend(expr.index), value_of_variable(focus.variables, expr.index);
    case Op::Position: return context_item(focus), integer_item(focus.position);
    case Op::Last: return context_item(focus), integer_item(focus.size);
    case Op::Path:
        if (expr.has(kByNames) && focus.item.is_message_node())
            return follow_names(*this, expr, focus.item.size);
        return follow(expr, 1, expr.operands.size, start_of(expr, focus), focus.variables);
    case Op::Filter: return filter(expr, focus);
    case Op::SimpleMap: {
        Sequence items = evaluate(expr[0], focus);
        for (uint32_t n = 1; n < expr.operands.size; ++n)
            items = map_items(items, expr[n], focus.variables);
        return items;
    }
    case Op::Union:
    case Op::Intersect:
    case Op::Except: return combine_nodes(expr, focus);
    case Op::And:
    case Op::Or:
    case Op::Not:
    case Op::Truth:
    case Op::GeneralComparison:
    case Op::Some:
    case Op::Every:
    case Op::Matches: return boolean_item(test(expr, focus));
    case Op::ValueComparison: return value_comparison(expr, focus);
    case Op::NodeComparison: return node_comparison(expr, focus);
    case Op::Arithmetic: return arithmetic(expr, focus);
    case Op::Negate:
    case Op::Plus: return sign(expr, focus);
    case Op::If: return evaluate(expr[holds(expr[0], focus) ? 1 : 2], focus);
    case Op::For: return for_each(expr, focus);
    case Op::Let: return let(expr, focus);
    case Op::InstanceOf: return boolean_item(is_instance(*this, evaluate(expr[0], focus), expr[1]));
    case Op::Treat: {
        Sequence value = evaluate(expr[0], focus);
        if (!is_instance(*this, value, expr[1]))
            fail("XPDY0050", "the value lacks the type after 'treat as'");
        return value;
    }
    case Op::Cast: return cast_value(expr, evaluate(expr[0], focus));
    case Op::Castable: return boolean_item(is_castable(expr, focus));
    case Op::Call: return call(expr, focus);
    case Op::FunctionName:
        if (!message) give_up();
        return named_function(*this, *expr.function, expr.index, focus);
    case Op::InlineFunction: return closure(expr, focus);
    case Op::DynamicCall: return dynamic_call(expr, focus);
    case Op::MapConstructor: return construct_map(expr, focus);
    case Op::SquareArray:
    case Op::CurlyArray: return construct_array(expr, focus);
    case Op::Lookup: return lookup(expr, focus);
    case Op::Read: return read(evaluate(expr[0], focus), expr.reading);
    case Op::Step:
    case Op::SequenceType:
    case Op::Placeholder: break;  // Their parents read them.
    }
    fail("XPST0003", "a part of an expression has no value of its own");
}

bool Interpreter::test(const Expr& expr, const Focus& focus) {
    spend(2);
    check_stack();
    switch (expr.op) {
    case Op::Not: return !holds(expr[0], focus);
    case Op::Truth: return holds(expr[0], focus);
    case Op::If: return holds(expr[holds(expr[0], focus) ? 1 : 2], focus);
    case Op::And:
        for (const Expr* part : expr.operands)
            if (!holds(*part, focus)) return false;
        return true;
    case Op::Union:
        if (expr.has(kMayFail)) break;
        [[fallthrough]];
    case Op::Or:
        for (const Expr* part : expr.operands)
            if (holds(*part, focus)) return true;
        return false;
    default: break;
    }
    Heap::Mark mark = heap.mark();
    bool result = test_value(expr, focus);
    heap.release(mark);
    return result;
}

bool Interpreter::test_value(const Expr& expr, const Focus& focus) {
    switch (expr.op) {
    case Op::GeneralComparison: return general_comparison(expr, focus);
    case Op::Some:
    case Op::Every: return quantify(expr, focus);
    case Op::Matches: return matches(expr, focus);
    case Op::Path:
        if (expr.operands.back()->op == Op::Step) return exists(expr, focus);
        [[fallthrough]];
    default: return truth_of(compute(expr, focus));
    }
}

bool Interpreter::quantify(const Expr& expr, const Focus& focus) {
    bool deciding = expr.op == Op::Some;
    Variable variable{{}, focus.variables};
    Focus inner = with_variable(focus, variable);
    for (Item item : evaluate(expr[0], focus)) {
        variable.value = item;
        if (holds(expr[1], inner) == deciding) return deciding;
    }
    return !deciding;
}

void Interpreter::append_value(SequenceBuilder& result, const Expr& expr, const Focus& focus) {
    spend(1);
    Heap::Mark mark = heap.mark();
    Sequence value = evaluate(expr, focus);
    if (value.empty() || (value.is_single() && value[0].is_self_contained())) heap.release(mark);
    result.append(value);
}

Sequence Interpreter::concatenate(const Expr& expr, const Focus& focus) {
    SequenceBuilder result(*this);
    result.reserve(expr.operands.size);
    for (const Expr* part : expr.operands) append_value(result, *part, focus);
    return result.finish();
}

Sequence Interpreter::for_each(const Expr& expr, const Focus& focus) {
    Sequence items = evaluate(expr[0], focus);
    Variable variable{items, focus.variables};
    Focus inner = with_variable(focus, variable);
    if (items.is_single()) return evaluate(expr[1], inner);
    SequenceBuilder result(*this);
    for (Item item : items) {
        variable.value = item;
        append_value(result, expr[1], inner);
    }
    return result.finish();
}

// A long value that is kept can be indexed by the joins that read the variable.
Sequence Interpreter::let(const Expr& expr, const Focus& focus) {
    bool is_worth_keeping = expr[0].occurrence & kMany && message && message->count >= kFewNodes;
    Variable variable{
        is_worth_keeping ? remembered_value(expr[0], focus, true) : evaluate(expr[0], focus),
        focus.variables};
    return evaluate(expr[1], with_variable(focus, variable));
}

Sequence Interpreter::map_items(Sequence items, const Expr& body, const Variable* variables) {
    if (items.is_single()) return evaluate(body, {items[0], 1, 1, variables});
    SequenceBuilder result(*this);
    for (uint32_t n = 0, size = items.size(); n < size; ++n)
        append_value(result, body, {items[n], n + 1, size, variables});
    return result.finish();
}

}  // namespace xpush
