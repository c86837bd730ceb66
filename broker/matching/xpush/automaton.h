// The paper's alternating automaton: one state for each distinct subexpression of the filters.
#pragma once

#include "broker/matching/sets/clusters.h"
#include "broker/matching/xpush/sibling_order.h"

namespace xpush::matching {

// Its key follows it in memory: a leaf's operation, or else the pointers to its operands.
struct State {
    enum class Form : uint8_t {
        Leaf,       // A test of the node's own value, or its mere presence.
        Lift,       // The operand holds at a child. A second operand is a guard: see BottomUp::add.
        Somewhere,  // The operand holds at the node or below it.
        Every,
        Some,
        Negation,
    };

    Form form;
    PathNode* place;  // It is evaluated only at the nodes that reach this. For a Lift, the child.
    uint32_t key_size = 0, references = 0;
    uint32_t rank = 0;  // Above that of each operand.
    uint64_t mark = 0;
    Array<State*> watchers;     // The states of which it is an operand.
    Array<uint32_t> listeners;  // The filters that match wherever it holds.
    Filter* probe = nullptr;    // A leaf's stand-in among the clusters.

    Text key() const { return {reinterpret_cast<const char*>(this + 1), key_size}; }
    Slice<State* const> operands() const {
        uint32_t count = form == Form::Leaf ? 0 : key_size / sizeof(State*);
        return {reinterpret_cast<State* const*>(this + 1), count};
    }
};

class Automaton {
public:
    Automaton(Context& context, Meter& meter)
        : clusters(context, meter), order(context.names), parts_(context.parts) {}
    ~Automaton();

    // Whether every operation of the program has a form of state.
    bool can_hold(Op program) const;
    // Appends the states at which a filter must listen, each with one more reference. With `early`
    // those are the first that branch, and otherwise the one of the document node.
    void add(Op program, bool early, Array<State*>& out);
    void release(State* state);

    size_t size() const { return states_.size(); }
    bool has_only_leaves() const { return states_.size() == leaves_.size(); }
    // By the number of its stand-in.
    State& leaf_at(uint32_t number) const { return *leaves_[number]; }
    Slice<State* const> negations_at(uint32_t place) const {
        if (place >= negations_.size()) return {};
        return {negations_[place].data(), static_cast<uint32_t>(negations_[place].size())};
    }

    Clusters clusters;  // Finds the leaves that hold at each node.
    SiblingOrder order;

private:
    void descend(Op op, PathNode& place, Array<State*>& out);
    State* build(Op op, PathNode& place, State* guard = nullptr);
    State* build_steps(Op some, uint32_t step, PathNode& place, State* guard);
    State* build_group(Op op, PathNode& place);
    State* leaf(Op op, PathNode& place);
    State* state(State::Form form, PathNode& place, Slice<State*> operands);
    State* intern(State::Form form, PathNode& place, Text key);

    Parts& parts_;
    HashSet<State> states_{64};
    Numbered<State> leaves_;
    std::vector<std::vector<State*>> negations_;  // By the number of their place.
};

}  // namespace xpush::matching
