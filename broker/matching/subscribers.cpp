#include "broker/matching/subscribers.h"

#include <algorithm>

namespace xpush::matching {

uint32_t Subscribers::add(uint32_t filter, bool reads_record) {
    uint32_t subscriber = has(filter) ? numbers_.add(nullptr) : filter;
    plain_.resize(numbers_.limit() / 64 + 1);
    while (links_.size() < numbers_.limit()) links_.push({kNone, kNone, kNone});
    Link& link = links_[subscriber];
    link.filter = filter, link.reads_record = reads_record;
    if (subscriber != filter) {
        link.previous = filter, link.next = std::exchange(links_[filter].next, subscriber);
        if (link.next != kNone) links_[link.next].previous = subscriber;
    }
    ++size_, record_readers_ += reads_record;
    mark(filter);
    return subscriber;
}

uint32_t Subscribers::remove(uint32_t subscriber) {
    Link& link = links_[subscriber];
    uint32_t filter = std::exchange(link.filter, kNone);
    if (subscriber != filter) {
        if (link.next != kNone) links_[link.next].previous = link.previous;
        links_[link.previous].next = std::exchange(link.next, kNone);
        numbers_.remove(subscriber);
    }
    --size_, record_readers_ -= link.reads_record;
    mark(filter);
    return filter;
}

void Subscribers::mark(uint32_t filter) {
    uint64_t bit = uint64_t{1} << filter % 64, &word = plain_[filter / 64];
    word = has(filter) && links_[filter].next == kNone ? word | bit : word & ~bit;
}

void Subscribers::list(Slice<uint32_t> filters, Array<uint32_t>& out) const {
    bool are_plain = true;
    for (uint32_t filter : filters) are_plain &= is_plain(filter);
    if (are_plain) {
        std::copy(filters.begin(), filters.end(), out.extend(filters.size));
        return;
    }
    for (uint32_t filter : filters)
        if (!is_plain(filter) && filter < links_.size()) prefetch(&links_[filter]);
    for (uint32_t filter : filters) {
        if (is_plain(filter)) {
            out.push(filter);
        } else if (filter < links_.size()) {
            if (has(filter)) out.push(filter);
            for (uint32_t at = links_[filter].next; at != kNone; at = links_[at].next) out.push(at);
        }
    }
}

}  // namespace xpush::matching
