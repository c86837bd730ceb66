// Who has each filter. A subscriber is a small number, which is used again once it has been
// removed. Filters and subscribers draw on the same numbers, and a filter lends its own to its
// first subscriber, so that most matches need no translation.
#pragma once

#include "broker/matching/programs/result.h"

namespace xpush::matching {

class Subscribers {
public:
    static constexpr uint32_t kNone = ~0u;

    Subscribers(Numbered<FilterHead>& numbers, Result& result) : numbers_(numbers) {
        result.plain = &plain_;
    }

    uint32_t add(uint32_t filter, bool reads_record);
    // Returns its filter.
    uint32_t remove(uint32_t subscriber);
    bool has(uint32_t subscriber) const {
        return subscriber < links_.size() && links_[subscriber].filter != kNone;
    }
    uint32_t size() const { return size_; }
    uint32_t filter_of(uint32_t subscriber) const { return links_[subscriber].filter; }
    uint32_t record_readers() const { return record_readers_; }

    // Appends the subscribers of these filters.
    void list(Slice<uint32_t> filters, Array<uint32_t>& out) const;

private:
    // A filter's list starts at the link with its own number, whether or not a subscriber has that.
    struct Link {
        uint32_t filter, next, previous;
        bool reads_record;
    };
    // Whether the filter's one subscriber has its number.
    bool is_plain(uint32_t filter) const {
        return filter < links_.size() && plain_[filter / 64] >> filter % 64 & 1;
    }
    void mark(uint32_t filter);

    Numbered<FilterHead>& numbers_;
    Array<uint64_t> plain_;  // A bit for each filter.
    Array<Link> links_;      // By subscriber.
    uint32_t size_ = 0, record_readers_ = 0;
};

}  // namespace xpush::matching
