// Finds the filters that have a chance on a message, before any row is probed.
//
// Most filters begin to match and then fail, and on a stream each must be followed that far. A tape
// can be read twice. The first reading only moves through the trie, and notes the fingerprint of
// each substring that it finds, with its first and last place. A filter is a candidate of one of
// its substrings, and is admitted if the others are all there and could be in order. Fingerprints
// that collide admit a filter in vain, and never keep one out.
//
// A filter that tests values is a candidate of its gate instead, and is admitted if that has
// matched.
#pragma once

#include "broker/matching/programs/result.h"
#include "broker/matching/xtrie/rows.h"

namespace xpush::matching::xtrie {

// An unordered filter, and the ordered ones that wait behind it.
struct Gate {
    FilterHead* filter;
    Array<Candidate> candidates;
    uint64_t answered_in = 0;  // The last message on which its answer was passed on.
};

class Prefilter {
public:
    Prefilter(const Document& document, SubstringTable& table)
        : document_(document), table_(table) {}
    ~Prefilter();

    void add(OrderedFilter& filter, FilterHead* gate);
    void remove(OrderedFilter& filter);
    Gate* find_gate(uint32_t number) const;
    bool has_ungated() const { return ungated_; }
    size_t bytes() const { return bytes_ + gates_.bytes() + gates_.size() * sizeof(Gate); }

    // Admits the filters whose gates have matched, and gives the others their gates' failures.
    void admit_by_gates(Result& result, Array<OrderedFilter*>& admitted);
    // The trie must have read the message.
    void admit_by_names(Array<OrderedFilter*>& admitted);

private:
    static constexpr uint32_t kFingerprints = 1 << 16;
    // The first and the last element that had one fingerprint.
    struct Places {
        uint32_t first, last;
    };

    Slice<Candidate> waiting_behind(uint32_t number);
    Substring* rarest_substring(const OrderedFilter& filter) const;
    void note_substrings();
    void note(uint16_t fingerprint, uint32_t node);
    uint64_t is_present(uint16_t print) const { return present_[print / 64] >> print % 64 & 1; }
    bool is_in_order(const Candidate& candidate) const;

    const Document& document_;
    SubstringTable& table_;
    HashSet<Gate> gates_{64};
    size_t ungated_ = 0, bytes_ = 0;
    Array<Substring*> found_;
    uint64_t present_[kFingerprints / 64];
    Array<Places> places_;  // By fingerprint, and good only for those that are present.
};

}  // namespace xpush::matching::xtrie
