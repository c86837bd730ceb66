// Functions that compare the items of sequences: deep-equal, distinct-values, sorting and others.
// build: cold
#include <algorithm>

#include "broker/xpath/functions/library/map_builder.h"
#include "broker/xpath/functions/library/support.h"
#include "broker/xpath/model/nodes.h"
#include "broker/xpath/model/operators.h"

namespace xpush::library {
namespace {

class DeepComparison {
public:
    DeepComparison(Context& context, Collation collation)
        : context_(context), collation_(collation) {}

    bool same(Sequence left, Sequence right) {
        context_.check_stack();
        context_.spend(1);
        if (left.size() != right.size()) return false;
        for (uint32_t n = 0; n < left.size(); ++n)
            if (!same_item(left[n], right[n])) return false;
        return true;
    }

private:
    bool same_item(Item left, Item right) {
        if (left.type == Type::Function || right.type == Type::Function)
            fail("FOTY0015", "deep-equal() cannot compare functions");
        if (is_atomic(left.type) && is_atomic(right.type))
            return same_value(collation_.key(context_, left), collation_.key(context_, right));
        if (left.type != right.type) return false;
        if (left.type == Type::Node) return same_tree(left, right);
        if (left.type == Type::Map) return same_map(*left.map, *right.map);
        if (left.size != right.size) return false;
        for (uint32_t n = 0; n < left.size; ++n)
            if (!same(left.members[n], right.members[n])) return false;
        return true;
    }

    bool same_map(const Map& left, const Map& right) {
        if (left.size != right.size) return false;
        for (const MapEntry& entry : entries_of(context_, left)) {
            const Sequence* other = find_in_map(context_, right, entry.key);
            if (!other || !same(entry.value, *other)) return false;
        }
        return true;
    }

    // Without regard to attributes and children.
    bool same_node(Item left, Item right) {
        NodeKind kind = kind_of(context_, left);
        QName name = name_of(context_, left), other = name_of(context_, right);
        context_.spend(8 + (name.local.size() + name.uri.size()) / 16);
        if (kind != kind_of(context_, right) || name.local != other.local || name.uri != other.uri)
            return false;
        return kind <= NodeKind::Element || collation_.key(context_, value_of(context_, left)) ==
                                                collation_.key(context_, value_of(context_, right));
    }

    uint32_t count_attributes(Item element) {
        const Document& tree = context_.tree_of(element);
        uint32_t node = element.size + 1;
        while (node < tree.nodes[element.size].end && tree.nodes[node].kind == NodeKind::Attribute)
            ++node;
        context_.spend(node - element.size);
        return node - element.size - 1;
    }

    bool same_attributes(Item left, Item right) {
        uint32_t count = count_attributes(left);
        if (count != count_attributes(right)) return false;
        auto attribute = [](Item element, uint32_t n) {
            return node_item(element.size + 1 + n, element.tree);
        };
        for (uint32_t n = 0; n < count; ++n)
            for (uint32_t tried = 0;
                 !same_node(attribute(left, n), attribute(right, (n + tried) % count));)
                if (++tried == count) return false;
        return true;
    }

    // Moves to the next element or text below `root`, and returns its depth there, or 0 at the end.
    int advance(Item& node, Item root) {
        const tape::Node* nodes = context_.tree_of(root).nodes;
        while (++node.size < nodes[root.size].end) {
            context_.spend(1);
            if (nodes[node.size].kind == NodeKind::Element ||
                nodes[node.size].kind == NodeKind::Text)
                return nodes[node.size].depth - nodes[root.size].depth;
        }
        return 0;
    }

    // Two trees are alike if they list like nodes at the same depths.
    bool same_tree(Item left_root, Item right_root) {
        if (kind_of(context_, left_root) > NodeKind::Element)
            return same_node(left_root, right_root);
        for (Item left = left_root, right = right_root;;) {
            if (!same_node(left, right) || !same_attributes(left, right)) return false;
            int depth = advance(left, left_root);
            if (depth != advance(right, right_root)) return false;
            if (!depth) return true;
        }
    }

    Context& context_;
    Collation collation_;
};

Sequence deep_equal(Call& call) {
    return boolean_item(DeepComparison(call.context, Collation(call, 2)).same(call[0], call[1]));
}

Sequence index_of(Call& call) {
    Collation collation(call, 2);
    Item wanted = collation.key(call.context, call.item(1));
    Sequence items = call[0];
    SequenceBuilder positions(call.context);
    for (uint32_t n = 0; n < items.size(); ++n)
        if (order_of(collation.key(call.context, items[n]), wanted) == kSame)
            positions.add(integer_item(n + 1));
    return positions.finish();
}

// Numbers of two types are compared in the less precise, so all are hashed in the least present.
uint64_t hash_in(Type least_precise, Item value) {
    if (!is_numeric(value.type)) return hash_of(value);
    if (is_nan(value)) return 0;
    if (least_precise == Type::Decimal)
        return hash_text(bytes_of(normalized(value.decimal()).coefficient));
    double number =
        least_precise == Type::Float ? static_cast<float>(value.to_double()) : value.to_double();
    return hash_text(bytes_of(number + 0.0));
}

Sequence distinct_values(Call& call) {
    Context& context = call.context;
    Collation collation(call, 1);
    Sequence items = call[0];
    if (items.size() < 2) return items;
    Type least_precise = Type::Decimal;
    for (Item item : items)
        if (item.type == Type::Float || (item.type == Type::Double && least_precise != Type::Float))
            least_precise = item.type;
    size_t capacity = 4;
    while (capacity < 2 * size_t{items.size()}) capacity *= 2;
    uint32_t* table =
        context.allocate_array<uint32_t>(capacity);  // One more than an index of `keys`.
    std::fill_n(table, capacity, 0);
    SequenceBuilder keys(context), result(context);
    for (Item item : items) {
        Item key = collation.key(context, item);
        size_t at = hash_in(least_precise, key) & (capacity - 1);
        for (; table[at] && !same_value(keys[table[at] - 1], key); at = (at + 1) & (capacity - 1))
            context.spend(4);
        if (table[at]) continue;
        keys.add(key), result.add(item);
        table[at] = keys.size;
    }
    return result.finish();
}

Sequence extreme_by_collation(Call& call) {
    Collation collation(call, 1);
    Sequence result = extreme(call.context, call[0], call.variant);
    if (result.empty() || !is_text(result[0].type)) return result;
    Item best = result[0], best_key = collation.key(call.context, best);
    for (Item item : call[0])
        if (Item key = collation.key(call.context, item);
            order_of(key, best_key) == (call.variant ? kGreater : kLess))
            best = item, best_key = key;
    return best.type == Type::AnyUri && result[0].type != Type::AnyUri ? text_item(best.text())
                                                                       : best;
}

// By their first values that differ, where NaN comes before any number.
bool sorts_before(Context& context, Sequence left, Sequence right) {
    for (uint32_t n = 0; n < left.size() && n < right.size(); ++n) {
        context.spend(4 +
                      (is_text(left[n].type) || is_binary(left[n].type) ? left[n].size / 16 : 0));
        if (same_value(left[n], right[n])) continue;
        return compare_values(Comparison::Less, left[n], right[n]) || is_nan(left[n]);
    }
    context.spend(1);
    return left.size() < right.size();
}

// A merge sort, which is stable, and is safe even if the order is inconsistent.
void sort_indexes(Context& context, const Sequence* keys, uint32_t* indexes, uint32_t size,
                  uint32_t* spare) {
    if (size < 2) return;
    uint32_t half = size / 2;
    sort_indexes(context, keys, indexes, half, spare);
    sort_indexes(context, keys, indexes + half, size - half, spare);
    std::memcpy(spare, indexes, half * sizeof *indexes);
    for (uint32_t left = 0, right = half, out = 0; left < half; ++out) {
        bool takes_right =
            right < size && sorts_before(context, keys[indexes[right]], keys[spare[left]]);
        indexes[out] = takes_right ? indexes[right++] : spare[left++];
    }
}

const Function kFunctions[] = {
    {"deep-equal(item()*, item()*; string) as boolean", deep_equal},
    {"index-of(anyAtomicType*, anyAtomicType) as integer*", index_of, kNeverFails},
    {"index-of(anyAtomicType*, anyAtomicType, string) as integer*", index_of},
    {"distinct-values(anyAtomicType*) as anyAtomicType*", distinct_values, kNeverFails},
    {"distinct-values(anyAtomicType*, string) as anyAtomicType*", distinct_values},
    {"min(anyAtomicType*, string) as anyAtomicType?", extreme_by_collation, 0, false},
    {"max(anyAtomicType*, string) as anyAtomicType?", extreme_by_collation, 0, true},
};
const Library registration(kFunctions);

}  // namespace

Slice<const uint32_t> sorted_order(Call& call, Slice<const Sequence> members) {
    Context& context = call.context;
    Collation collation(call, 1);
    List<Sequence> keys(context);
    List<uint32_t> indexes(context);
    for (Sequence member : members) {
        context.spend(1);
        SequenceBuilder key(context);
        Sequence values = call.size > 2 ? call_function(context, call.item(2), {member})
                                        : atomized(context, member);
        if (!values.is_single())
            for (Item value : values) key.add(collation.key(context, value));
        indexes.add(keys.size);
        keys.add(values.is_single() ? collation.key(context, values[0]) : key.finish());
    }
    sort_indexes(context, keys.items, indexes.items, indexes.size,
                 context.allocate_array<uint32_t>(indexes.size + 1));
    return indexes.slice();
}

}  // namespace xpush::library
