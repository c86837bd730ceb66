#include "broker/xpath/compiler/graph.h"

#include "broker/native/array.h"

namespace xpush {
namespace {

bool has_value(const Expr& expr) {
    return expr.op == Op::Literal || expr.op == Op::Arithmetic || expr.op == Op::Matches;
}
bool has_function(const Expr& expr) { return expr.op == Op::Call || expr.op == Op::FunctionName; }

// What an item points to, unless it is a QName.
Text pointed_to(const Item& item) {
    if (is_text(item.type) || is_binary(item.type)) return item.text();
    if (is_date(item.type)) return bytes_of(*item.date);
    if (item.is(Type::Duration)) return bytes_of(*item.duration);
    if (item.is(Type::Decimal) && item.tag)
        return {reinterpret_cast<const char*>(item.big),
                offsetof(Decimal, scale) + sizeof(int32_t)};
    return {};
}

// The bytes that tell a node from others with the same operands, but for what its value points to.
struct Identity {
    explicit Identity(const Expr& expr) {
        words[0] = static_cast<uint64_t>(expr.op) | expr.detail << 8 |
                   static_cast<uint64_t>(expr.type) << 16 | uint64_t{expr.occurrence} << 24 |
                   uint64_t{expr.flags} << 32;
        words[1] = expr.op == Op::Variable || expr.op == Op::FunctionName ? expr.index : 0;
        if (expr.has_test()) words[2] = expr.name.bits();
        if (has_function(expr)) words[2] = reinterpret_cast<uintptr_t>(expr.function);
        if (!has_value(expr)) return;
        const Item& value = expr.value;
        if (value.type == Type::QName)
            texts[0] = value.qname->uri, texts[1] = value.qname->local,
            texts[2] = value.qname->prefix;
        else if ((texts[0] = pointed_to(value)).data()) return;
        else if (value.type == Type::Boolean) words[2] = value.boolean;
        else words[1] = value.size, words[2] = value.integer;
    }
    bool operator==(const Identity& other) const {
        return std::equal(words, words + 3, other.words) &&
               std::equal(texts, texts + 3, other.texts);
    }
    size_t text_size() const { return texts[0].size() + texts[1].size() + texts[2].size(); }

    uint64_t words[3] = {};
    Text texts[3];
};

uint64_t hash_node(const Expr& expr) {
    Identity identity(expr);
    uint64_t hash = hash_text(bytes_of(identity.words));
    if (has_value(expr))
        hash = combine(hash, combine(hash_text(identity.texts[0]), hash_text(identity.texts[1])));
    for (const Expr* operand : expr.operands)
        hash = combine(hash, reinterpret_cast<uintptr_t>(operand));
    return hash;
}

// A node is followed by its operands, and then by what its value points to.
size_t bytes_for(const Expr& expr) {
    size_t value = has_value(expr) ? sizeof(QName) + Identity(expr).text_size() : 0;
    return sizeof(Expr) + expr.operands.size * sizeof(Expr*) + value;
}

void copy_value(Item& value, char* room) {
    if (value.type != Type::QName) {
        Text bytes = pointed_to(value);
        if (bytes.data()) bytes.copy(room, bytes.size()), value.characters = room;
        return;
    }
    QName* name = new (room) QName(*value.qname);
    room += sizeof(QName);
    for (Text* text : {&name->uri, &name->local, &name->prefix}) {
        *text = {room, text->copy(room, text->size())};
        room += text->size();
    }
    value.qname = name;
}

}  // namespace

Graph::~Graph() {
    nodes_.for_each([](Expr* expr) { deallocate(expr); });
}

const Expr* Graph::intern(const Expr* tree) {
    Expr* few[8];
    std::vector<Expr*> many(tree->operands.size > std::size(few) ? tree->operands.size : 0);
    Expr model = *tree;
    model.operands.items = many.empty() ? few : many.data();
    for (uint32_t at = 0; at < tree->operands.size; ++at)
        model.operands[at] = const_cast<Expr*>(intern(tree->operands[at]));
    if (tree->has_test()) model.name = names.acquire(*tree->test);

    uint64_t hash = hash_node(model);
    Expr* found = nodes_.find(hash, [&](const Expr& other) {
        return Identity(other) == Identity(model) &&
               std::equal(other.operands.begin(), other.operands.end(), model.operands.begin(),
                          model.operands.end());
    });
    if (!found) return insert(model, hash);
    release_parts(model);
    return ++found->references, found;
}

Expr* Graph::insert(const Expr& model, uint64_t hash) {
    size_t size = bytes_for(model);
    Expr* expr = new (allocate(size)) Expr(model);
    expr->references = 1;
    expr->operands.items = reinterpret_cast<Expr**>(expr + 1);
    std::copy(model.operands.begin(), model.operands.end(), expr->operands.items);
    if (has_value(model)) copy_value(expr->value, reinterpret_cast<char*>(expr->operands.end()));
    nodes_.insert(hash, expr);
    bytes_ += size;
    return expr;
}

void Graph::release(const Expr* interned) {
    Expr* expr = const_cast<Expr*>(interned);
    if (--expr->references) return;
    nodes_.erase(hash_node(*expr), expr);
    bytes_ -= bytes_for(*expr), ++version_;
    release_parts(*expr);
    deallocate(expr);
}

void Graph::release_parts(const Expr& expr) {
    for (const Expr* operand : expr.operands) release(operand);
    if (expr.has_test()) names.release(expr.name);
}

}  // namespace xpush
