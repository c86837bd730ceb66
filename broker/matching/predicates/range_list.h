// Finds the groups of ranges that may hold a number.
//
// Ranges are sorted by their ends and cut into groups of neighbours. A look-up compares the number
// with the hull of every group, 64 at a time, and the caller does the same inside each group found.
// So a wide range among narrow ones costs one group's comparisons, and only when it may match.
#pragma once

#include <cmath>

#include "broker/native/array.h"
#include "broker/native/bits.h"

namespace xpush::matching {

struct Range {
    double low, high;

    bool operator<(Range other) const {
        return low < other.low || (low == other.low && high < other.high);
    }
};

constexpr Range kEverything{-INFINITY, INFINITY};

class RangeList {
public:
    // The group that a new range belongs in. The list is not empty.
    uint32_t group_for(Range range) const {
        uint32_t first = 1, last = starts_.size();
        while (first < last) {
            uint32_t middle = (first + last) / 2;
            if (range < starts_[middle]) last = middle;
            else first = middle + 1;
        }
        return first - 1;
    }

    // Makes an empty group for the ranges from `start` on.
    void insert(uint32_t group, Range start) {
        starts_.insert(group, start);
        for (Array<double>* ends : {&lows_, &highs_}) ends->insert(group, NAN), pad(*ends);
    }
    void erase(uint32_t group) {
        starts_.erase(group);
        for (Array<double>* ends : {&lows_, &highs_}) ends->erase(group), pad(*ends);
    }
    void set_hull(uint32_t group, Range hull) {
        lows_[group] = hull.low, highs_[group] = hull.high;
    }
    void widen(uint32_t group, Range range) {
        set_hull(group, {std::fmin(lows_[group], range.low), std::fmax(highs_[group], range.high)});
    }

    // Calls `visit` with each group whose hull overlaps [least, most].
    template <class Visitor>
    void find(double least, double most, Visitor visit) const {
        for (uint32_t at = 0; at < lows_.size(); at += 64)
            for (uint64_t word = overlaps(&lows_[at], &highs_[at], least, most); word;
                 word &= word - 1)
                visit(at + __builtin_ctzll(word));
    }

private:
    // To a multiple of 64, with hulls that hold nothing.
    void pad(Array<double>& ends) const {
        uint32_t size = (starts_.size() + 63) / 64 * 64;
        while (ends.size() < size) ends.push(NAN);
        ends.truncate(size);
    }

    Array<Range> starts_;
    Array<double> lows_, highs_;
};

}  // namespace xpush::matching
