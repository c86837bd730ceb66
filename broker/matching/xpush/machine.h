// The XPush machine as its paper has it (Gupta and Suciu, 2003), for `triggers=False`: every
// subexpression of a filter is a state, and the sets of states are built lazily and cached.
//
// The paper's machine does everything at each parser event. On a tape the work falls into two
// passes. The first, top-down, finds the leaves that hold at each node. The second goes bottom-up.
#pragma once

#include "broker/matching/xpush/bottom_up.h"
#include "broker/matching/xpush/prober.h"

namespace xpush::matching {

class Machine final : FiringListener {
public:
    Machine(Context& context, Meter& meter, Result& result, size_t cache_bytes, bool early);

    // False if the filter needs more than the machine has.
    bool add(Filter& filter);
    // Does nothing for a filter that is not in the machine.
    void remove(Filter& filter);
    // False if some value could not be looked up in time. Each filter then needs its own check.
    bool match();

    template <class Visitor>
    void for_each_filter(Visitor visit) {
        for (const Entry& entry : entries_)
            if (entry.filter) visit(*entry.filter);
    }
    size_t bytes() const { return prober.top_down.bytes() + bottom_up.bytes(); }

    Automaton automaton;
    Prober prober;
    BottomUp bottom_up;

private:
    struct Entry {
        Filter* filter;
        std::vector<State*> states;  // At which it listens.
    };

    void fire(Slice<Wake> wakes, Slice<Firing> firings) override;
    Filter& sponsor(const Probe& probe) override {
        return Clusters::some_member(*probe.clusters[0]);
    }
    void note_leaf(uint32_t number, uint32_t node);
    void ascend();
    void leave(bool in_order);
    void keep_to_budget();

    Document& document_;
    Result& result_;
    size_t cache_bytes_;
    bool early_, has_changed_ = false, is_sure_ = true;
    std::vector<Entry> entries_;                       // By the filter's number.
    std::vector<std::pair<uint32_t, State*>> leaves_;  // That hold, each with its node.
    // For each open node: its index, its top-down state, and what it holds so far.
    Array<uint32_t> open_;
    Array<TopDownState*> tops_;
    Array<StateSet> sets_;
    Array<State*> members_;
};

}  // namespace xpush::matching
