// The parts of `condition_of`. Paths are in condition.cpp, comparisons in condition_tests.cpp, and
// what a condition implies in condition_hints.cpp.
#pragma once

#include "broker/xpath/compiler/builder.h"
#include "broker/xpath/compiler/condition.h"

namespace xpush {

class ConditionMaker : Builder {
public:
    using Kind = Condition::Kind;
    using Conditions = ArenaList<const Condition*>;

    ConditionMaker(Arena& arena, const Expr& whole);

    // `expr` is a boolean, and `kind` what is known of the context node.
    const Condition* condition(Expr* expr, NodeKind kind);
    using Builder::truth;

private:
    // A path in parts: the root, steps, and other expressions, each applied to the one before.
    using Links = Slice<Expr*>;
    // What is asked of some item at the end of a path.
    struct Goal {
        const Condition* of_node;  // If it is null, the item is compared with `constants`.
        Comparison comparison;
        Expr* constants;
        bool reads_numbers;
    };
    // A value that is the text, or a number read from the text, of the only or first of some nodes.
    struct Source {
        Expr* nodes;  // Null if it is no such value.
        Subject own;
        bool has_default;  // With no node there is still a key: "" or NaN.
    };

    static const Condition kTrue, kFalse;

    const Condition* group(Kind kind, Slice<const Condition*> parts);
    const Condition* both(const Condition* first, const Condition* second);
    const Condition* wrapped(Kind kind, const Condition* part);
    const Condition* some(DownPath path, const Condition* part);
    const Condition* at_root(const Condition* part, NodeKind kind);
    const Condition* negation_of(Expr* expr, NodeKind kind);
    const Condition* test(const Test& test);
    bool can_copy(uint64_t nodes);

    Links links_of(Expr* path, bool keeps_meaning);
    void add_links(Expr* expr, bool keeps_meaning, List& links);
    const Condition* along(Links links, NodeKind kind, const Goal& goal);
    const Condition* along_down(Links links, NodeKind kind, const Goal& goal);
    const Condition* along_each(const Expr& alternatives, Links rest, NodeKind kind,
                                const Goal& goal);
    const Condition* at_step(const Expr& step, Links rest, NodeKind kind, const Goal& goal);
    const Condition* at_end(Links rest, NodeKind kind, const Goal& goal);

    const Condition* compared(Expr* comparison, NodeKind kind);
    const Condition* against_constants(Expr* value, Comparison comparison, Expr* constants, Op op,
                                       NodeKind kind);
    const Condition* against_texts(Expr* value, Comparison comparison, Slice<Expr*> constants,
                                   NodeKind kind);
    const Condition* against_numbers(Expr* value, Comparison comparison, Slice<Expr*> constants,
                                     NodeKind kind);
    Expr* as_number(Expr* value, Type type);
    const Condition* searched(Expr* expr, NodeKind kind);
    Source source_of(Expr* value, Subject::Type type);
    const Condition* any_test(Expr* value, Slice<Test> tests, bool holds_of_default, NodeKind kind);
    const Condition* computed(Expr* expr, NodeKind kind);

    const Condition* hinted(const Condition* hint, const Condition* condition);
    const Condition* implied(Expr* expr, NodeKind kind);
    const Condition* if_not_empty(Expr* value, NodeKind kind);
    const Condition* reached(Expr* nodes, const Condition* goal, NodeKind kind);
    const Condition* stepped(const Expr& step, const Condition* goal);
    const Condition* weakened(const Condition* condition, bool is_anywhere_below);

    int64_t spare_nodes_;
    uint32_t depth_ = 0;
    bool is_negated_ = false;  // Inside an odd number of negations, where hints are of no use.
};

// The test of the nodes that a step to children or attributes reaches. False if it reaches none.
bool test_below(const Expr& step, NodeTest& test);

}  // namespace xpush
