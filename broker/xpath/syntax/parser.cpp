#include "broker/xpath/syntax/parser.h"

namespace xpush {

Item number_literal(Text digits, int64_t position, Arena& arena) {
    if (digits.find_first_of("eE") != Text::npos)
        return double_item(read_as(Reading::Number, digits));
    Decimal value;
    if (parse_decimal(digits, value) != Parsed::Ok)
        refuse(position, "FOAR0002: an exact number has at most %d digits", Decimal::kDigits);
    Item item = integer_item(value.coefficient,
                             digits.find('.') == Text::npos ? Type::Integer : Type::Decimal);
    if (item.integer == value.coefficient) item.size = value.scale;
    else item.tag = 1, item.big = arena.make<Decimal>(value);
    return item;
}

ParserBase::ParserBase(Text text, const Scope& scope, const CompileOptions& options, Arena& arena,
                       bool is_xpath31)
    : scope(scope),
      options(options),
      arena(arena),
      lexer_(text, is_xpath31),
      is_xpath31_(is_xpath31) {
    if (const Scope::Binding* binding = scope.find(""))
        element_namespace = {"", binding->uri, binding->match};
    seek(0);
    if (token.code == Token::kEnd)
        refuse(token.at, "the filter is empty: write /* to match every message");
}

void ParserBase::seek(size_t at) {
    following = lexer_.read(at);
    advance();
}

void ParserBase::deepen() {
    if (++depth > options.filter_nesting)
        refuse(token.at, "the filter's nesting is past the limit of %u (filter_nesting)",
               options.filter_nesting);
}

void ParserBase::close(char bracket) {
    const char spelling[] = {bracket, 0};
    expect(bracket, spelling);
    --depth;
}

Expr* ParserBase::literal(Item value, uint32_t at) {
    Expr* expr = make(Op::Literal, at);
    expr->value = value, expr->type = value.type;
    return expr;
}

Expr* ParserBase::step(Axis axis, const NodeTest* test, uint32_t at) {
    Expr* expr = make(Op::Step, at);
    expr->axis = axis, expr->test = test;
    return expr;
}

Expr* ParserBase::any_node(Axis axis, uint32_t at) {
    static constexpr NodeTest kAnyNode;
    return step(axis, &kAnyNode, at);
}

Axis ParserBase::axis() {
    const Text* nearest = std::find(std::begin(kAxisNames), std::end(kAxisNames), token.text);
    if (nearest == std::end(kAxisNames)) {
        nearest = kAxisNames;
        for (const Text& name : kAxisNames)
            if (similarity(name, token.text) > similarity(*nearest, token.text)) nearest = &name;
        refuse(token.at, "unknown axis %.*s: the nearest is %.*s", SHOWN(token.text),
               SHOWN(*nearest));
    }
    advance(), advance();
    return static_cast<Axis>(nearest - kAxisNames);
}

Namespace ParserBase::namespace_of(const Token& name, Namespace unprefixed) const {
    if (!name.local) return unprefixed;
    Text prefix = name.text.substr(0, name.local - 1);
    if (name.text[name.local - 1] == '}') {
        std::string uri;
        write_view(kNormalized, prefix.substr(2), uri);
        if (uri == "http://www.w3.org/2000/xmlns/")
            refuse(name.at, "XQST0070: no name is in the namespace of xmlns");
        return namespace_written(arena.copy(uri));
    }
    if (prefix == "*") return {prefix, "", UriMatch::Any};
    if (const Scope::Binding* binding = scope.find(prefix))
        return {prefix, binding->uri, binding->match};
    for (const Namespace& standard : standard_namespaces())
        if (standard.prefix == prefix && (is_xpath31_ || prefix == "xml")) return standard;
    Text local = name.local_part();
    refuse(name.at,
           "the prefix %.*s is not bound: add it to namespaces, or write %s%.*s for any namespace",
           SHOWN(prefix), local == "*" ? "" : "*:", SHOWN(local));
}

NodeTest* ParserBase::name_test(const Token& name, NodeKind kind) {
    if (name.code == '*') return arena.make<NodeTest>(kind);
    Namespace space =
        namespace_of(name, kind == NodeKind::Element ? element_namespace : Namespace{});
    bool any_local = name.text.back() == '*';
    return arena.make<NodeTest>(kind, space.match, any_local, space.uri,
                                any_local ? "" : name.local_part());
}

bool ParserBase::is_general_comparison(Comparison& comparison) const {
    switch (token.code) {
    case '=': return comparison = Comparison::Equal, true;
    case pair("!="): return comparison = Comparison::Unequal, true;
    case '<': return comparison = Comparison::Less, true;
    case pair("<="): return comparison = Comparison::AtMost, true;
    case '>': return comparison = Comparison::Greater, true;
    case pair(">="): return comparison = Comparison::AtLeast, true;
    default: return false;
    }
}

}  // namespace xpush
