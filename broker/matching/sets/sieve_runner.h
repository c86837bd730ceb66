// Evaluates the sieves of the groups of ranges that have fired, in rounds whose cache misses
// overlap.
#pragma once

#include "broker/matching/sets/cluster.h"

namespace xpush::matching {

class SieveRunner {
public:
    // A member that may hold, and so needs its own check.
    struct Doubt {
        const Member* member;
        const Firing* firing;
    };

    SieveRunner(Context& context, Meter& meter, Result& result, Gauges& gauges, size_t cache_bytes)
        : document_(context.document),
          meter_(meter),
          result_(result),
          gauges_(gauges),
          cache_bytes_(cache_bytes) {}

    // Each firing is of a group whose sieve has members. Reports those that certainly match, and
    // returns the doubts, which are valid until the next call.
    Slice<Doubt> run(Slice<const Firing*> firings);

private:
    // What is known of the place where a group has fired.
    struct Site {
        const Firing* firing;
        Sieve* sieve;
        Range numbers;
        Ancestors ancestors;
    };
    // The slots that have fired, among 64 of a sieve.
    struct Fired {
        const Site* site;
        uint32_t first;
        uint64_t slots;
    };
    // An ask at one site. The nodes from `base` up to `end` count.
    struct Question {
        Range range;
        uint32_t base, end, depth;
        bool is_span;
    };
    struct Answer {
        bool may_hold;
        uint32_t witness;  // A node by way of which it certainly holds, or kNoWitness.
    };

    void find_fired(const Firing& firing, Site& site);
    void sift(uint32_t fired);
    const Sieve::Record& record_of(uint32_t candidate) const;
    [[gnu::always_inline]] inline void decide(uint32_t candidate);
    [[gnu::always_inline]] inline Answer answer(Sieve::Ask ask, Range range,
                                                const Site& site) const;
    static Answer search(const Gauge& gauge, const Question& question);

    const Document& document_;
    Meter& meter_;
    Result& result_;
    Gauges& gauges_;
    size_t cache_bytes_;
    Array<Site> sites_;
    Array<Fired> fired_;
    Array<uint32_t> candidates_;  // The slots that have passed: 64 times the Fired, plus the bit.
    Array<Doubt> doubts_;
};

}  // namespace xpush::matching
