// One pass down a message, which runs the probes at each node and reports the clusters that fire.
//
// The nodes are dealt with some hundreds at a time, and their look-ups in rounds, so that the cache
// misses of one round overlap.
#pragma once

#include "broker/matching/sets/cluster.h"
#include "broker/matching/xpush/top_down.h"

namespace xpush::matching {

class FiringListener {
public:
    virtual void fire(Slice<Firing> firings) = 0;
    // Some filter of a probe's, to charge for a value that only its owner uses.
    virtual Filter& sponsor(const Probe& probe) = 0;

protected:
    ~FiringListener() = default;
};

class Prober {
public:
    Prober(Context& context, Meter& meter, Atoms& atoms, PathTrie& trie, size_t cache_bytes)
        : top_down(trie, context.document),
          context_(context),
          meter_(meter),
          atoms_(atoms),
          trie_(trie),
          cache_bytes_(cache_bytes) {}

    void run(FiringListener& listener);

    TopDown top_down;
    uint64_t lookups = 0;

private:
    static constexpr uint32_t kVisits = 256;

    struct Visit {
        const TopDownState* state;
        uint32_t node;
    };
    // A key on its way through the table of atoms.
    struct Lookup {
        Visit visit;
        const ValueIndex* index;
        uint64_t hash;
        double number;
        Atom* atom;
    };
    // An atom that holds, whose clusters are still to be fired.
    struct Hit {
        Visit visit;
        Atom* atom;
    };

    void answer(uint32_t visits);
    void run_task(const TopDownState::Task& task, Visit visit);
    void look_up_own(ValueIndex& index, Visit visit);
    void compute(const TopDownState::Task& task, Usage& usage, Visit visit);
    void use_keys(const TopDownState::Task& task, Slice<const Key> keys, Visit visit);
    void search(ValueIndex& index, Key key, bool with_equality, Visit visit);
    void finish_lookups();
    void fire_hits();
    void fire_atom(Atom& atom, Visit visit, Firing::Certainty certainty);
    void fire_all(const TopDownState::Task& task, Visit visit, Firing::Certainty certainty);
    void fire(Cluster* cluster, uint32_t node, Firing::Certainty, double least = 0,
              double most = 0);
    void hand_over();

    Context& context_;
    Meter& meter_;
    Atoms& atoms_;
    PathTrie& trie_;
    size_t cache_bytes_;
    FiringListener* listener_ = nullptr;
    Array<TopDownState*> stack_;  // The state of the open node at each depth.
    Visit visits_[kVisits];
    Array<Lookup> lookups_;
    Array<Hit> hits_;
    Array<Firing> firings_;
};

}  // namespace xpush::matching
