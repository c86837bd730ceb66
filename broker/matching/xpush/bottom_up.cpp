#include "broker/matching/xpush/bottom_up.h"

#include <algorithm>

namespace xpush::matching {
namespace {

using Form = State::Form;

Slice<State*> members_of(StateSet set) { return set ? *set : Slice<State*>{}; }
Text key_of(Slice<State*> set) {
    return {reinterpret_cast<char*>(set.items), set.size * sizeof(State*)};
}
uint64_t address_of(StateSet set) { return reinterpret_cast<uint64_t>(set); }
bool comes_later(const State* one, const State* other) { return one->rank > other->rank; }

}  // namespace

StateSet BottomUp::intern(Array<State*>& states) {
    if (states.empty()) return nullptr;
    std::sort(states.begin(), states.end());
    states.truncate(std::unique(states.begin(), states.end()) - states.begin());
    Text key = key_of(states.slice());
    uint64_t hash = hash_text(key);
    if (StateSet set = sets_.find(hash, [&](Slice<State*> other) { return key_of(other) == key; }))
        return set;
    auto* set = arena_.make<Slice<State*>>(arena_.copy(states.data(), states.size()));
    sets_.insert(hash, set);
    members += set->size;
    return set;
}

BottomUp::Move& BottomUp::move_for(uint64_t first, uint64_t second, bool& is_new) {
    uint64_t hash = combine(first, second);
    Move* move = moves_.find(
        hash, [&](Move& other) { return other.first == first && other.second == second; });
    ++lookups, misses += is_new = !move;
    if (!move) moves_.insert(hash, move = arena_.make<Move>(first, second));
    return *move;
}

// The low bits of a key's first half tell the tables apart: 1 for pop, and 0 or 2 for add.
const BottomUp::Move& BottomUp::pop(const TopDownState& top, StateSet set) {
    bool is_new;
    Move& move = move_for(uint64_t{top.epoch} << 2 | 1, address_of(set), is_new);
    if (is_new) close(top, set), move.result = intern(lifted_), move.announced = intern(announced_);
    return move;
}

StateSet BottomUp::add(StateSet set, StateSet more, bool in_order) {
    if (!more || !(set || in_order)) return set ? set : more;
    bool is_new;
    Move& move = move_for(address_of(set) | in_order << 1, address_of(more), is_new);
    if (!is_new) return move.result;
    Slice<State*> earlier = members_of(set);
    lifted_.clear();
    for (State* state : earlier) lifted_.push(state);
    for (State* state : *more) {
        bool has_guard = in_order && state->form == Form::Lift && state->operands().size == 2;
        if (!has_guard || std::binary_search(earlier.begin(), earlier.end(), state->operands()[1]))
            lifted_.push(state);
    }
    return move.result = intern(lifted_);
}

void BottomUp::flush(Slice<StateSet> kept) {
    Array<State*> saved;  // The members of each kept set, and then null.
    for (StateSet set : kept) {
        for (State* state : members_of(set)) saved.push(state);
        saved.push(nullptr);
    }
    arena_.clear(), sets_.clear(), moves_.clear();
    members = 0;
    State** next = saved.begin();
    for (StateSet& set : kept) {
        lifted_.clear();
        while (State* state = *next++) lifted_.push(state);
        set = intern(lifted_);
    }
}

void BottomUp::close(const TopDownState& top, StateSet set) {
    top_ = &top, mark_ += 2;
    lifted_.clear(), announced_.clear(), pending_.clear();
    for (uint32_t place : top.nodes())
        for (State* negation : automaton_.negations_at(place)) consider(negation);
    for (State* state : members_of(set))
        if (state->form != Form::Somewhere || is_reached(state->place)) affirm(state);
    while (!pending_.empty()) {
        std::pop_heap(pending_.begin(), pending_.end(), comes_later);
        State* state = pending_.pop();
        if (state->mark != mark_ && follows(*state)) affirm(state);
    }
}

void BottomUp::consider(State* state) {
    if (state->mark >= mark_ - 1) return;
    state->mark = mark_ - 1;
    pending_.push(state);
    std::push_heap(pending_.begin(), pending_.end(), comes_later);
}

bool BottomUp::follows(const State& state) const {
    if (state.form == Form::Negation) return state.operands()[0]->mark != mark_;
    if (state.form == Form::Every)
        for (State* operand : state.operands())
            if (operand->mark != mark_) return false;
    return true;
}

void BottomUp::affirm(State* state) {
    state->mark = mark_;
    if (!state->listeners.empty() && state->form != Form::Leaf) announced_.push(state);
    if (state->form == Form::Somewhere) lifted_.push(state);
    for (State* watcher : state->watchers) {
        if (!is_reached(watcher->place)) continue;
        if (watcher->form == Form::Lift) lifted_.push(watcher);
        else consider(watcher);
    }
}

}  // namespace xpush::matching
