// Who has each filter. A subscriber is a small number, which is used again once it has been
// removed.
#pragma once

#include "broker/native/array.h"

namespace xpush::matching {

class Subscribers {
public:
    static constexpr uint32_t kNone = ~0u;

    uint32_t add(uint32_t filter, bool reads_record);
    // Returns its filter.
    uint32_t remove(uint32_t subscriber);
    bool has(uint32_t subscriber) const {
        return subscriber < links_.size() && links_[subscriber].filter != kNone;
    }
    uint32_t size() const { return links_.size() - unused_.size(); }
    uint32_t filter_of(uint32_t subscriber) const { return links_[subscriber].filter; }
    uint32_t record_readers() const { return record_readers_; }

    // Appends the subscribers of these filters.
    void list(Slice<uint32_t> filters, Array<uint32_t>& out) const;

private:
    // Set in `first_` unless a filter has exactly one subscriber. Most matches read nothing else.
    static constexpr uint32_t kNotOne = 1u << 31;
    struct Link {
        uint32_t filter, next, previous;
        bool reads_record;
    };
    void set_first(uint32_t filter, uint32_t subscriber);
    uint32_t first_of(uint32_t filter) const {
        return first_[filter] == kNone ? kNone : first_[filter] & ~kNotOne;
    }

    Array<uint32_t> first_;  // By filter.
    Array<Link> links_;      // By subscriber.
    Array<uint32_t> unused_;
    uint32_t record_readers_ = 0;
};

}  // namespace xpush::matching
