#include "broker/matching/subscribers.h"

namespace xpush::matching {

uint32_t Subscribers::add(uint32_t filter, bool reads_record) {
    while (first_.size() <= filter) first_.push(kNone);
    if (unused_.empty()) unused_.push(links_.size()), links_.extend(1);
    uint32_t subscriber = unused_.pop(), next = first_of(filter);
    links_[subscriber] = {filter, next, kNone, reads_record};
    record_readers_ += reads_record;
    if (next != kNone) links_[next].previous = subscriber;
    set_first(filter, subscriber);
    return subscriber;
}

uint32_t Subscribers::remove(uint32_t subscriber) {
    Link link = std::exchange(links_[subscriber], {kNone, kNone, kNone});
    unused_.push(subscriber);
    record_readers_ -= link.reads_record;
    if (link.next != kNone) links_[link.next].previous = link.previous;
    if (link.previous != kNone) links_[link.previous].next = link.next;
    set_first(link.filter, link.previous == kNone ? link.next : first_of(link.filter));
    return link.filter;
}

void Subscribers::set_first(uint32_t filter, uint32_t subscriber) {
    bool is_one = subscriber != kNone && links_[subscriber].next == kNone;
    first_[filter] = is_one ? subscriber : subscriber | kNotOne;
}

void Subscribers::list(Slice<uint32_t> filters, Array<uint32_t>& out) const {
    uint32_t start = out.size(), flags = 0, known = first_.size();
    uint32_t* found = out.extend(filters.size);
    for (uint32_t filter : filters) flags |= * found++ = filter < known ? first_[filter] : kNone;
    if (!(flags & kNotOne)) return;
    out.truncate(start);
    for (uint32_t filter : filters) {
        if (filter >= known) continue;
        if (!(first_[filter] & kNotOne)) out.push(first_[filter]);
        else
            for (uint32_t at = first_of(filter); at != kNone; at = links_[at].next) out.push(at);
    }
}

}  // namespace xpush::matching
