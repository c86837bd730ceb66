// The axes, on a tape.
#pragma once

#include "broker/xpath/compiler/expr.h"
#include "broker/xpath/model/nodes.h"

namespace xpush {

inline bool is_backward(Axis axis) { return axis >= Axis::Parent; }
inline bool is_sideways(Axis axis) {
    return axis == Axis::FollowingSibling || axis == Axis::Following ||
           axis >= Axis::PrecedingSibling;
}

// Visits the nodes that pass the test, in the axis's order, until `visit` returns true. Returns
// whether it did. The namespace axis has no nodes on a tape.
template <class Visitor>
bool walk(Context& context, Document& tree, Axis axis, NameTest test, uint32_t from,
          Visitor visit) {
    // Below this many nodes, a scan is quicker than the index of names.
    constexpr uint32_t kFewNodes = 24;
    const tape::Node* nodes = tree.nodes;
    auto stops_at = [&](uint32_t node) {
        context.spend(1);
        return tree.passes(node, test) && visit(node);
    };
    auto is_child = [&](uint32_t node) { return nodes[node].kind != NodeKind::Attribute; };
    uint32_t node = from + 1, end = nodes[from].end;
    switch (axis) {
    case Axis::FollowingSibling:
        if (!from || !is_child(from)) return false;
        node = std::exchange(end, nodes[nodes[from].parent].end);
        [[fallthrough]];
    case Axis::Child:
        for (; node < end; node = nodes[node].end)
            if (is_child(node) && stops_at(node)) return true;
        return false;
    case Axis::Attribute:
        for (; node < end && !is_child(node); ++node)
            if (stops_at(node)) return true;
        return false;
    case Axis::Self: return stops_at(from);
    case Axis::Parent: return from && stops_at(nodes[from].parent);
    case Axis::AncestorOrSelf:
        if (stops_at(from)) return true;
        [[fallthrough]];
    case Axis::Ancestor:
        for (node = from; node;)
            if (stops_at(node = nodes[node].parent)) return true;
        return false;
    case Axis::PrecedingSibling:
        for (node = from; from && --node != nodes[from].parent;) {
            while (nodes[node].parent != nodes[from].parent)
                node = nodes[node].parent, context.spend(1);
            if (!is_child(node)) break;
            if (stops_at(node)) return true;
        }
        return false;
    case Axis::Preceding:
        for (node = from; node--;)
            if (nodes[node].end > from || !is_child(node) ? (context.spend(1), false)
                                                          : stops_at(node))
                return true;
        return false;
    case Axis::Namespace: return false;
    case Axis::DescendantOrSelf:
        if (stops_at(from)) return true;
        break;
    case Axis::Following: node = std::exchange(end, tree.count); break;
    case Axis::Descendant: break;
    }
    if (test.has_local() && end - node > kFewNodes) {
        for (uint32_t named : tree.named_between(test.local, node, end))
            if (!is_child(named)) break;
            else if (stops_at(named)) return true;
        return false;
    }
    for (; node < end; ++node)
        if (is_child(node) && stops_at(node)) return true;
    return false;
}

// The nodes of a path that has the flag kByNames.
Sequence follow_names(Context& context, const Expr& path, uint32_t from);
// Adds the nodes of one axis, in its order.
void collect(Context& context, Document& tree, Axis axis, NameTest test, uint32_t from,
             List<uint32_t>& found);
// The nodes that the axis reaches from any of the message's `starts`. Both are in document order,
// and no node is visited twice.
Sequence reached(Context& context, Axis axis, NameTest test, Slice<const uint32_t> starts);
// The same for `//@name`.
Sequence attributes_below(Context& context, NameTest test, Slice<const uint32_t> starts);
// One axis, in its order, from a node of any tree or a namespace node.
Sequence axis_of(Context& context, Axis axis, NameTest test, Item from);

}  // namespace xpush
