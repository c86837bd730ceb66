// One distinct filter, however many subscribers have it.
#pragma once

#include "broker/matching/programs/program.h"

namespace xpush::matching {

// What filters of both kinds, ordered and unordered, have in common.
struct FilterHead {
    uint32_t number = 0;       // Names it in a Result.
    uint32_t references = 0;   // Subscribers, and ordered filters that wait behind it.
    uint32_t owner = 0;        // Who pays for its work. 0 is nobody.
    float cost = 0;            // Seconds charged in this batch.
    uint32_t timeouts_in = 0;  // The batch in which it has had `timeouts`.
    uint8_t timeouts = 0;
    bool is_ordered = false;
};

struct Cluster;
struct Filter;
class Block;

// An operation of a filter's program that cannot fail to apply at some node if the filter holds by
// way of it. The filter is looked at only where one of its triggers fires.
struct Trigger {
    uint32_t offset : 32 - Op::kSizeShift;  // Of the operation in the program.
    // The operation is a test, which has been found true. Otherwise the trigger is just the
    // presence of a node, and the operation is what is still to be asked of that node.
    uint32_t is_test : 1;
    uint32_t can_anchor : 1;           // A check may start from the node that fired it.
    uint32_t steps_after_descent : 8;  // Of the paths that lead to it from below a `//`.
};

// A filter's place in the cluster of one of its triggers.
struct Membership {
    Cluster* cluster;
    Block* block;  // Null if it is one of the cluster's singles, or is in its sieve.
    Trigger trigger;
    uint32_t slot;  // The first of its slots in the block, or its slot in the sieve.
};

// The same, as the cluster sees it.
struct Member {
    Filter* filter;
    uint32_t membership;
    uint16_t next_slot;  // In a block: that of the same membership's next alternative.
};

// An unordered filter. Its program follows it in memory.
struct Filter : FilterHead {
    // Its errors are not skipped: it is always checked whole, and strictly from left to right.
    bool is_strict = false;
    uint8_t vain_checks = 0;  // That have failed, and that no cluster has been told of.
    // The work of its anchored checks in the message whose serial ends in `checked_in`.
    uint32_t checked_in = 0;
    float checked_for = 0;
    ShortList<Membership> memberships;

    Op program() const { return Op(reinterpret_cast<const uint32_t*>(this + 1)); }
    Op op_of(Trigger trigger) const { return Op(program().words + trigger.offset); }
};

}  // namespace xpush::matching
