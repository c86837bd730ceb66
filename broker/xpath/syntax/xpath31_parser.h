// The grammar of XPath 3.1. Expressions are in xpath31_parser.cpp, and types in xpath31_types.cpp.
#pragma once

#include "broker/xpath/syntax/parser.h"

namespace xpush {

class XPath31Parser : ParserBase {
public:
    XPath31Parser(Text text, const Scope& scope, const CompileOptions& options, Arena& arena)
        : ParserBase(text, scope, options, arena, true), variables_(arena) {}

    Expr* whole();

private:
    struct Infix {
        int level;  // 0 if the token is no operator.
        Op op;
        uint8_t detail;  // A Comparison or an Operator.
    };

    Expr* expression();
    Expr* enclosed(char closing);
    Expr* single();
    Expr* binding(Op op, uint32_t at);
    Expr* conditional();
    Infix infix() const;
    Expr* binary(int lowest);
    Expr* run(Expr* first, Infix leading);
    Expr* type_operations();
    Expr* arrows();
    Expr* unary();
    Expr* path();
    bool starts_step() const;
    Expr* step_or_value();
    Expr* axis_step(Axis along, uint32_t at);
    Slice<Expr*> predicates(List& list);
    Expr* postfixes(Expr* expr);
    Expr* lookup(Expr* source);
    Expr* primary();
    Expr* string_literal();
    Expr* map_constructor();
    Expr* inline_function();
    Slice<Expr*> arguments(List& list);
    Expr* call(const Token& name, Slice<Expr*> given);
    Expr* function_name(const Token& name, uint32_t arity);
    QName expanded_name(const Token& name, Text unprefixed) const;
    QName variable_name();
    Expr* variable();

    static bool is_kind_test(Text name);
    // A SequenceType of nodes.
    Expr* kind_test();
    const NodeTest* named_kind_test(NodeKind kind);
    Expr* sequence_type();
    Expr* item_type();
    Expr* function_type(Type type);
    Type atomic_type();
    Expr* make_type(Type type, uint8_t occurrence, Slice<Expr*> inner = {});
    Expr* make_cast(Op op, Expr* value, Type target, bool may_be_empty, uint32_t at);

    ArenaList<QName> variables_;  // The innermost is last.
};

}  // namespace xpush
