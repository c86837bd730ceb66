// What the engines have decided about the present message.
#pragma once

#include "broker/matching/programs/filter.h"
#include "broker/native/arena.h"

namespace xpush::matching {

class Result {
public:
    struct Failure {
        uint32_t filter;
        Text error;
    };

    // Every filter's number is below `limit`.
    void begin(uint32_t limit);

    bool is_decided(uint32_t filter) const { return decided_[filter / 64] >> filter % 64 & 1; }
    void match(uint32_t filter) {
        if (decide(filter)) matched.push(filter);
    }
    // With no branch on the condition.
    void match_if(bool holds, uint32_t filter) {
        uint64_t& word = decided_[filter / 64];
        uint64_t bit = uint64_t{holds} << filter % 64 & ~word;
        word |= bit;
        matched.push(filter), matched.truncate(matched.size() - !bit);
    }
    // Matches filters[i] for each bit i of the word.
    void match_each(const uint32_t* filters, uint64_t word) {
        uint32_t* out = matched.extend(64);
        for (; word; word &= word - 1) {
            *out = filters[__builtin_ctzll(word)];
            out += decide(*out);
        }
        matched.truncate(out - matched.data());
    }
    void miss(uint32_t filter) {
        if (decide(filter)) missed_.push(filter);
    }
    void time_out(uint32_t filter) {
        if (decide(filter)) timed_out.push(filter);
    }
    // Notes a dynamic error. It decides nothing, as the filter may yet hold at another node.
    void fail(uint32_t filter, Text error);
    // Leaves one failure for each filter that has had some, and has neither matched nor timed out.
    void end();

    // If the filter matches, its bit in `plain` and its label will be read. These start to load the
    // way to the label, and then that.
    void expect(uint32_t filter) const {
        prefetch(&decided_[filter / 64]);
        if (filter / 64 < plain->size()) prefetch(&(*plain)[filter / 64]);
        if (labels && filter < labels->size()) prefetch(&(*labels)[filter]);
    }
    void expect_label(uint32_t filter) const {
        if (labels && filter < labels->size()) prefetch((*labels)[filter]);
    }

    // By number, whatever the engine's user hands out for a match. It may be null.
    const Array<void*>* labels = nullptr;
    const Array<uint64_t>* plain = nullptr;  // See Subscribers.
    Array<uint32_t> matched, timed_out;
    Array<Failure> failures;

private:
    bool decide(uint32_t filter) {
        uint64_t& word = decided_[filter / 64];
        uint64_t bit = uint64_t{1} << filter % 64, was = word;
        word = was | bit;
        return !(was & bit);
    }
    void undecide(const Array<uint32_t>& filters);

    Array<uint64_t> decided_;
    Array<uint32_t> missed_;
    Arena errors_;
};

}  // namespace xpush::matching
