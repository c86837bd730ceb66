#include "broker/matching/subscribers.h"

#include <algorithm>

namespace xpush::matching {

uint32_t Subscribers::add(uint32_t filter, bool reads_record) {
    uint32_t subscriber = has(filter) ? numbers_.add(nullptr) : filter;
    plain_.resize(numbers_.limit() / 64 + 1);
    while (first_.size() < numbers_.limit()) first_.push(kNone);
    while (links_.size() < numbers_.limit()) links_.push({kNone, kNone, kNone});
    uint32_t next = first_[filter];
    ++size_;
    links_[subscriber] = {filter, next, kNone, reads_record};
    record_readers_ += reads_record;
    if (next != kNone) links_[next].previous = subscriber;
    set_first(filter, subscriber);
    return subscriber;
}

uint32_t Subscribers::remove(uint32_t subscriber) {
    Link link = std::exchange(links_[subscriber], {kNone, kNone, kNone});
    if (subscriber != link.filter) numbers_.remove(subscriber);
    --size_;
    record_readers_ -= link.reads_record;
    if (link.next != kNone) links_[link.next].previous = link.previous;
    if (link.previous != kNone) links_[link.previous].next = link.next;
    set_first(link.filter, link.previous == kNone ? link.next : first_[link.filter]);
    return link.filter;
}

void Subscribers::set_first(uint32_t filter, uint32_t subscriber) {
    first_[filter] = subscriber;
    uint64_t bit = uint64_t{1} << filter % 64, &word = plain_[filter / 64];
    word = subscriber == filter && links_[subscriber].next == kNone ? word | bit : word & ~bit;
}

void Subscribers::list(Slice<uint32_t> filters, Array<uint32_t>& out) const {
    bool are_plain = true;
    for (uint32_t filter : filters) are_plain &= is_plain(filter);
    if (are_plain) {
        std::copy(filters.begin(), filters.end(), out.extend(filters.size));
        return;
    }
    for (uint32_t filter : filters) {
        if (is_plain(filter)) out.push(filter);
        else if (filter < first_.size())
            for (uint32_t at = first_[filter]; at != kNone; at = links_[at].next) out.push(at);
    }
}

}  // namespace xpush::matching
