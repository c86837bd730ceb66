// The members of a group of ranges that also ask for a window somewhere else in the message: a
// number between two ends.
//
// A range fires for thousands of filters, and the second window rules most of them out. So the two
// are kept roughly, in twelve bytes. Only a member that passes both has its record read. That fills
// one cache line, and mostly decides the filter.
#pragma once

#include "broker/matching/sets/gauges.h"
#include "broker/matching/sets/literals.h"

namespace xpush::matching {

class Sieve {
public:
    static constexpr uint32_t kAsks = 2;

    // Some number of a gauge must lie in a range, at a node `length` levels below the base.
    struct Ask {
        uint16_t gauge;
        uint8_t levels;  // These two are the Base.
        bool from_top : 1;
        bool is_span : 1;  // It is enough that the numbers lie on both sides of the range.
        uint8_t length : 6;
    };
    struct Record {
        Range trigger, ranges[kAsks];
        Ask asks[kAsks];  // The first is a window. It is also the second if there is no other.
        uint32_t number;  // The filter's.
        // Unless it is 0, the two asks' nodes must be in one subtree. This counts the nodes from
        // the first's up to the top of that, both included.
        uint8_t via_levels;
        bool is_exact;  // Otherwise the filter asks more.
    };
    static_assert(sizeof(Record) == 64);

    // False if the literals are not of this kind. The member's slot is the last.
    bool insert(Member member, Range trigger, const Literals& literals, Gauges& gauges);
    // The last member takes its slot.
    void erase(uint32_t slot, Gauges& gauges);
    uint32_t size() const { return members.size(); }

    int16_t rough(double end_of_trigger) const {
        return RoughRanges::rough(end_of_trigger - origin_);
    }

    // By slot.
    Array<RoughRanges> triggers;
    Array<RoughWindow> windows;  // Each has its gauge as its tag.
    Array<Record> records;
    Array<Member> members;
    uint32_t owner = 0;  // Of all its filters, or 0.
    // How often it has run, and how many checks it has asked for, since it was last reviewed.
    uint32_t runs = 0, checks = 0;
    bool is_closed = false;  // It takes no members, since blocks serve its group better.

private:
    void set_trigger(uint32_t slot, int16_t low, int16_t high);

    double origin_ = 0;
};

}  // namespace xpush::matching
