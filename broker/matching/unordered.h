// Unordered filters. The top-down pass fires clusters, whose blocks and sieves decide most of their
// members together. Only what is left is checked filter by filter.
//
// Equal filters of one owner are one record. Each is decided at most once in a message: by a match,
// or by a check of the whole message that fails. An anchored check that fails decides nothing,
// since the filter may yet hold by way of another node.
#pragma once

#include "broker/matching/planning/replanner.h"
#include "broker/matching/programs/checker.h"
#include "broker/matching/programs/writer.h"
#include "broker/matching/sets/block_runner.h"
#include "broker/matching/sets/sieve_runner.h"
#include "broker/matching/xpush/machine.h"

namespace xpush::matching {

class Unordered final : FiringListener {
public:
    // With a `machine`, the filters that it can hold go there.
    Unordered(Context& context, Meter& meter, Result& result, Numbered<FilterHead>& numbers,
              size_t cache_bytes, Machine* machine);
    ~Unordered();

    // Each call is answered by one call of `release`. Throws StaticError.
    Filter& add(const Condition& condition, uint32_t owner);
    void release(Filter& filter);
    // Decides every filter on the loaded message.
    void match();
    size_t size() const { return filters_.size(); }

    Clusters clusters;
    Prober prober;
    Planner planner;
    Replanner replanner;
    uint64_t checks = 0;

private:
    // A member of a cluster that needs its own check.
    struct Pending {
        Filter* filter;
        uint32_t membership;
        uint32_t node;  // Where its trigger has fired.
        Certainty certainty;
    };

    void fire(Slice<Wake> wakes, Slice<Firing> firings) override;
    void prepare() override;
    Filter& sponsor(const Probe& probe) override;
    void fire_blocks(Slice<Firing> firings);
    void run_sieves();
    void take_turns();
    void wake(Filter* filter, uint32_t membership, uint32_t node, Certainty certainty);
    bool decide_by_residue(const Wake& wake);
    void check_pending();
    void note_vain_checks();
    [[gnu::always_inline]] inline bool check(Filter& filter, const Anchor& anchor);
    bool must_be_strict(Op op, bool is_negated, bool is_in_negated_group) const;

    Context& context_;
    Meter& meter_;
    Result& result_;
    Numbered<FilterHead>& numbers_;
    Machine* machine_;
    Writer writer_;
    Checker checker_;
    BlockRunner runner_;
    SieveRunner sieves_;
    HashSet<Filter> filters_{256};
    Array<BlockRunner::Turn> turns_;
    Array<const Firing*> sifted_;
    Array<const Wake*> unmatched_;
    Array<Pending> pending_;
    Array<Member> in_vain_;  // Those that have failed often enough to tell their clusters.
};

}  // namespace xpush::matching
