// The truth of an expression, in the form that the matcher and the index can share.
//
// It separates what differs between filters, their constants and how they are combined, from what
// many filters have in common: paths, and the values that are compared with those constants.
#pragma once

#include "broker/native/arena.h"
#include "broker/xpath/functions/values.h"
#include "broker/xpath/syntax/node_test.h"

namespace xpush {

struct Expr;

// Steps to children and attributes. If it `descends`, they start at the context node or at any of
// its descendants. There is at least one step.
struct DownPath {
    bool descends = false;
    Slice<const NodeTest> steps;
};

// A value that is computed at a node, seen as a list of keys: texts, numbers, or one boolean.
struct Subject {
    enum class Type : uint8_t { Text, Number, Boolean };

    Type type = Type::Text;
    // Null for the node's own string value, seen through `view` as a text or read by `reading` as
    // a number. That never raises an error. Otherwise Evaluator::keys gives the keys.
    const Expr* expr = nullptr;
    uint8_t view = 0;
    Reading reading = Reading::Number;
};

// Some key of the subject stands in the relation to a constant or, if `negated`, some key does not.
struct Test {
    Subject subject;
    Relation relation = Relation::True;
    bool negated = false;
    Text text;                 // For the relations of texts; for Matches, the pattern's source.
    double low = 0, high = 0;  // For Within, with both ends included. Never -0.0 or NaN.
};

struct Condition {
    enum class Kind : uint8_t {
        True,
        False,
        And,
        Or,  // Two or more parts, in the order written.
        Not,
        Some,    // The one part holds at some node that `path` reaches.
        AtRoot,  // The one part holds at the document node.
        Test,
        // Only as a part of an And, whose other parts imply it. It is never evaluated, and has only
        // tests of nodes' own values.
        Hint,
    };

    Kind kind = Kind::True;
    uint32_t size = 1;  // The nodes of the tree.
    Slice<const Condition* const> parts;
    DownPath path;
    Test test;
};

// The effective boolean value of `expr`, simplified, at the document node or else at any element.
const Condition* condition_of(const Expr* expr, bool at_document, Arena& arena);

}  // namespace xpush
