// Walks a typed expression.
//
// Values live on the context's heap, which is taken back after each test and each turn of a loop
// that leaves nothing there. Costly values that will be asked for again are kept in a memo, under
// the one node that they depend on. Joins keep a Column there.
#pragma once

#include "broker/xpath/evaluator/axes.h"
#include "broker/xpath/evaluator/column.h"
#include "broker/xpath/evaluator/memo.h"
#include "broker/xpath/functions/signature.h"

namespace xpush {

struct Variable {
    Sequence value;
    const Variable* outer;
};

class Interpreter : public Context {
public:
    using Context::Context;

    Sequence evaluate(const Expr& expr, const Focus& focus) {
        if (expr.op == Op::Literal) return expr.value;
        if (expr.op == Op::ContextItem && focus.item.type != Type::Item) return focus.item;
        if (is_quick_path(expr, focus)) return follow_names(*this, expr, focus.item.size);
        return expr.has(kCostly) ? remembered_value(expr, focus) : compute(expr, focus);
    }
    // The effective boolean value.
    bool holds(const Expr& expr, const Focus& focus) {
        return expr.has(kCostly) ? remembered_truth(expr, focus) : test(expr, focus);
    }
    // The node of the message on which alone the value depends, or kNoNode.
    uint32_t anchor_of(const Expr& expr, Item item) const;

    static constexpr uint32_t kNoNode = UINT32_MAX;
    Memo* memo = nullptr;  // Null while a constant is being folded.

private:
    // What is remembered about a node. It is added to the node's index.
    static constexpr uint64_t kTruth = 1ull << 32, kColumn = 2ull << 32, kPresence = 3ull << 32;
    // Joins of fewer values, or among fewer nodes, are done by nested loops.
    static constexpr uint32_t kFewValues = 16, kFewNodes = 64;

    // Whether following it is quicker than looking it up.
    bool is_quick_path(const Expr& expr, const Focus& focus) const {
        return expr.has(kByNames) && focus.item.is_message_node() &&
               message->nodes[focus.item.size].end - focus.item.size < 4 * kFewNodes;
    }

    // interpreter.cpp
    Sequence remembered_value(const Expr& expr, const Focus& focus, bool is_reused = false);
    bool remembered_truth(const Expr& expr, const Focus& focus);
    uint32_t anchor_if_reused(const Expr& expr, const Focus& focus, bool is_reused) const;
    Sequence compute(const Expr& expr, const Focus& focus);
    bool test(const Expr& expr, const Focus& focus);
    bool test_value(const Expr& expr, const Focus& focus);
    bool quantify(const Expr& expr, const Focus& focus);
    Sequence concatenate(const Expr& expr, const Focus& focus);
    Sequence for_each(const Expr& expr, const Focus& focus);
    Sequence let(const Expr& expr, const Focus& focus);
    Sequence map_items(Sequence items, const Expr& body, const Variable* variables);
    void append_value(SequenceBuilder& result, const Expr& expr, const Focus& focus);

    // atomics.cpp
    // One atomic value, or an item of Type::Item for the empty sequence.
    Item operand(const Expr& expr, const Focus& focus);
    // False if the range is empty.
    bool range_ends(const Expr& expr, const Focus& focus, Item& first, Item& last);
    Item range_size(const Expr& expr, const Focus& focus);
    bool compare_with_range(const Expr& values, Comparison comparison, const Expr& range,
                            const Focus& focus);
    Sequence range(const Expr& expr, const Focus& focus);
    Sequence arithmetic(const Expr& expr, const Focus& focus);
    Sequence sign(const Expr& expr, const Focus& focus);
    Sequence value_comparison(const Expr& expr, const Focus& focus);
    Sequence cast_value(const Expr& expr, Sequence value);
    bool is_castable(const Expr& expr, const Focus& focus);
    Sequence read(Sequence items, Reading reading);
    bool matches(const Expr& expr, const Focus& focus);

    // paths.cpp
    Item root(const Focus& focus);
    Sequence start_of(const Expr& path, const Focus& focus);
    // Applies a path's operands from `first` up to `end`.
    Sequence follow(const Expr& path, uint32_t first, uint32_t end, Sequence nodes,
                    const Variable* variables);
    Sequence step(const Expr& step, Sequence starts, const Variable* variables);
    Sequence step_from(const Expr& step, Item start, const Variable* variables);
    Sequence map_nodes(const Expr& expr, Sequence nodes, const Variable* variables);
    bool passes(Slice<Expr*> predicates, uint32_t node, const Variable* variables);
    Sequence filtered(Sequence items, Slice<Expr*> predicates, const Variable* variables);
    Sequence filtered(Sequence items, const Expr& predicate, const Variable* variables);
    Sequence filter(const Expr& expr, const Focus& focus);
    uint32_t find(const Expr& path, uint32_t first, uint32_t start, const Variable* variables);
    bool exists(const Expr& path, const Focus& focus);
    Sequence nodes_of(const Expr& expr, const Focus& focus);
    Sequence combine_nodes(const Expr& expr, const Focus& focus);
    Sequence node_comparison(const Expr& expr, const Focus& focus);

    // joins.cpp
    struct Visible {
        Column* column = nullptr;
        uint32_t count = 0;  // Of its first rows.
    };
    bool general_comparison(const Expr& expr, const Focus& focus);
    bool compare_sequences(Sequence left, Comparison comparison, Sequence right);
    bool probe(Sequence probes, Comparison comparison, Visible values);
    Column* column_of(Sequence values, uint32_t probes);
    Column* kept_column(List<Column::Row>& rows);
    template <class Builder>
    Column* column_if_asked_again(const void* subject, uint64_t detail, Builder add_rows);
    Visible sideways_values(const Expr& side, const Focus& focus, uint64_t asked);
    template <class Source>
    bool look_up(const Expr& predicate, const void* subject, uint64_t detail, Source candidates,
                 const Variable* variables, Sequence& found);
    bool look_up_step(const Expr& step, uint32_t start, const Variable* variables, Sequence& found);
    bool look_up_among(const Expr& predicate, Sequence kept, const Variable* variables,
                       Sequence& found);

    // calls.cpp
    Sequence call(const Expr& expr, const Focus& focus);
    Sequence dynamic_call(const Expr& expr, const Focus& focus);
    Item closure(const Expr& expr, const Focus& focus);
    Item construct_map(const Expr& expr, const Focus& focus);
    Item construct_array(const Expr& expr, const Focus& focus);
    Sequence lookup(const Expr& expr, const Focus& focus);
};

// Whether a predicate may depend on a node's place among the others.
inline bool is_positional(const Expr& predicate) {
    return predicate.has(kUsesPosition) || is_numeric(predicate.type) ||
           is_a(Type::Numeric, predicate.type);
}

// Whether it is a step whose predicates can be tested at each node alone.
inline bool is_plain_step(const Expr& expr) {
    if (expr.op != Op::Step || expr.axis == Axis::Namespace) return false;
    for (const Expr* predicate : expr.operands)
        if (is_positional(*predicate)) return false;
    return true;
}

}  // namespace xpush
