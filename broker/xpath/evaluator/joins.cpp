// General comparisons, and the joins that keep them linear. There are three:
//
// - Two long sequences: one becomes a Column, which is kept if the sequence is.
// - `id = preceding-sibling::r/id`, and the other sideways axes: one Column serves all siblings.
//   Its rows are ranked so that those which a node's axis reaches come first.
// - `//product[@id = $line/@ref]`: a Column of the candidates' keys, ranked by candidate.
#include <algorithm>

#include "broker/xpath/evaluator/axes.h"
#include "broker/xpath/evaluator/interpreter.h"
#include "broker/xpath/model/conversions.h"

namespace xpush {
namespace {

using Rows = List<Column::Row>;

Item atom(Context& context, Item item) {
    return item.type == Type::Node ? atom_of(context, item) : item;
}

// Nodes stay as they are, because keeping a node copies no text.
Sequence nodes_or_atoms(Context& context, Sequence items) {
    return items.is_message_nodes() ? items : atomized(context, items);
}

// The place of the path's sideways step, if only `..` comes before it, and only steps that go down
// come after it. Otherwise 0.
uint32_t sideways_step_of(const Expr& path) {
    if (path.op != Op::Path || path[0].op != Op::ContextItem || path.free_variables) return 0;
    uint32_t at = 1, size = path.operands.size;
    while (at < size && path[at].op == Op::Step && path[at].axis == Axis::Parent) ++at;
    if (at == size || !is_sideways(path[at].axis) || !is_plain_step(path[at])) return 0;
    for (uint32_t n = at + 1; n < size; ++n)
        if (path[n].op == Op::Step ? path[n].axis > Axis::DescendantOrSelf
                                   : path[n].has(kUsesPosition))
            return 0;
    return at;
}

// The axis from `start` reaches a node exactly if the node's rank is at most the start's limit.
uint32_t rank_on(Axis axis, const Document& tree, uint32_t node) {
    return is_backward(axis) ? tree.nodes[node].end : ~node;
}
uint32_t limit_on(Axis axis, const Document& tree, uint32_t start) {
    return is_backward(axis) ? start : ~tree.nodes[start].end;
}

// Which operand of a predicate is the key of each candidate, while the other is the same for all.
// Otherwise -1.
int key_side_of(const Expr& predicate) {
    bool compares = predicate.op == Op::GeneralComparison || predicate.op == Op::ValueComparison;
    if (!compares || predicate.comparison != Comparison::Equal || predicate.has(kUsesPosition))
        return -1;
    for (int side : {0, 1})
        if (!predicate[side].free_variables && !predicate[1 - side].has(kUsesItem)) return side;
    return -1;
}

}  // namespace

bool Interpreter::general_comparison(const Expr& expr, const Focus& focus) {
    if (expr[1].op == Op::Range)
        return compare_with_range(expr[0], expr.comparison, expr[1], focus);
    if (expr[0].op == Op::Range)
        return compare_with_range(expr[1], mirrored(expr.comparison), expr[0], focus);
    if (Visible right = sideways_values(expr[1], focus, kColumn); right.column)
        return probe(evaluate(expr[0], focus), expr.comparison, right);
    if (Visible left = sideways_values(expr[0], focus, kColumn); left.column)
        return probe(evaluate(expr[1], focus), mirrored(expr.comparison), left);
    Sequence left = evaluate(expr[0], focus);
    if (left.empty()) return false;
    Sequence right = evaluate(expr[1], focus);
    if (left.is_single() && right.is_single()) {
        Item one = atom(*this, left[0]), other = atom(*this, right[0]);
        if (expr.comparison == Comparison::Equal && other.type == Type::String && is_text(one.type))
            return spend(one.size / 32), one.text() == other.text();
        if (one.type == Type::Double && other.type == Type::Double)
            return admits(expr.comparison, order_of(one.number, other.number));
    }
    return compare_sequences(left, expr.comparison, right);
}

bool Interpreter::compare_sequences(Sequence left, Comparison comparison, Sequence right) {
    auto worth = [](Sequence side) {
        return std::pair(side.is_kept() && side.size() >= kFewValues, side.size());
    };
    bool is_mirrored = worth(left) > worth(right);
    Sequence probes = is_mirrored ? right : left, values = is_mirrored ? left : right;
    if (values.size() >= kFewValues)
        if (Column* column = column_of(values, probes.size()))
            return probe(probes, is_mirrored ? mirrored(comparison) : comparison,
                         {column, column->size()});
    left = nodes_or_atoms(*this, left), right = nodes_or_atoms(*this, right);
    if (right.empty()) return false;
    for (Item one : left)
        for (Item other : right)
            if (compare_pair(*this, comparison, atom(*this, one), atom(*this, other))) return true;
    return false;
}

bool Interpreter::probe(Sequence probes, Comparison comparison, Visible values) {
    for (Item item : nodes_or_atoms(*this, probes))
        if (spend(1), values.column->relates(*this, atom(*this, item), comparison, values.count))
            return true;
    return false;
}

// Null if the memo cannot hold it.
Column* Interpreter::kept_column(Rows& rows) {
    spend(8 * int64_t{rows.size});
    for (Column::Row& row : rows) {
        if (is_text(row.value.type)) spend(row.value.size / 32);
        if (!memo->keep(row.value)) return nullptr;
        row.value = atom(*this, row.value);
    }
    void* memory = memo->allocate(Column::bytes_for(rows.size));
    return memory ? Column::make(memory, rows.slice()) : nullptr;
}

// The first request is refused, since one scan is quicker than building. So is every request if
// building raises an error, which an evaluation in the order written might never reach.
template <class Builder>
Column* Interpreter::column_if_asked_again(const void* subject, uint64_t detail, Builder add_rows) {
    const Memo::Slot* known = memo->find(subject, detail);
    if (!known) return memo->add(subject, detail, {}), nullptr;
    if (known->value.is_single()) return static_cast<Column*>(known->data);
    Heap::Mark mark = heap.mark();
    Column* column = nullptr;
    try {
        Rows rows(*this);
        add_rows(rows);
        column = kept_column(rows);
    } catch (const DynamicError&) {
    }
    heap.release(mark);
    memo->add(subject, detail, boolean_item(true), column);
    return column;
}

// Null if nested loops are quicker.
Column* Interpreter::column_of(Sequence values, uint32_t probes) {
    auto add_rows = [&](Rows& rows) {
        for (Item item : nodes_or_atoms(*this, values)) rows.add({item, 0});
    };
    Column* kept =
        values.is_kept() ? column_if_asked_again(values.address(), kColumn, add_rows) : nullptr;
    if (kept || probes < kFewValues) return kept;
    Rows rows(*this);
    add_rows(rows);
    spend(8 * int64_t{rows.size});
    for (Column::Row& row : rows) row.value = atom(*this, row.value);
    return Column::make(allocate(Column::bytes_for(rows.size)), rows.slice());
}

Interpreter::Visible Interpreter::sideways_values(const Expr& side, const Focus& focus,
                                                  uint64_t asked) {
    const Expr& path = side.op == Op::Read ? side[0] : side;
    uint32_t at = sideways_step_of(path);
    if (!at || !focus.item.is_message_node() || message->count < kFewNodes) return {};
    Sequence starts = follow(path, 1, at, focus.item, nullptr);
    if (starts.empty()) return {};
    const Expr& step = path[at];
    uint32_t start = starts[0].size;
    bool is_among_siblings =
        step.axis == Axis::FollowingSibling || step.axis == Axis::PrecedingSibling;
    uint32_t top = is_among_siblings ? message->nodes[start].parent : 0;
    if (!is_child_kind(message->nodes[start].kind) || message->nodes[top].end - top < kFewNodes)
        return {};
    Column* column = column_if_asked_again(&side, top + asked, [&](Rows& rows) {
        Sequence all = reached(*this, is_among_siblings ? Axis::Child : Axis::Descendant, step.name,
                               {&top, 1});
        for (Item node : filtered(all, step.operands, nullptr)) {
            Sequence values = follow(path, at + 1, path.operands.size, node, nullptr);
            if (asked == kPresence) values = values.empty() ? values : boolean_item(true);
            if (side.op == Op::Read) values = read(values, side.reading);
            for (Item item : nodes_or_atoms(*this, values))
                rows.add({item, rank_on(step.axis, *message, node.size)});
        }
        std::sort(rows.begin(), rows.end(),
                  [](const Column::Row& a, const Column::Row& b) { return a.rank < b.rank; });
    });
    return {column, column ? column->count_up_to(limit_on(step.axis, *message, start)) : 0};
}

// False if the predicate must be tested at each candidate. The candidates are nodes of the message.
template <class Source>
bool Interpreter::look_up(const Expr& test, const void* subject, uint64_t detail, Source candidates,
                          const Variable* variables, Sequence& found) {
    const Expr& predicate = test.op == Op::Truth ? test[0] : test;
    int side = key_side_of(predicate);
    if (side < 0) return false;
    auto values_of = [&](const Expr& expr, const Focus& focus) -> Sequence {
        if (predicate.op == Op::GeneralComparison)
            return nodes_or_atoms(*this, evaluate(expr, focus));
        Item value = operand(expr, focus);
        if (value.type == Type::Item) return {};
        return value.type == Type::Untyped ? text_item(value.text()) : value;
    };
    Column* column = column_if_asked_again(subject, detail, [&](Rows& rows) {
        for (Item node : candidates())
            for (Item key : values_of(predicate[side], {node, 1, 1, nullptr}))
                rows.add({key, node.size});
    });
    if (!column || !column->size()) return false;
    List<uint32_t> nodes(*this);
    for (Item wanted : values_of(predicate[1 - side], {node_item(0), 1, 1, variables}))
        column->find_ranks(*this, atom(*this, wanted), nodes);
    sort_nodes(*this, nodes);
    found = Sequence::of_nodes(nodes.items, nodes.size);
    return true;
}

// The nodes of a plain step that pass its first predicate.
bool Interpreter::look_up_step(const Expr& step, uint32_t start, const Variable* variables,
                               Sequence& found) {
    if (step.axis > Axis::DescendantOrSelf || message->nodes[start].end - start < kFewNodes)
        return false;
    auto candidates = [&] { return reached(*this, step.axis, step.name, {&start, 1}); };
    return look_up(step[0], &step, start + kColumn, candidates, variables, found);
}

bool Interpreter::look_up_among(const Expr& predicate, Sequence kept, const Variable* variables,
                                Sequence& found) {
    if (kept.size() < kFewValues || !kept.is_message_nodes()) return false;
    // Nodes come out of a Column in document order, so they must go in so.
    auto candidates = [&] {
        Slice<const uint32_t> nodes = kept.message_nodes();
        return std::adjacent_find(nodes.begin(), nodes.end(), std::greater_equal<>()) == nodes.end()
                   ? kept
                   : Sequence();
    };
    return look_up(predicate, kept.address(), reinterpret_cast<uintptr_t>(&predicate), candidates,
                   variables, found);
}

}  // namespace xpush
