#include "broker/xpath/functions/sequence_types.h"

#include "broker/xpath/functions/maps.h"
#include "broker/xpath/functions/registry.h"
#include "broker/xpath/model/conversions.h"
#include "broker/xpath/model/nodes.h"

namespace xpush {
namespace {

Expr plain_type(Type item, uint8_t occurrence) {
    Expr type{};
    type.op = Op::SequenceType, type.type = item, type.occurrence = occurrence;
    return type;
}

const Expr kAnything = plain_type(Type::Item, kAnyNumber);
const Expr kMapKey = plain_type(Type::AnyAtomic, kOne);
const Expr kArrayKey = plain_type(Type::Integer, kOne);

bool is_subtype(Context& context, const Expr& narrow, const Expr& wide);

bool is_node_subtype(Context& context, const Expr& narrow, const Expr& wide) {
    NodeKind kind = context.message->table.kind_of(narrow.name);
    if (wide.name == NameTest::any(NodeKind::Any)) return true;
    if (kind > NodeKind::Namespace || !context.message->table.passes(narrow.name, kind, wide.name))
        return false;
    return wide.operands.empty() ||
           (narrow.operands.size && is_subtype(context, narrow[0], wide[0]));
}

// `types` are those of the parameters and of the result, or none if they are all item()*.
bool has_signature(Context& context, uint32_t arity, Slice<const Expr* const> types,
                   const Expr& wanted) {
    if (wanted.operands.size != arity + 1) return false;
    for (uint32_t n = 0; n < arity && types.size; ++n)
        if (!is_subtype(context, wanted[n], *types[n])) return false;
    return is_subtype(context, types.size ? *types.back() : kAnything, wanted[arity]);
}

bool is_subtype(Context& context, const Expr& narrow, const Expr& wide) {
    context.spend(4);
    if (narrow.occurrence & ~wide.occurrence) return false;
    if (narrow.occurrence == kNone) return true;
    if (!is_a(narrow.type, wide.type)) return false;
    if (wide.type == Type::Node) return is_node_subtype(context, narrow, wide);
    if (wide.operands.empty()) return true;
    if (narrow.type == Type::Function)
        return narrow.operands.size &&
               has_signature(context, narrow.operands.size - 1,
                             {narrow.operands.items, narrow.operands.size}, wide);
    const Expr& key = narrow.type == Type::Array ? kArrayKey : kMapKey;
    Expr member = narrow.operands.size ? *narrow.operands.back() : kAnything;
    if (wide.type == Type::Function) {
        if (narrow.type == Type::Map) member.occurrence |= kNone;
        const Expr* types[] = {&key, &member};
        return has_signature(context, 1, {types, 2}, wide);
    }
    if (wide.type == Type::Map &&
        !is_subtype(context, narrow.operands.size ? narrow[0] : key, wide[0]))
        return false;
    return is_subtype(context, member, *wide.operands.back());
}

bool is_node_instance(Context& context, Item node, const Expr& type) {
    const Document& tree = context.tree_of(node);
    if (node.tag)
        return tree.table.passes(tree.numbered(tree.bindings[node.tag - 1].name),
                                 NodeKind::Namespace, type.name);
    if (!tree.passes(node.size, type.name)) return false;
    if (type.operands.empty()) return true;
    // document-node(element(name)) asks for one element, and no text beside it.
    uint32_t elements = 0;
    for (uint32_t child = node.size + 1; child < tree.nodes[node.size].end;
         child = tree.nodes[child].end) {
        context.spend(1);
        if (tree.nodes[child].kind > NodeKind::Text) continue;
        if (!is_instance(context, node_item(child, node.tree), type[0])) return false;
        ++elements;
    }
    return elements == 1;
}

bool is_map_instance(Context& context, const Map& map, const Expr& type) {
    bool as_function = type.type == Type::Function;
    if (as_function && (type.operands.size != 2 || !is_subtype(context, type[0], kMapKey) ||
                        !(type[1].occurrence & kNone)))
        return false;
    for (const MapEntry& entry : entries_of(context, map))
        if (!(as_function || is_instance(context, entry.key, type[0])) ||
            !is_instance(context, entry.value, type[1]))
            return false;
    return true;
}

bool is_array_instance(Context& context, Item array, const Expr& type) {
    if (type.type == Type::Function &&
        (type.operands.size != 2 || !is_subtype(context, type[0], kArrayKey)))
        return false;
    for (Sequence member : array.array())
        if (!is_instance(context, member, *type.operands.back())) return false;
    return true;
}

bool is_item_instance(Context& context, Item item, const Expr& type) {
    if (!item.is(type.type)) return false;
    if (type.type == Type::Node) return is_node_instance(context, item, type);
    if (type.operands.empty()) return true;
    context.check_stack();
    if (item.type == Type::Map) return is_map_instance(context, *item.map, type);
    if (item.type == Type::Array) return is_array_instance(context, item, type);
    return has_signature(context, item.function->arity, item.function->signature, type);
}

[[noreturn]] void fail_conversion(Role role, const char* wanted, const char* found) {
    std::string place = role.argument ? "argument " + std::to_string(role.argument) : "the result";
    place += " of " + (role.function ? std::string(role.function->local) + "()" : "a function");
    fail("XPTY0004", "%s must be %s, not %s", place.c_str(), wanted, found);
}

// A function that has the wanted signature, and calls the given one.
Item coerced(Context& context, Item function, const Expr& type, Role role) {
    uint32_t arity = type.operands.size - 1;
    if (arity_of(function) != arity)
        fail_conversion(role, ("a function of " + std::to_string(arity) + " arguments").c_str(),
                        std::to_string(arity_of(function)).c_str());
    auto forward = [](Context& context, const FunctionItem& self, Sequence* arguments) {
        return call_function(context, *static_cast<const Item*>(self.data),
                             Slice<const Sequence>{arguments, self.arity});
    };
    const QName* name = function.type == Type::Function ? function.function->name : nullptr;
    return function_item(context.make(FunctionItem{
        forward, context.make(function), arity, name, {type.operands.items, type.operands.size}}));
}

Item converted_item(Context& context, Item item, const Expr& type, Role role) {
    Type wanted = type.type;
    if (wanted == Type::Function && type.operands.size && item.is(Type::Function))
        return coerced(context, item, type, role);
    if (is_item_instance(context, item, type)) return item;
    if (wanted == Type::String && is_text(item.type)) return text_item(item.text());
    bool is_promoted = (wanted == Type::Double && is_numeric(item.type)) ||
                       (wanted == Type::Float && item.is(Type::Decimal));
    if (is_promoted || (item.type == Type::Untyped && is_atomic(wanted) && wanted != Type::QName))
        return cast(context, item, wanted);
    fail_conversion(role, name_of(wanted),
                    item.is(wanted) ? "one of another kind" : name_of(item.type));
}

}  // namespace

bool is_instance(Context& context, Sequence value, const Expr& type) {
    if (!(occurrence_of(value) & type.occurrence)) return false;
    context.spend(1 + value.size());
    for (Item item : value)
        if (!is_item_instance(context, item, type)) return false;
    return true;
}

Sequence converted_slowly(Context& context, Sequence value, const Expr& type, Role role) {
    if (is_atomic(type.type)) value = atomized(context, value);
    if (!(occurrence_of(value) & type.occurrence))
        fail_conversion(role,
                        type.occurrence == kNone  ? "empty"
                        : type.occurrence & kMany ? "one or more items"
                                                  : "one item",
                        std::to_string(value.size()).c_str());
    if (type.type == Type::Item || type.type == Type::AnyAtomic) return value;
    if (type.type == Type::Node && type.name == NameTest::any(NodeKind::Any) &&
        value.is_message_nodes())
        return value;
    if (value.is_single()) return converted_item(context, value[0], type, role);
    context.spend(2 * int64_t{value.size()});
    SequenceBuilder result(context);
    result.reserve(value.size());
    for (Item item : value) result.add(converted_item(context, item, type, role));
    return result.finish();
}

}  // namespace xpush
