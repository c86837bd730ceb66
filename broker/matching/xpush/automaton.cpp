// build: cold
#include "broker/matching/xpush/automaton.h"

#include <algorithm>

namespace xpush::matching {
namespace {

using Form = State::Form;

// Building recurses along a path, so a filter with more steps than this is left to the clusters.
constexpr uint32_t kMostSteps = 1000;

uint64_t hash_state(Form form, const PathNode& place, Text key) {
    return combine(hash_text(key), uint64_t{place.number} << 8 | static_cast<int>(form));
}

}  // namespace

Automaton::~Automaton() {
    states_.for_each([](State* state) { destroy(state->probe), destroy(state); });
}

bool Automaton::can_hold(Op program) const {
    bool can = true;
    uint32_t steps = 0;
    for_each_op(program, program.next(), [&](Op op) {
        if (op.kind() == Kind::Some) steps += parts_.path_at(op.path())->length;
        if (op.kind() == Kind::Test)
            can &= !op.orders_texts() && !parts_.value_at(op.value())->is_computed;
        can &= op.kind() != Kind::AtRoot;
    });
    return can && steps <= kMostSteps;
}

void Automaton::add(Op program, bool early, Array<State*>& out) {
    if (early) descend(program, clusters.trie.root(), out);
    else out.push(build(program, clusters.trie.root()));
}

void Automaton::descend(Op op, PathNode& place, Array<State*>& out) {
    if (op.kind() == Kind::Or) {
        for (Op part : op) descend(part, place, out);
    } else if (op.kind() == Kind::Some) {
        descend(op.part(), clusters.trie.follow(place, *parts_.path_at(op.path())), out);
    } else {
        out.push(build(op, place));
    }
}

State* Automaton::build(Op op, PathNode& place, State* guard) {
    State* operand;
    switch (op.kind()) {
    case Kind::Some: {
        if (!parts_.path_at(op.path())->descends) return build_steps(op, 0, place, guard);
        PathNode& below = clusters.trie.any_depth(place);
        operand = build_steps(op, 0, below, nullptr);
        return state(Form::Somewhere, below, {&operand, 1});
    }
    case Kind::Not:
        operand = build(op.part(), place);
        return state(Form::Negation, place, {&operand, 1});
    case Kind::True:
    case Kind::Test:
        operand = leaf(op, place);
        return op.negated() ? state(Form::Negation, place, {&operand, 1}) : operand;
    default: return build_group(op, place);
    }
}

State* Automaton::build_steps(Op some, uint32_t step, PathNode& place, State* guard) {
    const Path& path = *parts_.path_at(some.path());
    if (step == path.length) return build(some.part(), place);
    PathNode& child = clusters.trie.child(place, path.steps()[step]);
    State* operands[] = {build_steps(some, step + 1, child, nullptr), guard};
    if (guard) ++guard->references;
    return state(Form::Lift, child, {operands, guard ? 2u : 1u});
}

// In a conjunction, a child that the DTD puts later is guarded by one that it puts earlier.
State* Automaton::build_group(Op op, PathNode& place) {
    std::vector<std::pair<uint32_t, const uint32_t*>> ranked;
    for (Op part : op) {
        const Path* path = part.kind() == Kind::Some ? parts_.path_at(part.path()) : nullptr;
        bool has_rank = op.kind() == Kind::And && path && !path->descends && !order.empty();
        uint32_t rank =
            has_rank ? order.rank(place.test, path->steps()[0]) : SiblingOrder::kUnranked;
        if (part.kind() != Kind::Hint) ranked.emplace_back(rank, part.words);
    }
    std::sort(ranked.begin(), ranked.end());
    Array<State*> operands;
    State* guard = nullptr;
    for (size_t at = 0; at < ranked.size(); ++at) {
        uint32_t before = at ? ranked[at - 1].first : SiblingOrder::kUnranked;
        if (before != SiblingOrder::kUnranked && before < ranked[at].first) guard = operands.back();
        operands.push(build(Op(ranked[at].second), place, guard));
    }
    std::sort(operands.begin(), operands.end());
    return state(op.kind() == Kind::And ? Form::Every : Form::Some, place, operands.slice());
}

State* Automaton::leaf(Op op, PathNode& place) {
    std::vector<uint32_t> words(op.words, op.words + op.size());
    words[0] &= ~Op::kNegated;
    State* state = intern(Form::Leaf, place, Op(words.data()).bytes());
    if (state->probe) return state;
    state->probe = create_with_tail<Filter>(state->key());
    state->probe->number = leaves_.add(state);
    Op program = state->probe->program();
    clusters.join(*state->probe, {0, program.kind() == Kind::Test, false}, {&program, 1}, place);
    return state;
}

// Takes over a reference to each operand.
State* Automaton::state(Form form, PathNode& place, Slice<State*> operands) {
    State* state = intern(
        form, place, {reinterpret_cast<char*>(operands.items), operands.size * sizeof(State*)});
    if (state->references > 1) {
        for (State* operand : operands) release(operand);
        return state;
    }
    for (State* operand : operands) state->rank = std::max(state->rank, operand->rank + 1);
    for (uint32_t at = 0; at < (form == Form::Lift ? 1 : operands.size); ++at)
        operands[at]->watchers.push(state);
    if (form == Form::Negation) {
        if (negations_.size() <= place.number) negations_.resize(place.number + 1);
        negations_[place.number].push_back(state);
    }
    return state;
}

State* Automaton::intern(Form form, PathNode& place, Text key) {
    uint64_t hash = hash_state(form, place, key);
    State* state = states_.find(hash, [&](const State& other) {
        return other.form == form && other.place == &place && other.key() == key;
    });
    if (!state) {
        state = create_with_tail<State>(key);
        state->form = form, state->place = &place, state->key_size = key.size();
        states_.insert(hash, state);
        ++place.references;
    }
    ++state->references;
    return state;
}

void Automaton::release(State* state) {
    if (--state->references) return;
    states_.erase(hash_state(state->form, *state->place, state->key()), state);
    if (Filter* probe = state->probe) {
        clusters.leave_all(*probe);
        leaves_.remove(probe->number);
        destroy(probe);
    }
    if (state->form == Form::Negation) {
        std::vector<State*>& negations = negations_[state->place->number];
        negations.erase(std::find(negations.begin(), negations.end(), state));
    }
    Slice<State* const> operands = state->operands();
    for (uint32_t at = 0; at < operands.size; ++at) {
        if (!at || state->form != Form::Lift) operands[at]->watchers.remove(state);
        release(operands[at]);
    }
    clusters.trie.release(*state->place);
    destroy(state);
}

}  // namespace xpush::matching
