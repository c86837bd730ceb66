// What a trigger sets off where it fires.
#pragma once

#include "broker/matching/programs/filter.h"

namespace xpush::matching {

// One single of a cluster, or all of the cluster's blocks. It holds what is needed to fetch the
// rest at once, since each further step from record to record waits for memory.
struct Listener {
    enum class Form : uint8_t {
        Match,  // The trigger is all that the filter asks.
        Check,
        Blocks,
    };

    uint32_t path_node;  // It listens at the nodes that reach this.
    uint32_t number;     // The filter's.
    union {
        Filter* filter;
        Cluster* cluster_of_blocks;
    };
    uint32_t membership;  // Which of the filter's.
    uint16_t bytes;       // Of the filter with its program, as far as is worth fetching ahead.
    Form form;

    Cluster* cluster() const {
        return form == Form::Blocks ? cluster_of_blocks : filter->memberships[membership].cluster;
    }
};

}  // namespace xpush::matching
