// Chooses a filter's triggers: the rarest test that it cannot hold without, or one for each arm of
// an `or`. Where there is no such test, the trigger is the presence of a node.
//
// The trigger only decides which filters are looked at together. However common it is, the rest of
// the filter is evaluated for all of them at once: see sets/block.h.
#pragma once

#include "broker/matching/planning/selectivity.h"
#include "broker/matching/sets/clusters.h"

namespace xpush::matching {

class Planner {
public:
    explicit Planner(Parts& parts) : parts_(parts) {}

    // Fills `triggers`. A new filter's tests are counted. One that has triggers keeps them unless
    // others are clearly better.
    void plan(Filter& filter, bool is_new);
    // Whether the filter's memberships are those of the last plan.
    bool is_planned(Filter& filter) const;
    Spine spine(uint32_t trigger) const {
        uint32_t start = trigger ? spine_ends_[trigger - 1] : 0;
        return {spines_.data() + start, spine_ends_[trigger] - start};
    }
    // Notes how often the trigger at the end of this spine fires in a message.
    void observe(Spine spine, bool is_test, float rate);

    Array<Trigger> triggers;

private:
    // Where in a filter an operation stands.
    struct PathContext {
        // The last two steps. They tell values apart, and `//a/b` shares its counts with `/x/a/b`.
        uint64_t last = 0, before = 0;
        uint32_t depth = 0;
        // Steps that leave the choice of an ancestor open. Past one, an anchor would not save work.
        uint32_t leaps = 0;
        uint32_t steps_after_leap = 0;
    };
    struct Estimate {
        float rate;           // Of the best triggers within the operation.
        bool is_tested : 1;   // It is one of the filter's present triggers, as a test.
        bool is_awaited : 1;  // The presence of its node is one.
    };

    PathContext inside(Op op, PathContext context) const;
    static uint64_t key_of(Op test, const PathContext& context);
    Estimate& estimate_of(Op op) { return estimates_[op.words - program_.words]; }
    float estimate(Op op, const PathContext& context);
    float estimate_test(Op test, const PathContext& context);
    Op best_part(Op all);
    float estimate_step(Op some, const PathContext& context);
    void choose(Op op, const PathContext& context);

    Parts& parts_;
    Selectivity selectivity_;
    Op program_;
    bool is_new_ = false;
    Array<Estimate> estimates_;  // By the offset of the operation in its program.
    Array<Op> stack_, spines_;
    Array<uint32_t> spine_ends_;
};

}  // namespace xpush::matching
