// A short cut past the search, for an admitted filter of names alone.
//
// Such a filter has all its substrings in the message, and a few steps down from the root usually
// settle it: each row takes the top that ends first, as in the search. The elements of each name,
// and those at each depth, are sets of bits, so a step goes straight to the next that it can take.
// That is several times quicker than cells and queues, but goes back over the same elements in a
// recursive message. So a filter has a fixed number of steps, and one that uses them up is left to
// the search, which is linear.
#pragma once

#include "broker/matching/programs/meter.h"
#include "broker/matching/xtrie/rows.h"

namespace xpush::matching::xtrie {

class Descent {
public:
    Descent(const Document& document, Result& result, Meter& meter)
        : document_(document), result_(result), meter_(meter) {}

    // Takes from `filters`, from `start` on, those that it can decide.
    void settle(Array<OrderedFilter*>& filters, uint32_t start);

private:
    using Set = uint32_t;  // Where it starts in `words_`. The set at 0 is empty.

    bool make_sets();
    void insert(Set& set, uint32_t node);
    uint32_t next_in(Set one, Set other, uint32_t node, uint32_t stop);
    uint32_t first_end(const Row* row, uint32_t parent, uint32_t node);
    bool takes_step(const Row* row, uint32_t step, uint32_t node);
    bool children_match(const Row* row, uint32_t node);

    const Document& document_;
    Result& result_;
    Meter& meter_;
    Array<uint64_t> words_;  // Sets of elements, with a bit for each node, one after another.
    uint32_t set_words_ = 0;
    Array<Set> named_, at_depth_;  // By NameTest::local, and by depth.
    Array<uint32_t> names_in_use_;
    int32_t steps_left_ = 0;
};

}  // namespace xpush::matching::xtrie
