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
    virtual void fire(Slice<Wake> wakes, Slice<Firing> firings) = 0;
    // Called twice while look-ups wait for memory, which is a good time for other work.
    virtual void prepare() {}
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
    static constexpr uint32_t kVisits = 256, kLookups = 2 * kVisits + 1;

    struct Visit {
        const TopDownState* state;
        uint32_t node;
    };
    // A node's own text, or that as a number, on its way through the table of atoms.
    struct Lookup {
        uint64_t hash;
        const ValueIndex* index;
        const Visit* visit;
        double number;  // NaN for a text.
    };
    // An atom that holds, whose clusters are still to be fired.
    struct Hit {
        Visit visit;
        Atom* atom;
    };

    void look_ahead(uint32_t node) const;
    void answer(uint32_t visits);
    void start_text_lookup(const ValueIndex& index, const Visit& visit);
    void start_number_lookup(const ValueIndex& index, const Visit& visit, double number);
    double own_number(ValueIndex& index, Visit visit);
    void finish_lookups();
    void finish_searches();
    void run_task(const TopDownState::Task& task, const Visit& visit);
    void compute(const TopDownState::Task& task, Usage& usage, Visit visit);
    void use_keys(const TopDownState::Task& task, Slice<const Key> keys, Visit visit);
    void search(ValueIndex& index, const Key& key, Visit visit);
    void fire_hits();
    void fire_all(const ValueIndex* index, const Probe* only, Visit visit, Certainty certainty);
    void fire_listeners(Listeners& listeners, Visit visit, Certainty certainty);
    void fire(const Listener& listener, uint32_t node, Certainty certainty, bool is_here = true);
    void fire(Cluster* cluster, uint32_t node, Certainty, double least = 0, double most = 0);
    bool has_enough() const;
    void hand_over();

    Context& context_;
    Meter& meter_;
    Atoms& atoms_;
    PathTrie& trie_;
    size_t cache_bytes_;
    FiringListener* listener_ = nullptr;
    Visit visits_[kVisits];
    // Those whose states have `equal_texts`, `equal_numbers` and `tasks`.
    Visit text_visits_[kVisits], number_visits_[kVisits], other_visits_[kVisits];
    Lookup lookups_[kLookups];  // The last is never used, and so pads the number before it.
    Lookup* next_lookup_ = lookups_;
    TextSearches searches_;  // Of nodes' own texts.
    Array<Visit> searched_;
    Array<Hit> hits_;
    Array<Wake> wakes_;
    Array<Firing> firings_;
};

}  // namespace xpush::matching
