// Evaluates interned expressions on a message.
#pragma once

#include <memory>

#include "broker/xpath/compiler/graph.h"

namespace xpush {

// A boolean is the number 0 or 1.
struct Key {
    Text text;
    double number;
};

enum class Outcome : uint8_t { Ok, Error, OverBudget };

struct Keys {
    Outcome outcome;
    Slice<const Key> items;
    Text error;  // "FORG0001: ..."
};

// An item as the world outside the evaluator sees it.
struct Result {
    // Markup is an element or a document that the expression has made.
    enum class Kind : uint8_t { Node, Text, Boolean, Integer, Decimal, Double, Json, Markup };

    Kind kind;
    uint32_t node;  // Of the message. Every other kind has a text, in XPath 3.1's form.
    Text text;
    double number;  // For a Boolean or a Double.
};

struct Evaluation {
    Outcome outcome;
    Slice<const Result> items;
    Text error;
};

// Its calls spend the budget that the caller has started, and throw only std::bad_alloc.
class Evaluator {
public:
    Evaluator(Graph& graph, Document& document, Budget& budget);
    ~Evaluator();

    // Call it after Document::load.
    void begin_message();
    // The items of a Subject's expression. They are computed once for a node, and are valid until
    // the next message, unless the memory for that has run out: then only until the next call.
    Keys keys(const Expr* interned, uint32_t node);
    // The whole value, which is valid until the next call.
    Evaluation evaluate(const Expr* interned, uint32_t node);
    // What it holds for this message.
    size_t bytes() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace xpush
