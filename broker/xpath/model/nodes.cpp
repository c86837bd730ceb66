#include "broker/xpath/model/nodes.h"

#include <algorithm>

namespace xpush {

NodeKind kind_of(Context& context, Item node) {
    return node.tag ? NodeKind::Namespace : context.tree_of(node).nodes[node.size].kind;
}

QName name_of(Context& context, Item node) {
    const Document& tree = context.tree_of(node);
    const tape::Name& name =
        tree.names[node.tag ? tree.bindings[node.tag - 1].name : tree.nodes[node.size].name];
    return {tree.spelling(name.uri), tree.spelling(name.local), tree.spelling(name.prefix)};
}

Text value_of(Context& context, Item node) {
    const Document& tree = context.tree_of(node);
    if (!node.tag) return tree.value(node.size);
    tape::Span uri = tree.bindings[node.tag - 1].uri;
    return {tree.text + uri.start, uri.length};
}

int document_order(Context& context, Item left, Item right) {
    if (left.tree != right.tree)
        return context.rank_of(left.tree) < context.rank_of(right.tree) ? -1 : 1;
    if (left.size != right.size) return left.size < right.size ? -1 : 1;
    return static_cast<int>(left.tag) - static_cast<int>(right.tag);
}

void sort_nodes(Context& context, List<uint32_t>& nodes) {
    if (std::adjacent_find(nodes.begin(), nodes.end(), std::greater_equal<>()) == nodes.end())
        return;
    context.spend(8 * int64_t{nodes.size});
    std::sort(nodes.begin(), nodes.end());
    nodes.size = std::unique(nodes.begin(), nodes.end()) - nodes.begin();
}

Sequence in_document_order(Context& context, Sequence nodes) {
    if (nodes.size() < 2) return nodes;
    context.spend(nodes.size());
    List<uint32_t> indexes(context);
    indexes.reserve(nodes.size());
    for (Item node : nodes)
        if (node.is_message_node()) indexes.add(node.size);
    if (indexes.size == nodes.size()) {
        sort_nodes(context, indexes);
        return Sequence::of_nodes(indexes.items, indexes.size);
    }
    SequenceBuilder items(context);
    items.append(nodes);
    context.spend(30 * int64_t{items.size});
    std::sort(items.begin(), items.end(),
              [&](Item a, Item b) { return document_order(context, a, b) < 0; });
    auto is_same = [&](Item a, Item b) { return !document_order(context, a, b); };
    items.size = std::unique(items.begin(), items.end(), is_same) - items.begin();
    return items.finish();
}

Sequence namespaces_of(Context& context, Item element) {
    const Document& tree = context.tree_of(element);
    const tape::Binding* end = tree.bindings + tree.binding_count;
    // The declarations in scope, innermost first. An inner one hides others of its prefix.
    List<uint32_t> declared(context);
    for (uint32_t node = element.size;; node = tree.nodes[node].parent) {
        end = std::partition_point(tree.bindings, end,
                                   [node](const tape::Binding& b) { return b.element <= node; });
        context.spend(4);
        for (; end != tree.bindings && end[-1].element == node; --end) {
            context.spend(declared.size);
            auto hides = [&](uint32_t inner) { return tree.bindings[inner].name == end[-1].name; };
            if (std::none_of(declared.begin(), declared.end(), hides))
                declared.add(end - 1 - tree.bindings);
        }
        if (!node) break;
    }
    SequenceBuilder result(context);
    for (uint32_t n = declared.size; n--;) {
        if (declared[n] >= (1 << 24) - 1) context.give_up();
        element.tag = declared[n] + 1;
        if (tree.bindings[declared[n]].uri.length) result.add(element);
    }
    return result.finish();
}

}  // namespace xpush
