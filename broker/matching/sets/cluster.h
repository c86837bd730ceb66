// The filters that share a trigger.
#pragma once

#include "broker/matching/xpush/probe.h"

namespace xpush::matching {

// A member of a cluster that is not in a block.
struct Single {
    static constexpr uint32_t kNeedsCheck = ~0u;

    Filter* filter;
    uint32_t membership;  // Which of the filter's.
    uint32_t matches;     // The filter's number if the trigger is all that it asks, or kNeedsCheck.
};

// A small cluster checks its members one by one. A large or a busy one keeps them in blocks, which
// evaluate hundreds at once. A cluster of ranges is one group of a RangeList, and has blocks alone.
struct Cluster {
    ShortList<Single> singles;
    Array<Block*> blocks;

    // What traffic has shown since the message with the serial `since`. See planning/replanner.h.
    float fired = 0;
    uint32_t work = 0, since = 0;
    uint8_t backoff = 0, doublings = 0;
    bool is_busy = false, is_queued = false;

    uint32_t size = 0;      // Memberships.
    uint32_t position = 0;  // Among its probe's clusters.
    Probe* probe;
    Atom* atom;
};

}  // namespace xpush::matching
