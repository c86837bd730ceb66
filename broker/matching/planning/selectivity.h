// A guess at how often a test fires in a message. It decides speed, and never an answer.
//
// Until traffic says otherwise, a test is as common as its form suggests, or as the number of
// filters that share it does: many subscribers ask for euros, and only one for her own account.
// Those counts are kept in a count-min sketch, and the rates seen in traffic in a table that
// forgets on collision, so neither grows.
#pragma once

#include "broker/matching/programs/program.h"

namespace xpush::matching {

class Selectivity {
public:
    Selectivity();
    ~Selectivity();

    // A key stands for a test, or for the presence of a node, at the end of a path.
    void count_filter();
    void count(uint64_t key);
    void observe(uint64_t key, float rate);

    float of_test(uint64_t key, Op test) const;
    float of_presence(uint64_t key, uint32_t depth) const;

private:
    struct Observation {
        uint32_t tag;
        float rate;
    };
    uint16_t& counter(uint64_t key, int row) const;
    float observed_or(uint64_t key, float guess) const;

    uint16_t* counts_;
    Observation* observations_;
    uint32_t filters_ = 0;
};

}  // namespace xpush::matching
