// Puts filters into the clusters of their triggers, and takes them out again.
//
// Every change is small and complete. A block that has become sparse is merged into others, and a
// group of ranges that has grown is split, so the structure does not wear down as filters come and
// go.
#pragma once

#include "broker/matching/sets/block.h"
#include "broker/matching/sets/cluster.h"

namespace xpush::matching {

class Clusters {
public:
    Clusters(Context& context, Meter& meter);
    ~Clusters();

    // The trigger waits at the nodes that the spine's paths reach from `start`.
    void join(Filter& filter, Trigger trigger, Spine spine, PathNode& start);
    void leave_all(Filter& filter);
    // From now on the cluster keeps all of its members in blocks.
    void use_blocks(Cluster& cluster);

    size_t size() const { return size_; }
    bool empty() const { return !size_; }
    // Valid until the next call.
    Spine spine_of(const Filter& filter, Trigger trigger);
    // Whether the trigger is all that the filter asks.
    static bool is_whole(const Filter& filter, Trigger trigger, Spine spine);
    static Filter& some_member(Cluster& cluster);
    // Appends up to `most` of the cluster's members. Successive `turn`s give different ones.
    static void sample(Cluster& cluster, uint32_t most, uint32_t turn, Array<Member>& out);

    PathTrie trie;
    Atoms atoms;
    Fields fields;
    Gauges gauges;

private:
    Probe& probe_for(PathNode& node, Op test);
    Cluster& cluster_for(Probe& probe, Op test);
    Cluster& add_cluster(Probe& probe, uint32_t position, Atom* atom);
    void insert(Cluster& cluster, Filter& filter, uint32_t membership, Spine spine);
    void add_single(Cluster& cluster, Filter& filter, uint32_t membership, Spine spine);
    Block& block_with_room(Cluster& cluster);
    void take_out(Filter& filter, uint32_t membership);
    void move(Slice<Member> members, Cluster* target);
    void tidy(Cluster& cluster, Block* block);
    void split(Cluster& cluster);
    void measure_hull(Cluster& cluster);
    void drop(Cluster& cluster);
    void unlist(Cluster& cluster);

    Parts& parts_;
    Literals literals_;
    HashSet<Probe> probes_{16};
    Array<Op> spine_;
    size_t size_ = 0;
};

}  // namespace xpush::matching
