// The filters that share a trigger.
#pragma once

#include "broker/matching/sets/sieve.h"

namespace xpush::matching {

// The members of a small cluster are singles: each listens to the trigger by itself, and is checked
// alone. A large or a busy cluster keeps them in blocks, which evaluate hundreds at once. A cluster
// of ranges is one group of a RangeList. It has no singles, and keeps some members in a sieve.
struct Cluster {
    Array<Block*> blocks;

    // What traffic has shown since the message with the serial `since`. See planning/replanner.h.
    float fired = 0;
    uint32_t work = 0, since = 0;
    uint8_t backoff = 0, doublings = 0;
    bool has_blocks = false;
    bool is_queued : 1, is_group : 1;

    uint32_t size = 0;      // Memberships.
    uint32_t position = 0;  // Among its probe's clusters.
    Probe* probe;
    Atom* atom;

    // Those of an atom include the listeners of its other clusters.
    Listeners& listeners() const { return atom ? atom->listeners : probe->listeners; }
    bool owns(const Listener& listener) const { return listener.path_node == probe->node->number; }
    // Null unless it is a group.
    Sieve* sieve();
};

// A cluster of ranges.
struct Group : Cluster {
    Sieve own_sieve;
};

inline Sieve* Cluster::sieve() {
    return is_group ? &static_cast<Group*>(this)->own_sieve : nullptr;
}

}  // namespace xpush::matching
