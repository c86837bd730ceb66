// How a filter runs, for `explain`.
#pragma once

#include "broker/matching/sets/clusters.h"

namespace xpush::matching {

struct TriggerDescription {
    const PathNode* node;
    Op test;  // Null for the node's presence.
};

struct Description {
    std::vector<TriggerDescription> triggers;
    bool exists = false;    // False for an ordered filter with no gate.
    bool is_whole = true;   // Each trigger is all that the filter asks.
    bool is_shared = true;  // Among filters with the same values, blocks decide it with no check.
    bool tests_values = false;
    std::vector<const Expr*> computed;  // The distinct values that it compares with constants.
};

Description describe(Filter& filter, Clusters& clusters, Parts& parts);

}  // namespace xpush::matching
