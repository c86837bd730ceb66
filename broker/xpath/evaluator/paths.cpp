// Paths, predicates and the operators on nodes.
#include <algorithm>

#include "broker/xpath/evaluator/axes.h"
#include "broker/xpath/evaluator/interpreter.h"
#include "broker/xpath/functions/function_items.h"
#include "broker/xpath/model/conversions.h"

namespace xpush {
namespace {

// A search goes through at most this many steps, for each one takes a frame of the stack.
constexpr uint32_t kLongestSearch = 16;

void require_nodes(Context& context, Sequence items, const char* code, const char* place) {
    if (items.is_message_nodes()) return;
    context.spend(items.size());
    for (Item item : items)
        if (item.type != Type::Node)
            fail(code, "%s must be nodes, not %s", place, name_of(item.type));
}

// The position that a number stands for as a predicate, or 0 if it is none.
uint32_t position_in(Item number) {
    if (number.type == Type::Decimal && !to_int64(number.decimal())) return 0;
    double position = number.to_double();
    return position >= 1 && position <= UINT32_MAX && position == uint32_t(position) ? position : 0;
}

bool is_number(Sequence value) { return value.is_single() && is_numeric(value[0].type); }
bool is_fixed_position(const Expr& predicate) {
    return predicate.op == Op::Literal && is_numeric(predicate.value.type);
}

// Whether the step reaches no node from two starts, and keeps the order of starts that do not nest.
bool goes_one_down(const Expr& step) { return is_plain_step(step) && step.axis <= Axis::Self; }

// Whether the operands at `at` and after it are `//@name`.
bool starts_attribute_search(const Expr& path, uint32_t at) {
    const Expr& step = path[at];
    return step.op == Op::Step && step.axis == Axis::DescendantOrSelf && step.operands.empty() &&
           step.name == NameTest::any(NodeKind::Any) && at + 1 < path.operands.size &&
           is_plain_step(path[at + 1]) && path[at + 1].axis == Axis::Attribute;
}

// Whether a search finds the path's nodes in document order.
bool is_searched_in_order(const Expr& path) {
    if (path.op != Op::Path || path.operands.size > kLongestSearch) return false;
    if (path[0].op != Op::ContextItem && path[0].op != Op::Root) return false;
    if (path.operands.size == 2) return is_plain_step(path[1]) && !is_backward(path[1].axis);
    return std::all_of(path.operands.begin() + 1, path.operands.end(),
                       [](const Expr* step) { return goes_one_down(*step); });
}

}  // namespace

Item Interpreter::root(const Focus& focus) {
    if (context_item(focus).type != Type::Node)
        fail("XPTY0020", "a path cannot start at %s", name_of(focus.item.type));
    return node_item(0, focus.item.tree);
}

Sequence Interpreter::start_of(const Expr& path, const Focus& focus) {
    const Expr& start = path[0];
    if (start.op == Op::ContextItem && focus.item.type == Type::Node) return focus.item;
    if (start.op == Op::Root) return root(focus);
    Sequence nodes = evaluate(start, focus);
    require_nodes(*this, nodes, "XPTY0019", "the left side of /");
    bool is_in_order = start.has(kSorted) && nodes.is_message_nodes();
    return is_in_order || path[1].op != Op::Step ? nodes : in_document_order(*this, nodes);
}

Sequence Interpreter::follow(const Expr& path, uint32_t first, uint32_t end, Sequence nodes,
                             const Variable* variables) {
    for (uint32_t at = first; at < end && !nodes.empty(); ++at) {
        const Expr& next = path[at];
        if (next.op != Op::Step) {
            nodes = map_nodes(next, nodes, variables);
            if (at + 1 < path.operands.size)
                require_nodes(*this, nodes, "XPTY0019", "the left side of /");
        } else if (at + 1 < end && starts_attribute_search(path, at) && nodes.is_message_nodes()) {
            const Expr& attribute = path[++at];
            nodes = filtered(attributes_below(*this, attribute.name, nodes.message_nodes()),
                             attribute.operands, variables);
        } else {
            nodes = step(next, nodes, variables);
        }
    }
    return nodes;
}

Sequence Interpreter::step(const Expr& step, Sequence starts, const Variable* variables) {
    if (starts.is_message_nodes() && is_plain_step(step)) {
        Sequence found;
        if (step.free_variables && starts.is_single() &&
            look_up_step(step, starts[0].size, variables, found))
            return filtered(found, step.operands.from(1), variables);
        found = reached(*this, step.axis, step.name, starts.message_nodes());
        return step.operands.empty() ? found : filtered(found, step.operands, variables);
    }
    if (starts.is_single()) return in_document_order(*this, step_from(step, starts[0], variables));
    // The nodes wait outside the heap, which is taken back after each start.
    Array<Item> found;
    for (Item start : starts) {
        Heap::Mark mark = heap.mark();
        for (Item node : step_from(step, start, variables)) found.push(node);
        heap.release(mark);
        require_memory(found.bytes());
    }
    SequenceBuilder nodes(*this);
    nodes.append(Sequence::of_items(found.data(), found.size()));
    return in_document_order(*this, nodes.finish());
}

// In the order of the axis.
Sequence Interpreter::step_from(const Expr& step, Item start, const Variable* variables) {
    spend(4);
    if (!start.is_message_node() || step.axis == Axis::Namespace)
        return filtered(axis_of(*this, step.axis, step.name, start), step.operands, variables);
    Slice<Expr*> plain{step.operands.items, 0};
    while (plain.size < step.operands.size && !is_positional(step[plain.size])) ++plain.size;
    if (Sequence found;
        plain.size && step.free_variables && look_up_step(step, start.size, variables, found))
        return filtered(found, step.operands.from(1), variables);
    if (plain.size == step.operands.size || !is_fixed_position(step[plain.size])) {
        List<uint32_t> found(*this);
        collect(*this, *message, step.axis, step.name, start.size, found);
        return filtered(Sequence::of_nodes(found.items, found.size), step.operands, variables);
    }
    uint32_t left = position_in(step[plain.size].value), last = 0;
    auto is_last = [&](uint32_t node) { return passes(plain, last = node, variables) && !--left; };
    if (!left || !walk(*this, *message, step.axis, step.name, start.size, is_last)) return {};
    return filtered(node_item(last), step.operands.from(plain.size + 1), variables);
}

Sequence Interpreter::map_nodes(const Expr& expr, Sequence nodes, const Variable* variables) {
    Sequence items = map_items(nodes, expr, variables);
    if (items.size() < 2 || is_atomic(expr.type)) return items;
    uint32_t count = 0;
    for (Item item : items) count += item.type == Type::Node;
    if (count && count != items.size()) fail("XPTY0018", "a path gives both nodes and other items");
    return count ? in_document_order(*this, items) : items;
}

bool Interpreter::passes(Slice<Expr*> predicates, uint32_t node, const Variable* variables) {
    for (const Expr* predicate : predicates)
        if (!holds(*predicate, {node_item(node), 1, 1, variables})) return false;
    return true;
}

Sequence Interpreter::filtered(Sequence items, Slice<Expr*> predicates, const Variable* variables) {
    for (uint32_t n = 0; n < predicates.size && !items.empty(); ++n)
        items = filtered(items, *predicates[n], variables);
    return items;
}

Sequence Interpreter::filtered(Sequence items, const Expr& predicate, const Variable* variables) {
    uint32_t size = items.size();
    if (predicate.op == Op::Last) return items.slice(size - 1, 1);
    if (!(predicate.flags & (kUsesItem | kUsesPosition))) {
        Sequence value = evaluate(predicate, {items[0], 1, size, variables});
        if (!is_number(value)) return truth_of(value) ? items : Sequence();
        uint32_t position = position_in(value[0]);
        return position && position <= size ? items.slice(position - 1, 1) : Sequence();
    }
    bool may_be_number = is_numeric(predicate.type) || is_a(Type::Numeric, predicate.type);
    auto is_kept = [&](uint32_t n) {
        Focus focus{items[n], n + 1, size, variables};
        if (!may_be_number) return holds(predicate, focus);
        Heap::Mark mark = heap.mark();
        Sequence value = evaluate(predicate, focus);
        bool result = is_number(value) ? position_in(value[0]) == n + 1 : truth_of(value);
        heap.release(mark);
        return result;
    };
    if (size == 1) return is_kept(0) ? items : Sequence();
    Sequence found;
    if (predicate.free_variables && items.is_kept() &&
        look_up_among(predicate, items, variables, found))
        return found;
    List<uint32_t> nodes(*this);
    SequenceBuilder others(*this);
    for (uint32_t n = 0; n < size; ++n)
        if (is_kept(n)) items.is_message_nodes() ? nodes.add(items[n].size) : others.add(items[n]);
    return nodes.size ? Sequence::of_nodes(nodes.items, nodes.size) : others.finish();
}

Sequence Interpreter::filter(const Expr& expr, const Focus& focus) {
    const Expr& source = expr[0];
    if (is_fixed_position(expr[1]) && position_in(expr[1].value) == 1 &&
        focus.item.is_message_node() && is_searched_in_order(source)) {
        uint32_t first =
            find(source, 1, source[0].op == Op::Root ? 0 : focus.item.size, focus.variables);
        return first == kNoNode
                   ? Sequence()
                   : filtered(node_item(first), expr.operands.from(2), focus.variables);
    }
    return filtered(evaluate(source, focus), expr.operands.from(1), focus.variables);
}

// A depth-first search through plain steps, for any node that the rest of the path reaches.
uint32_t Interpreter::find(const Expr& path, uint32_t first, uint32_t start,
                           const Variable* variables) {
    const Expr& next = path[first];
    uint32_t found = kNoNode;
    auto leads_on = [&](uint32_t node) {
        found = first + 1 == path.operands.size ? node : find(path, first + 1, node, variables);
        return found != kNoNode;
    };
    if (Sequence candidates;
        next.free_variables && look_up_step(next, start, variables, candidates)) {
        for (Item node : candidates)
            if (passes(next.operands.from(1), node.size, variables) && leads_on(node.size)) break;
        return found;
    }
    walk(*this, *message, next.axis, next.name, start,
         [&](uint32_t node) { return passes(next.operands, node, variables) && leads_on(node); });
    return found;
}

// The last steps are searched, so that the first node found ends the work. They are those that go
// one down, and one step of any kind before them, if that has a single start.
bool Interpreter::exists(const Expr& path, const Focus& focus) {
    if (Visible known = sideways_values(path, focus, kPresence); known.column) return known.count;
    uint32_t size = path.operands.size, down = size;
    while (down > 1 && size - down < kLongestSearch && goes_one_down(path[down - 1]) &&
           !starts_attribute_search(path, down - 2))
        --down;
    bool may_search_earlier =
        down > 1 && is_plain_step(path[down - 1]) && path[down - 1].axis > Axis::Self;
    uint32_t searched = down - may_search_earlier;
    Sequence nodes = follow(path, 1, searched, start_of(path, focus), focus.variables);
    if (!nodes.is_single())
        nodes = follow(path, std::exchange(searched, down), down, nodes, focus.variables);
    if (searched == size || !nodes.is_message_nodes())
        return !follow(path, searched, size, nodes, focus.variables).empty();
    for (uint32_t node : nodes.message_nodes())
        if (spend(1), find(path, searched, node, focus.variables) != kNoNode) return true;
    return false;
}

Sequence Interpreter::nodes_of(const Expr& expr, const Focus& focus) {
    Sequence nodes = evaluate(expr, focus);
    require_nodes(*this, nodes, "XPTY0004",
                  "the operands of union, intersect, except, is, << and >>");
    return nodes;
}

Sequence Interpreter::combine_nodes(const Expr& expr, const Focus& focus) {
    if (expr.op == Op::Union) {
        SequenceBuilder all(*this);
        for (const Expr* part : expr.operands) all.append(nodes_of(*part, focus));
        return in_document_order(*this, all.finish());
    }
    Sequence left = in_document_order(*this, nodes_of(expr[0], focus));
    for (uint32_t n = 1; n < expr.operands.size; ++n) {
        Sequence right = in_document_order(*this, nodes_of(expr[n], focus));
        SequenceBuilder kept(*this);
        uint32_t at = 0;
        spend(2 * (int64_t{left.size()} + right.size()));
        for (Item node : left) {
            while (at < right.size() && document_order(*this, right[at], node) < 0) ++at;
            bool is_in_both = at < right.size() && !document_order(*this, right[at], node);
            if (is_in_both == (expr.op == Op::Intersect)) kept.add(node);
        }
        left = in_document_order(*this, kept.finish());
    }
    return left;
}

Sequence Interpreter::node_comparison(const Expr& expr, const Focus& focus) {
    Sequence left = nodes_of(expr[0], focus), right = nodes_of(expr[1], focus);
    if (left.size() > 1 || right.size() > 1)
        fail("XPTY0004", "is, << and >> compare one node with one node");
    if (left.empty() || right.empty()) return {};
    return boolean_item(
        admits(expr.comparison, order_of(document_order(*this, left[0], right[0]), 0)));
}

}  // namespace xpush
