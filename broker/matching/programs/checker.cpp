#include "broker/matching/programs/checker.h"

#include "broker/matching/programs/padded_text.h"
#include "broker/xpath/functions/regex/pattern.h"

namespace xpush::matching {
namespace {
Truth truth_of(bool holds) { return holds ? Truth::Yes : Truth::No; }
}  // namespace

Truth Checker::check(Op program, uint32_t node, bool is_lenient, const Anchor& anchor) {
    program_ = program, anchor_ = &anchor;
    ++checks_;
    if (memos_.size() < program.size()) memos_.resize(program.size());
    if (!anchor.op) return holds(program, node, is_lenient);
    ancestors_.start_at(context_.document.nodes, anchor.node);
    return holds_through_anchor(program, node);
}

bool Checker::check_residue(Slice<const uint32_t> words, uint32_t node) {
    ancestors_.start_at(context_.document.nodes, node);
    for (const uint32_t* at = words.begin();;) {
        Op op(at + 1);
        uint32_t base = ancestor(ancestors_.levels_to(ShortResidue::base_in(*at)));
        bool holds = part_holds(op, base, true) == Truth::Yes;
        at = op.next().words;
        if (!holds | (at == words.end())) return holds;
    }
}

// The operation contains the anchor's.
Truth Checker::holds_through_anchor(Op op, uint32_t node) {
    while (op.kind() == Kind::Some && op != anchor_->op)
        node = towards_anchor(*context_.parts.path_at(op.path()), node), op = op.part();
    if (op == anchor_->op) return anchor_->is_true ? Truth::Yes : holds(op, node, true);
    if (op.kind() == Kind::Hint) return Truth::Yes;
    // An Or is asked only of the part that has fired, since each of its others has a trigger too.
    Truth result = Truth::Yes;
    for (Op part : op) {
        if (part.contains(anchor_->op)) result = holds_through_anchor(part, node);
        else if (op.kind() == Kind::And) result = part_holds(part, node, true);
        if (result != Truth::Yes) break;
    }
    return result;
}

// The node to which a path on the way to the anchor leads.
inline uint32_t Checker::towards_anchor(const Path& path, uint32_t start) const {
    if (path.descends) return ancestor(anchor_->steps_after_descent);
    return ancestor(ancestors_.depth() - context_.document.nodes[start].depth - path.length);
}

inline uint32_t Checker::ancestor(uint32_t levels) const {
    if (__builtin_expect(levels >= Ancestors::kNear, false)) context_.budget.charge(levels);
    return ancestors_.at(levels);
}

Truth Checker::holds(Op op, uint32_t node, bool is_lenient) {
    switch (op.kind()) {
    case Kind::True:
    case Kind::Hint: return Truth::Yes;
    case Kind::False: return Truth::No;
    case Kind::And: return all(op, node, is_lenient);
    case Kind::Or: {
        Truth result = Truth::No;
        for (Op part : op) {
            Truth truth = quickly_holds(part, node, is_lenient);
            if (truth == Truth::Yes || (truth == Truth::Error && !is_lenient)) return truth;
            if (truth == Truth::Error) result = truth;
            if (context_.budget.spend(1)) break;
        }
        return result;
    }
    case Kind::Not: {
        Truth truth = part_holds(op.part(), node, false);
        return truth == Truth::Error ? truth : truth_of(truth == Truth::No);
    }
    case Kind::Some: return some(op, node, is_lenient);
    case Kind::AtRoot: {
        Memo& memo = memos_[op.words - program_.words];
        if (memo.check != checks_) memo = {checks_, 0, 0, 0, holds(op.part(), 0, is_lenient)};
        return memo.truth;
    }
    case Kind::Test: return test(op, node, is_lenient);
    }
    return Truth::No;
}

Truth Checker::all(Op op, uint32_t node, bool is_lenient) {
    for (Op part : op)
        if (Truth truth = part_holds(part, node, is_lenient); truth != Truth::Yes) return truth;
    return Truth::Yes;
}

// Saves a call for the commonest part of a group.
inline Truth Checker::part_holds(Op op, uint32_t node, bool is_lenient) {
    if (__builtin_expect(op.kind() == Kind::Some, true)) return some(op, node, is_lenient);
    return holds(op, node, is_lenient);
}

inline Truth Checker::some(Op op, uint32_t node, bool is_lenient) {
    const Path& path = *context_.parts.path_at(op.path());
    ShortPaths& table = context_.short_paths;
    if (__builtin_expect(!path.is_short || !table.prepare(), false))
        return some_by_search(op, path, node, is_lenient);
    Op part = op.part();
    Truth result = Truth::No;
    for (uint32_t at = table.first(path, node); at && !context_.budget.spend(3);
         at = table.next(path, at)) {
        if (!table.reaches(path, node, at)) continue;
        Truth truth = quickly_holds(part, at, is_lenient);
        if (truth == Truth::Yes || (truth == Truth::Error && !is_lenient)) return truth;
        if (truth == Truth::Error) result = truth;
    }
    return result;
}

Truth Checker::some_by_search(Op op, const Path& path, uint32_t node, bool is_lenient) {
    uint32_t witness = 0;
    if (!path.descends) return search(op, path, node, is_lenient, witness);

    // Without the memo, searches inside searches would take time to the power of their nesting.
    Memo& memo = memos_[op.words - program_.words];
    const tape::Node* nodes = context_.document.nodes;
    if (memo.check != checks_) memo = {checks_, 0, 0, 0, Truth::No};
    if (memo.failed_from <= node && node < memo.failed_to) return Truth::No;
    if (node < memo.witness && memo.witness < nodes[node].end &&
        context_.reaches(path, node, memo.witness))
        return Truth::Yes;
    Truth truth = search(op, path, node, is_lenient, witness);
    if (truth == Truth::No) memo.failed_from = node, memo.failed_to = nodes[node].end;
    if (truth == Truth::Yes) memo.witness = witness;
    return truth;
}

Truth Checker::search(Op op, const Path& path, uint32_t node, bool is_lenient, uint32_t& witness) {
    Truth result = Truth::No;
    Op part = op.part();
    context_.find(path, node, [&](uint32_t found) {
        Truth truth = quickly_holds(part, found, is_lenient);
        if (truth == Truth::No) return false;
        result = truth, witness = found;
        return truth == Truth::Yes || !is_lenient;
    });
    return result;
}

inline Truth Checker::test(Op op, uint32_t node, bool is_lenient) {
    if (op.value() == Parts::kOwnNumber) {
        double number = context_.number(node);
        return truth_of(((op.low() <= number) & (number <= op.high())) != op.negated());
    }
    if (op.value() != Parts::kOwnText) return test_keys(op, node, is_lenient);
    Text text = context_.document.value(node);
    bool is_equality = op.relation() == Relation::Equal;
    return truth_of((is_equality ? equal_padded(text, op.text()) : relates_own(op, text)) !=
                    op.negated());
}

bool Checker::relates_own(Op test, Text text) {
    Relation relation = test.relation();
    if (relation == Relation::Matches) return relates(test, {text, 0});
    size_t read = (relation == Relation::Contains ? text : test.text()).size();
    return !context_.budget.spend(read / 16) && relate_padded(relation, text, test.text());
}

// Saves a call for what is commonest at the end of a path.
inline Truth Checker::quickly_holds(Op op, uint32_t node, bool is_lenient) {
    if (op.kind() == Kind::Test) return test(op, node, is_lenient);
    return op.kind() == Kind::And ? all(op, node, is_lenient) : holds(op, node, is_lenient);
}

Truth Checker::test_keys(Op op, uint32_t node, bool is_lenient) {
    Value& value = *context_.parts.value_at(op.value());
    Keys keys = context_.keys(value, node);
    if (keys.outcome == Outcome::Error) error = keys.error;
    Truth otherwise = keys.outcome == Outcome::Ok ? Truth::No : Truth::Error;
    if (otherwise == Truth::Error && !is_lenient) return otherwise;
    if (value.recipe.is_span) {
        bool overlaps = !keys.items.empty() && op.low() <= keys.items[1].number &&
                        keys.items[0].number <= op.high();
        return overlaps ? Truth::Yes : otherwise;
    }
    for (const Key& key : keys.items) {
        if (relates(op, key) != op.negated()) return Truth::Yes;
        if (context_.budget.spend(2)) break;
    }
    return otherwise;
}

bool Checker::relates(Op test, const Key& key) {
    Relation relation = test.relation();
    if (relation == Relation::True) return key.number;
    if (relation == Relation::Within) return test.low() <= key.number && key.number <= test.high();
    if (relation == Relation::Matches)
        return cached_pattern(test.text()).search(key.text, context_.budget);
    context_.budget.charge((relation == Relation::Contains ? key.text : test.text()).size() / 16);
    return texts_relate(relation, key.text, test.text());
}

}  // namespace xpush::matching
