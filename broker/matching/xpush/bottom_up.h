// The paper's bottom-up states, which are sets of the automaton's states, and its two tables. Each
// entry is built when a message first needs it.
//
// Pop closes a node's set under and, or and not, and lifts the result to the parent. A state is
// looked at only if one of its operands has come true, and after all states of lower rank. States
// whose place does not reach the node are left out, which is the paper's top-down pruning.
#pragma once

#include "broker/matching/xpush/automaton.h"
#include "broker/matching/xpush/top_down.h"

namespace xpush::matching {

// In the order of their addresses. The empty set is null.
using StateSet = const Slice<State*>*;

class BottomUp {
public:
    struct Move {
        uint64_t first, second;  // Its key.
        StateSet result;
        StateSet announced;  // Of a pop: the states that hold and have listeners.
    };

    explicit BottomUp(Automaton& automaton) : automaton_(automaton) {}

    // Sorts `members`.
    StateSet intern(Array<State*>& members);
    const Move& pop(const TopDownState& top, StateSet set);
    // The union. If the message is `in_order`, a Lift whose guard has not held yet is dropped: it
    // could never be of use.
    StateSet add(StateSet set, StateSet more, bool in_order);
    // Forgets everything but the sets that are kept, which are replaced.
    void flush(Slice<StateSet> kept);

    size_t size() const { return sets_.size(); }
    size_t bytes() const { return arena_.size() + sets_.bytes() + moves_.bytes(); }

    uint64_t lookups = 0, misses = 0, members = 0;

private:
    Move& move_for(uint64_t first, uint64_t second, bool& is_new);
    void close(const TopDownState& top, StateSet set);
    void consider(State* state);
    bool follows(const State& state) const;
    void affirm(State* state);
    bool is_reached(const PathNode* place) const { return top_->has(place->number); }

    Automaton& automaton_;
    Arena arena_;
    HashSet<Slice<State*>> sets_;
    HashSet<Move> moves_;
    const TopDownState* top_ = nullptr;
    uint64_t mark_ = 0;  // A state's mark is this if it holds, and one less if it is only pending.
    Array<State*> pending_, lifted_, announced_;
};

}  // namespace xpush::matching
