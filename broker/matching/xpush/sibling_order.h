// The order among siblings that a DTD promises, and whether a message keeps that promise.
#pragma once

#include "broker/matching/programs/context.h"

namespace xpush::matching {

class SiblingOrder {
public:
    static constexpr uint32_t kUnranked = 0;

    explicit SiblingOrder(Names& names) : names_(names) {}

    // By local names. A child comes before its siblings of higher rank, which counts from 0.
    void declare(Text parent, Text child, uint32_t rank);
    bool empty() const { return !rankings_.size(); }
    // Nodes that pass the test `child` come before those of any test with a higher rank.
    uint32_t rank(NameTest parent, NameTest child) const;
    bool is_kept(const Document& document);

private:
    struct Ranking {
        uint32_t parent, child, rank;
    };

    Names& names_;
    Arena arena_;
    HashSet<Ranking> rankings_;
    Array<uint32_t> latest_;  // The rank of the last element at each depth.
};

}  // namespace xpush::matching
