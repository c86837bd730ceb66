// From text to an expression as written: prefixes resolved, and abbreviations written out.
//
// Both parsers descend recursively. XPath's rule for telling the operator `div` from an element
// called div falls out of that: a name after an operand is an operator.
#pragma once

#include "broker/xpath/compiler/compiler.h"
#include "broker/xpath/syntax/lexer.h"

namespace xpush {

// Each throws StaticError, with a position in bytes.
const Expr* parse_dialect(Text text, const Scope& scope, const CompileOptions& options,
                          Arena& arena);
const Expr* parse_xpath31(Text text, const Scope& scope, const CompileOptions& options,
                          Arena& arena);

// In the order of Axis.
constexpr Text kAxisNames[] = {
    "child",     "attribute", "self",   "descendant", "descendant-or-self", "following-sibling",
    "following", "namespace", "parent", "ancestor",   "ancestor-or-self",   "preceding-sibling",
    "preceding",
};

// The value of a number as XPath 3.1 reads it: an integer, a decimal or a double.
Item number_literal(Text digits, int64_t position, Arena& arena);

// What the two parsers have in common: the tokens, the nesting, names, and the parts of a step.
class ParserBase {
protected:
    using List = ArenaList<Expr*>;

    ParserBase(Text text, const Scope& scope, const CompileOptions& options, Arena& arena,
               bool is_xpath31);

    void seek(size_t at);
    Token advance() {
        Token taken = token;
        token = following;
        following = lexer_.read(token.at + token.text.size());
        return taken;
    }
    bool accept(uint16_t code) { return token.code == code && (advance(), true); }
    bool accept_word(Text word) { return token.is_word(word) && (advance(), true); }
    void expect(uint16_t code, const char* spelling) {
        if (!accept(code)) unexpected(spelling);
    }
    [[noreturn]] void unexpected(const char* expected) const {
        refuse_token(token.text, token.at, expected, is_xpath31_);
    }
    void deepen();
    // These step over a bracket.
    void open() { deepen(), advance(); }
    void close(char bracket);

    Expr* make(Op op, uint32_t at, Slice<Expr*> operands = {}) {
        return new_expr(arena, op, at, operands);
    }
    Expr* make(Op op, uint32_t at, std::initializer_list<Expr*> operands) {
        return new_expr(arena, op, at, operands);
    }
    Expr* literal(Item value, uint32_t at);
    Expr* step(Axis axis, const NodeTest* test, uint32_t at);
    Expr* any_node(Axis axis, uint32_t at);

    // Takes `name::`.
    Axis axis();
    // `unprefixed` is the namespace of a name that has no prefix.
    Namespace namespace_of(const Token& name, Namespace unprefixed) const;
    NodeTest* name_test(const Token& name, NodeKind kind);
    static NodeKind principal_kind(Axis axis) {
        return axis == Axis::Attribute   ? NodeKind::Attribute
               : axis == Axis::Namespace ? NodeKind::Namespace
                                         : NodeKind::Element;
    }
    bool at_slash() const { return token.code == '/' || token.code == pair("//"); }
    // False if the token is none of = != < <= > >=.
    bool is_general_comparison(Comparison& comparison) const;

    Token token, following;
    uint32_t depth = 0;
    const Scope& scope;
    const CompileOptions& options;
    Arena& arena;
    Namespace element_namespace;

private:
    Lexer lexer_;
    bool is_xpath31_;
};

}  // namespace xpush
