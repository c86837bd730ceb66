// The one form of an expression, for both languages.
//
// The parser builds it as written. The language's front end makes a typed tree of that: it inserts
// conversions, folds constants and fills in what each node depends on. Graph interns the result.
#pragma once

#include <initializer_list>

#include "broker/native/arena.h"
#include "broker/xpath/evaluator/names.h"
#include "broker/xpath/functions/values.h"
#include "broker/xpath/model/operators.h"

namespace xpush {

struct Signature;

enum class Axis : uint8_t {
    Child,
    Attribute,
    Self,
    Descendant,
    DescendantOrSelf,
    FollowingSibling,
    Following,
    Namespace,
    Parent,
    Ancestor,
    AncestorOrSelf,
    PrecedingSibling,
    Preceding,  // These go backwards.
};

// The comments give the operands, and then the other fields that count.
enum class Op : uint8_t {
    Literal,   // value
    Sequence,  // The parts.
    Range,     // From, to.
    ContextItem,
    Root,
    Variable,  // index: how many bindings lie between it and its own.
    Position,
    Last,

    Path,       // A start, and then steps or other expressions.
    Step,       // Predicates; axis, test. Only in a Path.
    Filter,     // A source, and then predicates.
    SimpleMap,  // The parts of a ! b ! c.
    Union,
    Intersect,
    Except,

    And,
    Or,
    Not,
    Truth,  // boolean(x), which for nodes is exists(x).
    GeneralComparison,
    ValueComparison,
    NodeComparison,  // Left, right; comparison.
    Arithmetic,      // Two or more, from left to right; value is a text of Operators.
    Negate,
    Plus,

    If,  // Condition, then, else.
    For,
    Let,
    Some,
    Every,  // What the variable is bound to, and the body.

    SequenceType,  // Inner types; type, occurrence, test.
    InstanceOf,
    Treat,  // A value and a SequenceType.
    // A value, a SequenceType, and for xs:QName literal prefixes and URIs by turns.
    Cast,
    Castable,

    Call,            // Arguments; function.
    FunctionName,    // name#arity; function, index.
    InlineFunction,  // The body, and the types of the parameters and of the result.
    DynamicCall,     // The function, and arguments.
    Placeholder,     // The ? of a partial application.
    MapConstructor,  // Keys and values by turns.
    SquareArray,
    CurlyArray,
    Lookup,  // A source, and keys unless it is ?*.

    // The conversions of the 1.0 dialect.
    Read,     // Each item as a double; reading. What is no date is left out.
    Matches,  // A string; value is the pattern's source. 3.1 has it too, for a constant pattern.
};

// For the Python side.
constexpr const char* kOpNames[] = {
    "literal",
    "sequence",
    "range",
    "context-item",
    "root",
    "variable",
    "position",
    "last",
    "path",
    "step",
    "filter",
    "simple-map",
    "union",
    "intersect",
    "except",
    "and",
    "or",
    "not",
    "truth",
    "general-comparison",
    "value-comparison",
    "node-comparison",
    "arithmetic",
    "negate",
    "plus",
    "if",
    "for",
    "let",
    "some",
    "every",
    "sequence-type",
    "instance-of",
    "treat",
    "cast",
    "castable",
    "call",
    "function-name",
    "inline-function",
    "dynamic-call",
    "placeholder",
    "map",
    "square-array",
    "curly-array",
    "lookup",
    "read",
    "matches",
};
constexpr int kOpCount = static_cast<int>(Op::Matches) + 1;
static_assert(sizeof kOpNames / sizeof *kOpNames == kOpCount);

enum Flag : uint8_t {
    kUsesItem = 1,      // The context item, or at least its tree.
    kUsesPosition = 2,  // position() or last().
    kUsesRecord = 4,
    kMayFail = 8,
    kSorted = 16,   // Nodes in document order, each once.
    kCostly = 32,   // Worth remembering, if several expressions share it.
    kByNames = 64,  // A short Path from the context node to named children and attributes.
};

struct Expr {
    static constexpr uint8_t kToRoot = 255;

    Op op;
    union {
        uint8_t detail;
        Axis axis;
        Comparison comparison;
        Reading reading;
    };
    Type type;           // Of each item of the value.
    uint8_t occurrence;  // How many there may be.
    uint8_t flags;
    // The value depends only on the context node's ancestor this many levels up, or on its root.
    uint8_t levels_up;
    uint16_t free_variables;  // How many of the innermost bindings it may read.
    uint32_t size;            // The nodes of the tree, saturating.
    uint32_t references;      // Once interned.
    uint32_t at;              // Until interned: the byte offset at which an error points.
    uint32_t index;
    Slice<Expr*> operands;
    union {
        Item value;
        const Signature* function;
        struct {
            const NodeTest* test;  // Until interned.
            NameTest name;         // Once interned.
        };
    };

    Expr& operator[](size_t operand) const { return *operands[operand]; }
    bool has(Flag flag) const { return flags & flag; }
    bool is_single() const { return occurrence == kOne; }
    bool is_one(Type base) const { return is_single() && is_a(type, base); }
    bool has_test() const { return op == Op::Step || op == Op::SequenceType; }
};

// A node with no type yet. The operands must be in the arena.
inline Expr* new_expr(Arena& arena, Op op, uint32_t at, Slice<Expr*> operands = {}) {
    Expr* expr = new (arena.allocate(sizeof(Expr))) Expr{op};
    expr->at = at, expr->operands = operands;
    return expr;
}
inline Expr* new_expr(Arena& arena, Op op, uint32_t at, std::initializer_list<Expr*> operands) {
    return new_expr(arena, op, at, arena.copy(operands.begin(), operands.size()));
}

// Whether it can raise a dynamic error, which nothing in the 1.0 dialect can.
inline bool may_fail(const Expr* expr) { return expr->has(kMayFail); }

}  // namespace xpush
