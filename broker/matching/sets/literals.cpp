#include "broker/matching/sets/literals.h"

namespace xpush::matching {
namespace {

using Alternatives = Literals::Alternatives;

constexpr Alternatives kAlways{1, {0}}, kNever{0, {}};
constexpr Base kDocument{0, true};

bool is_atom(Op test) { return !test.is_range() && !test.orders_texts(); }

}  // namespace

PathNode& follow_spine(PathTrie& trie, PathNode& start, Spine spine, const Parts& parts) {
    PathNode* node = &start;
    uint32_t first = spine.size - 1;
    while (first && spine[first - 1].kind() != Kind::AtRoot) --first;
    for (uint32_t at = first; at + 1 < spine.size; ++at)
        if (spine[at].kind() == Kind::Some)
            node = &trie.follow(*node, *parts.path_at(spine[at].path()));
    return *node;
}

void Literals::clear() {
    while (!joined_.empty()) parts_.release(joined_.pop());
    literals.clear();
}

void Literals::gather(Slice<Op> spine, bool trigger_is_test, uint32_t most_tests) {
    alternatives = kAlways, is_exact = true, tests_left_ = most_tests, spine_ = spine;
    for_each_residue_part(spine, trigger_is_test, parts_, [&](const ResiduePart& part) {
        spine_at_ = part.spine_at;
        Position position{part.base, nullptr, nullptr};
        alternatives = both(alternatives, part.op ? at_node(part.op, position, false) : left_out());
    });
}

uint64_t Literals::required() const {
    uint64_t all = alternatives.size ? ~uint64_t{0} : 0;
    for (uint32_t at = 0; at < alternatives.size; ++at) all &= alternatives.each[at];
    return all;
}

PathNode& Literals::base_in(PathTrie& trie, const Literal& literal) const {
    if (literal.base == kDocument) return trie.root();
    return follow_spine(trie, trie.root(), {spine_.items, literal.spine_at + 1}, parts_);
}

// The operation holds at the one node of the position.
Alternatives Literals::at_node(Op op, Position position, bool negated) {
    switch (op.kind()) {
    case Kind::Hint:
    case Kind::True:
    case Kind::False: return (op.kind() == Kind::False) == negated ? kAlways : kNever;
    case Kind::Or:
        if (is_list(op)) return of_tests(op.begin(), op.end(), position, negated, false);
        [[fallthrough]];
    case Kind::And: return group(op, position, negated, false);
    case Kind::Not: return at_node(op.part(), position, !negated);
    case Kind::AtRoot: return at_node(op.part(), {kDocument, nullptr, nullptr}, negated);
    case Kind::Some: return below(op, position, negated);
    case Kind::Test: return of_tests(op, op.next(), position, negated, op.negated());
    }
    return left_out();
}

// The operation holds at some node of the position.
Alternatives Literals::at_some(Op op, Position position, bool negated) {
    Kind kind = op.kind();
    if (kind == Kind::True) return of_presence(position, negated);
    if (kind == Kind::Test || kind == Kind::Some || is_list(op))
        return at_node(op, position, negated);
    if (kind == Kind::Or) return group(op, position, negated, true);
    if (kind == Kind::And) {
        Op only;
        uint32_t count = 0;
        for (Op part : op)
            if (part.kind() != Kind::Hint) only = part, ++count;
        if (count == 1) return at_some(only, position, negated);
    }
    if (kind == Kind::Not && (is_list(op.part()) || op.part().kind() == Kind::Test)) {
        Op first = is_list(op.part()) ? op.part().begin() : op.part();
        const Recipe& recipe = parts_.value_at(first.value())->recipe;
        // A node has exactly one key of its own, so "it does not pass" is "some key does not".
        if (!recipe.expr && !recipe.is_span)
            return of_tests(first, op.next(), position, negated, !first.negated());
    }
    if (negated) return left_out();
    position.via = position.path;
    Alternatives present = of_presence(position, false);
    return both(present, at_node(op, position, false));
}

Alternatives Literals::group(Op op, Position position, bool negated, bool is_at_some) {
    bool needs_all = (op.kind() == Kind::And) != negated;
    Alternatives result = needs_all ? kAlways : kNever;
    for (Op part : op) {
        if (part.kind() == Kind::Hint) continue;
        Alternatives each =
            is_at_some ? at_some(part, position, negated) : at_node(part, position, negated);
        result = needs_all ? both(result, each) : either(result, each);
    }
    return result;
}

Alternatives Literals::below(Op some, Position position, bool negated) {
    Path* path = parts_.path_at(some.path());
    if (position.path) {
        if (path->descends || literals.size() == kMost) return left_out();
        joined_.push(path = parts_.joined(*position.path, *path));
    }
    return at_some(some.part(), {position.base, path, position.via}, negated);
}

// Whether the operation is an Or of atoms of one value.
bool Literals::is_list(Op op) const {
    if (op.kind() != Kind::Or) return false;
    for (Op part : op)
        if (part.kind() != Kind::Test || part.negated() || !is_atom(part) ||
            part.value() != op.begin().value())
            return false;
    return true;
}

// Some key passes one of the tests or, if `each_negated`, some key passes none.
Alternatives Literals::of_tests(Op first, Op end, Position position, bool negated,
                                bool each_negated) {
    Value* value = parts_.value_at(first.value());
    uint32_t count = 0;
    for (Op test = first; test != end && count <= tests_left_; ++test) ++count;
    bool fits = is_atom(first) || (first.is_range() && !each_negated);
    if (!fits || !value->is_worth_sharing() || count > tests_left_) return left_out();
    tests_left_ -= count;
    auto use = first.is_range() ? FieldKey::Use::Ranges : FieldKey::Use::Atoms;
    FieldKey field{position.path, position.via, value, use};
    return add({field, position.base, each_negated, negated != each_negated, first, end});
}

Alternatives Literals::of_presence(Position position, bool negated) {
    FieldKey field{position.path, position.via, nullptr, FieldKey::Use::Presence};
    return add({field, position.base, true, !negated, Op(), Op()});
}

Alternatives Literals::add(const Literal& literal) {
    if (literals.size() == kMost) return left_out();
    literals.push(literal);
    literals.back().spine_at = spine_at_;
    return {1, {uint64_t{1} << (literals.size() - 1)}};
}

Alternatives Literals::left_out() {
    is_exact = false;
    return kAlways;
}

Alternatives Literals::both(const Alternatives& first, const Alternatives& second) {
    if (first.size * second.size > kMostAlternatives) return left_out(), first;
    Alternatives result = kNever;
    for (uint32_t i = 0; i < first.size; ++i)
        for (uint32_t j = 0; j < second.size; ++j)
            result.each[result.size++] = first.each[i] | second.each[j];
    return result;
}

Alternatives Literals::either(const Alternatives& first, const Alternatives& second) {
    // An alternative with no literal always holds, and so makes the others pointless.
    for (const Alternatives* side : {&first, &second})
        if (side->size == 1 && !side->each[0]) return kAlways;
    if (first.size + second.size > kMostAlternatives) return left_out();
    Alternatives result = first;
    for (uint32_t j = 0; j < second.size; ++j) result.each[result.size++] = second.each[j];
    return result;
}

}  // namespace xpush::matching
