// The grammar of sequence types and of kind tests.
// build: cold
#include "broker/xpath/functions/unicode.h"
#include "broker/xpath/syntax/xpath31_parser.h"

namespace xpush {
namespace {

constexpr struct {
    Text name;
    NodeKind kind;
} kKindTests[] = {
    {"node", NodeKind::Any},
    {"text", NodeKind::Text},
    {"element", NodeKind::Element},
    {"attribute", NodeKind::Attribute},
    {"comment", NodeKind::Comment},
    {"processing-instruction", NodeKind::Instruction},
    {"document-node", NodeKind::Document},
    {"namespace-node", NodeKind::Namespace},
    {"schema-element", NodeKind::Element},
    {"schema-attribute", NodeKind::Attribute},
};

bool is_one_of(Text name, std::initializer_list<Text> names) {
    return std::find(names.begin(), names.end(), name) != names.end();
}

}  // namespace

bool XPath31Parser::is_kind_test(Text name) {
    for (const auto& entry : kKindTests)
        if (entry.name == name) return true;
    return false;
}

Expr* XPath31Parser::make_type(Type type, uint8_t occurrence, Slice<Expr*> inner) {
    static constexpr NodeTest kAnyNode;
    Expr* expr = make(Op::SequenceType, token.at, inner);
    expr->type = type, expr->occurrence = occurrence, expr->test = &kAnyNode;
    return expr;
}

Expr* XPath31Parser::make_cast(Op op, Expr* value, Type target, bool may_be_empty, uint32_t at) {
    if (target == Type::AnyAtomic || target == Type::Notation)
        refuse(at, "XPST0080: nothing can be cast to %s", name_of(target));
    List parts(arena);
    parts.push(value), parts.push(make_type(target, may_be_empty ? kOptional : kOne));
    for (const Scope::Binding& binding : scope.bindings()) {
        if (target != Type::QName) break;
        if (binding.match != UriMatch::Exact) continue;
        parts.push(literal(text_item(binding.prefix), at)),
            parts.push(literal(text_item(binding.uri), at));
    }
    return make(op, at, parts);
}

Expr* XPath31Parser::kind_test() {
    Token name = advance();
    if (name.text.substr(0, 7) == "schema-")
        refuse(name.at, "XPST0008: %.*s() needs a schema, and there is none", SHOWN(name.text));
    NodeTest* test = arena.make<NodeTest>();
    for (const auto& entry : kKindTests)
        if (entry.name == name.text) test->kind = entry.kind;
    Expr* type = make_type(Type::Node, kOne);
    type->test = test;
    open();
    if (test->kind == NodeKind::Document && following.code == '(' &&
        is_one_of(token.text, {"element", "schema-element"})) {
        Expr* element = kind_test();
        type->operands = arena.copy(&element, 1);
    } else if (test->kind == NodeKind::Instruction && token.code != ')') {
        uint32_t at = token.at;
        std::string target;
        write_view(kNormalized,
                   token.code == Token::kString ? string_literal()->value.text() : advance().text,
                   target);
        if (!is_ncname(target))
            refuse(at, "XPTY0004: a processing instruction's target is a name with no prefix");
        test->any_local = false, test->local = arena.copy(target);
    } else if ((test->kind == NodeKind::Element || test->kind == NodeKind::Attribute) &&
               token.code != ')') {
        type->test = named_kind_test(test->kind);
    }
    close(')');
    return type;
}

// What stands inside element(...) or attribute(...).
const NodeTest* XPath31Parser::named_kind_test(NodeKind kind) {
    if (!token.is_name_test() || (token.code != '*' && token.has_wildcard()))
        unexpected("a name or *");
    NodeTest* test = name_test(advance(), kind);
    if (!accept(',')) return test;
    if (token.code != Token::kName) unexpected("a type");
    QName type = expanded_name(token, element_namespace.uri);
    bool is_special = type.uri == kSchemaNamespace &&
                      is_one_of(type.local, {"anyType", "untyped", "anySimpleType", "NMTOKENS",
                                             "IDREFS", "ENTITIES"});
    if (is_special) advance();
    else atomic_type();
    if (kind == NodeKind::Element) accept('?');
    bool is_untyped =
        kind == NodeKind::Element
            ? is_one_of(type.local, {"anyType", "untyped"})
            : is_one_of(type.local, {"anyType", "anySimpleType", "anyAtomicType", "untypedAtomic"});
    // Without a schema no node has any other type, as none has an empty name.
    if (!is_untyped) test->any_local = false, test->local = "";
    return test;
}

Expr* XPath31Parser::sequence_type() {
    if (token.is_word("empty-sequence") && following.code == '(') {
        advance(), advance(), expect(')', ")");
        return make_type(Type::Item, kNone);
    }
    Expr* type = item_type();
    type->occurrence = accept('?')   ? kOptional
                       : accept('*') ? kAnyNumber
                       : accept('+') ? kOneOrMore
                                     : kOne;
    return type;
}

Expr* XPath31Parser::item_type() {
    if (token.code == '(') {
        open();
        Expr* type = item_type();
        return close(')'), type;
    }
    if (token.code != Token::kName || following.code != '(') return make_type(atomic_type(), kOne);
    if (is_kind_test(token.text)) return kind_test();
    if (accept_word("function")) return function_type(Type::Function);
    if (accept_word("map")) return function_type(Type::Map);
    if (accept_word("array")) return function_type(Type::Array);
    if (!accept_word("item")) unexpected("a type");
    advance(), expect(')', ")");
    return make_type(Type::Item, kOne);
}

// What follows `function`, `map` or `array`.
Expr* XPath31Parser::function_type(Type type) {
    List inner(arena);
    open();
    bool is_any = accept('*');
    if (!is_any && type == Type::Map) inner.push(make_type(atomic_type(), kOne)), expect(',', ",");
    if (!is_any && (type != Type::Function || token.code != ')')) {
        do inner.push(sequence_type());
        while (type == Type::Function && accept(','));
    }
    expect(')', ")");
    if (!is_any && type == Type::Function) {
        if (!accept_word("as")) unexpected("as");
        inner.push(sequence_type());
    }
    --depth;
    return make_type(type, kOne, inner);
}

Type XPath31Parser::atomic_type() {
    if (token.code != Token::kName) unexpected("a type");
    QName name = expanded_name(token, element_namespace.uri);
    Type type = name.uri == kSchemaNamespace ? atomic_type_named(name.local) : Type::Item;
    if (type == Type::Item)
        refuse(token.at, "XPST0051: %.*s is no atomic type, such as xs:decimal", SHOWN(token.text));
    return advance(), type;
}

}  // namespace xpush
