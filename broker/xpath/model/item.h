// Items and sequences. Both are 16 bytes, are passed by value, and own nothing: what they point to
// is in the message, in an expression, or on the evaluation's heap. Nothing is changed once made.
#pragma once

#include "broker/xpath/functions/calendar.h"
#include "broker/xpath/model/types.h"

namespace xpush {

class Context;
class Document;
class Sequence;
struct Expr;
struct FunctionItem;
struct Map;

struct QName {
    Text uri, local, prefix;
};

struct Item {
    Type type;
    // For a namespace node, one more than the index of its binding; `size` is then its element.
    // For an integer or a decimal, whether it is in `big` rather than in `integer`.
    uint32_t tag : 24;
    // The length of a text, a binary or an array; a node's index; a small decimal's scale.
    uint32_t size;
    union {
        const char* characters;
        bool boolean;
        double number;  // A float too.
        int64_t integer;
        const Decimal* big;
        const DateTime* date;
        const Duration* duration;
        const QName* qname;
        Document* tree;  // Null for the message.
        const Map* map;
        const Sequence* members;
        const FunctionItem* function;
    };

    bool is(Type base) const { return is_a(type, base); }
    // For the types of is_text(); the bytes for a binary.
    Text text() const { return {characters, size}; }
    // For xs:decimal and all of its subtypes.
    Decimal decimal() const { return tag ? *big : Decimal{integer, static_cast<int32_t>(size)}; }
    bool is_small_integer() const { return is(Type::Integer) && !tag; }
    // For any number.
    double to_double() const {
        if (type <= Type::Float) return number;
        return tag || size || integer != static_cast<int32_t>(integer) ? xpush::to_double(decimal())
                                                                       : integer;
    }
    Slice<const Sequence> array() const { return {members, size}; }
    bool is_message_node() const { return type == Type::Node && !tag && !tree; }
    // Whether it is sure to point to nothing on a heap.
    bool is_self_contained() const {
        return type == Type::Node ? !tree : type == Type::Boolean || (is_numeric(type) && !tag);
    }
};

// The items that need no heap. Context makes the others.
inline Item text_item(Text text, Type type = Type::String) {
    return {type, 0, static_cast<uint32_t>(text.size()), {text.data() ? text.data() : ""}};
}
inline Item integer_item(int64_t value, Type type = Type::Integer) {
    Item item{type, 0, 0, {}};
    item.integer = value;
    return item;
}
inline Item boolean_item(bool value) {
    Item item = integer_item(0, Type::Boolean);
    item.boolean = value;
    return item;
}
// A float's value must already be rounded to a float.
inline Item double_item(double value, Type type = Type::Double) {
    Item item{type, 0, 0, {}};
    item.number = value;
    return item;
}
inline Item node_item(uint32_t node, Document* tree = nullptr) {
    Item item{Type::Node, 0, node, {}};
    item.tree = tree;
    return item;
}
inline Item array_item(Slice<const Sequence> members) {
    Item item{Type::Array, 0, members.size, {}};
    item.members = members.items;
    return item;
}
inline Item map_item(const Map* map) {
    Item item{Type::Map, 0, 0, {}};
    item.map = map;
    return item;
}
inline Item function_item(const FunctionItem* function) {
    Item item{Type::Function, 0, 0, {}};
    item.function = function;
    return item;
}

// One item held in place, or a view of an array: of items, or of the indexes of the message's
// nodes.
class Sequence {
public:
    Sequence() : Sequence(kItems, nullptr, 0) {}
    Sequence(Item item) : head_(item) {}
    static Sequence of_items(const Item* items, uint32_t size) {
        return size == 1 ? Sequence(*items) : Sequence(kItems, items, size);
    }
    static Sequence of_nodes(const uint32_t* nodes, uint32_t size) {
        return size == 1 ? Sequence(node_item(*nodes)) : Sequence(kNodes, nodes, size);
    }

    bool is_single() const { return head_.type != Type::Item; }
    uint32_t size() const { return is_single() ? 1 : head_.size; }
    bool empty() const { return !is_single() && !head_.size; }
    Item operator[](size_t index) const {
        if (is_single()) return head_;
        return head_.tag & kNodes ? node_item(nodes()[index]) : items()[index];
    }
    // Without copying. The range must lie inside the sequence.
    Sequence slice(uint32_t start, uint32_t size) const {
        if (is_single()) return size ? *this : Sequence();
        return head_.tag & kNodes ? of_nodes(nodes() + start, size)
                                  : of_items(items() + start, size);
    }

    struct Iterator {
        const Sequence* sequence;
        uint32_t index;
        Item operator*() const { return (*sequence)[index]; }
        void operator++() { ++index; }
        bool operator!=(Iterator other) const { return index != other.index; }
    };
    Iterator begin() const { return {this, 0}; }
    Iterator end() const { return {this, size()}; }

    // For the evaluator: whether `message_nodes` may be called, which points into this object.
    bool is_message_nodes() const {
        return is_single() ? head_.is_message_node() : head_.tag & kNodes || !head_.size;
    }
    Slice<const uint32_t> message_nodes() const {
        return {is_single() ? &head_.size : nodes(), size()};
    }
    // A kept array stays in place until the next message, so its address identifies it.
    bool is_kept() const { return !is_single() && head_.tag & kKept; }
    Sequence kept() const {
        Sequence result = *this;
        if (!is_single()) result.head_.tag |= kKept;
        return result;
    }
    const void* address() const { return head_.characters; }

private:
    enum Form : uint32_t { kItems = 0, kNodes = 1, kKept = 2 };
    Sequence(Form form, const void* array, uint32_t size)
        : head_{Type::Item, form, size, {static_cast<const char*>(array)}} {}
    const Item* items() const { return static_cast<const Item*>(address()); }
    const uint32_t* nodes() const { return static_cast<const uint32_t*>(address()); }

    Item head_;
};

// A function as a value. Maps and arrays are functions too, but have types of their own.
struct FunctionItem {
    // Gets `arity` arguments, already converted to the signature's types, and may overwrite them.
    Sequence (*run)(Context& context, const FunctionItem& self, Sequence* arguments);
    const void* data;
    uint32_t arity;
    const QName* name = nullptr;
    // The types of the parameters and then of the result. Empty if they are all item()*.
    Slice<const Expr* const> signature = {};
};

}  // namespace xpush
