#include "broker/xpath/evaluator/axes.h"

#include <algorithm>

namespace xpush {
namespace {

using Starts = Slice<const uint32_t>;

// Of the starts that have one parent, only the first or the last counts.
void collect_siblings(Context& context, Axis axis, NameTest test, Starts starts,
                      List<uint32_t>& found) {
    Document& tree = *context.message;
    List<uint32_t> parents(context);  // Those already done that enclose the present start.
    for (uint32_t n = 0; n < starts.size; ++n) {
        uint32_t start = starts[axis == Axis::FollowingSibling ? n : starts.size - 1 - n];
        if (!is_child_kind(tree.nodes[start].kind)) continue;
        auto encloses = [&](uint32_t node) { return node < start && start < tree.nodes[node].end; };
        while (parents.size && !encloses(parents[parents.size - 1])) --parents.size;
        uint32_t parent = tree.nodes[start].parent;
        if (parents.size && parents[parents.size - 1] == parent) continue;
        parents.add(parent);
        collect(context, tree, axis, test, start, found);
    }
}

// An ancestor that lies before the previous start is one of that start's too.
void collect_ancestors(Context& context, Axis axis, NameTest test, Starts starts,
                       List<uint32_t>& found) {
    const Document& tree = *context.message;
    uint32_t previous = 0;
    for (uint32_t start : starts) {
        for (uint32_t node = start; node >= previous; node = tree.nodes[node].parent) {
            context.spend(1);
            if ((node != start || axis == Axis::AncestorOrSelf) && tree.passes(node, test))
                found.add(node);
            if (!node) break;
        }
        previous = start;
    }
}

void collect_from_many(Context& context, Axis axis, NameTest test, Starts starts,
                       List<uint32_t>& found) {
    Document& tree = *context.message;
    context.spend(starts.size);
    switch (axis) {
    case Axis::FollowingSibling:
    case Axis::PrecedingSibling: return collect_siblings(context, axis, test, starts, found);
    case Axis::Ancestor:
    case Axis::AncestorOrSelf: return collect_ancestors(context, axis, test, starts, found);
    case Axis::Preceding: return collect(context, tree, axis, test, starts.back(), found);
    case Axis::Following: {
        auto ends_sooner = [&](uint32_t a, uint32_t b) {
            return tree.nodes[a].end < tree.nodes[b].end;
        };
        return collect(context, tree, axis, test,
                       *std::min_element(starts.begin(), starts.end(), ends_sooner), found);
    }
    case Axis::Descendant:
    case Axis::DescendantOrSelf: {
        uint32_t covered = 0;
        for (uint32_t start : starts) {
            if (start < covered && tree.nodes[start].kind != NodeKind::Attribute) continue;
            collect(context, tree, axis, test, start, found);
            covered = std::max(covered, tree.nodes[start].end);
        }
        return;
    }
    default:
        for (uint32_t start : starts) collect(context, tree, axis, test, start, found);
    }
}

// Returns how many nodes it has visited.
int64_t collect_by_names(const Document& tree, Slice<Expr*> steps, uint32_t from,
                         List<uint32_t>& found) {
    const tape::Node* nodes = tree.nodes;
    const NameTest* names = tree.numbered_names();
    NameTest test = steps[0]->name;
    bool wants_attributes = steps[0]->axis == Axis::Attribute;
    int64_t visited = 0;
    for (uint32_t node = from + 1, end = nodes[from].end; node < end;
         node = nodes[node].end, ++visited) {
        NameTest name = names[nodes[node].name];
        if (name.local != test.local) {
            if (wants_attributes && nodes[node].kind != NodeKind::Attribute) break;
        } else if (tree.table.passes_uri(name, test)) {
            if (steps.size == 1) found.add(node);
            else visited += collect_by_names(tree, steps.from(1), node, found);
        }
    }
    return visited;
}

bool namespace_passes(const Document& tree, Item node, NameTest test) {
    return tree.table.passes(tree.numbered(tree.bindings[node.tag - 1].name), NodeKind::Namespace,
                             test);
}

}  // namespace

Sequence follow_names(Context& context, const Expr& path, uint32_t from) {
    List<uint32_t> found(context);
    context.spend(2 + collect_by_names(*context.message, path.operands.from(1), from, found));
    return Sequence::of_nodes(found.items, found.size);
}

void collect(Context& context, Document& tree, Axis axis, NameTest test, uint32_t from,
             List<uint32_t>& found) {
    walk(context, tree, axis, test, from, [&](uint32_t node) { return found.add(node), false; });
}

Sequence reached(Context& context, Axis axis, NameTest test, Starts starts) {
    List<uint32_t> found(context);
    if (starts.size == 1) collect(context, *context.message, axis, test, starts[0], found);
    else collect_from_many(context, axis, test, starts, found);
    if (axis > Axis::Parent) std::reverse(found.begin(), found.end());
    if (starts.size > 1) sort_nodes(context, found);
    return Sequence::of_nodes(found.items, found.size);
}

Sequence attributes_below(Context& context, NameTest test, Starts starts) {
    Document& tree = *context.message;
    List<uint32_t> found(context);
    auto consider = [&](uint32_t node) {
        context.spend(1);
        if (tree.nodes[node].kind == NodeKind::Attribute && tree.passes(node, test))
            found.add(node);
    };
    uint32_t covered = 0;
    context.spend(starts.size);
    for (uint32_t start : starts) {
        if (start < covered) continue;
        covered = tree.nodes[start].end;
        if (test.has_local())
            for (uint32_t node : tree.named_below(test.local, start)) consider(node);
        else
            for (uint32_t node = start + 1; node < covered; ++node) consider(node);
    }
    return Sequence::of_nodes(found.items, found.size);
}

Sequence axis_of(Context& context, Axis axis, NameTest test, Item from) {
    Document& tree = context.tree_of(from);
    SequenceBuilder result(context);
    List<uint32_t> found(context);
    auto add = [&](Axis each) { collect(context, tree, each, test, from.size, found); };
    if (from.tag) {
        // A namespace node stands between its element and that element's children.
        bool has_self =
            axis == Axis::Self || axis == Axis::DescendantOrSelf || axis == Axis::AncestorOrSelf;
        if (has_self && namespace_passes(tree, from, test)) result.add(from);
        if (axis == Axis::Parent) add(Axis::Self);
        if (axis == Axis::Ancestor || axis == Axis::AncestorOrSelf) add(Axis::AncestorOrSelf);
        if (axis == Axis::Following) add(Axis::Descendant);
        if (axis == Axis::Following || axis == Axis::Preceding) add(axis);
    } else if (axis != Axis::Namespace) {
        add(axis);
    } else if (tree.nodes[from.size].kind == NodeKind::Element) {
        for (Item node : namespaces_of(context, from))
            if (namespace_passes(tree, node, test)) result.add(node);
    }
    for (uint32_t node : found) result.add(node_item(node, from.tree));
    return result.finish();
}

}  // namespace xpush
