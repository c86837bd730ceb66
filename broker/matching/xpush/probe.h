// What the top-down pass does at the nodes that reach one PathNode, and what comes of it.
#pragma once

#include "broker/matching/predicates/atoms.h"
#include "broker/matching/predicates/range_list.h"
#include "broker/matching/xpush/path_trie.h"

namespace xpush::matching {

struct Probe {
    enum class Kind : uint8_t {
        Presence,  // Fires its one cluster.
        // These two look a value up, and fire the cluster of each atom that holds.
        Equalities,
        Searches,
        Ranges,  // Fires the clusters whose ranges may hold a value.
    };

    PathNode* node;
    Value* value;
    Kind kind;
    uint32_t position = 0;  // Among its node's probes.
    uint16_t gauge = 0;     // Its number, if it reads a gauge and has no clusters.
    ValueIndex* index = nullptr;
    Array<Cluster*> clusters;
    Listeners listeners;  // To the node's presence.
    RangeList ranges;     // In the order of `clusters`.
    Usage usage;
    // The serials of the messages in which it last fired for an error, and for lack of time.
    uint64_t failed_in = 0, gave_up_in = 0;
};

enum class Certainty : uint8_t {
    Sure,
    Unsure,     // The value at the node is an error, or a pattern was left undecided.
    Abandoned,  // The probe has stopped for this message, so the node means nothing.
};

// A trigger of one filter has fired.
struct Wake {
    const Listener* listener;
    uint32_t node;
    Certainty certainty;
};

// The trigger of a cluster with blocks has fired.
struct Firing {
    Cluster* cluster;
    uint32_t node;
    Certainty certainty;
    double least, most;  // For ranges: the value, or the two ends of a span.
};

}  // namespace xpush::matching
