// One walk over a message, for many ordered filters at once.
//
// Each start tag moves through the trie, and the rows listed under the substrings that end there
// are probed. A row's matching at an element becomes a cell, which waits for the row's children in
// turn. When the last has matched, so has the row as a whole, and the cells that wait for it move
// on. A row that is not probed gets its cells late, from the open elements, when its first child
// needs them.
//
// The top of a matching is the element of its first step, and must end before the next branch
// starts. The paper asks less, that branches follow in post-order, and moves on at start tags. Here
// a branch is handed to the waiting cells at its top's end tag, so each gets the one that ends
// first, which leaves the most room for the rest. The last branch needs no room, and is handed over
// at once.
//
// No matching is redundant: a row is entered only where a cell waits for it, and only once at an
// element. Cells wait for a descendant in the order in which they began to, so those that a
// matching serves are at the front of the queue. Nothing searches the levels, and depth costs
// nothing.
#pragma once

#include "broker/matching/xtrie/agenda.h"
#include "broker/matching/xtrie/attempts.h"
#include "broker/matching/xtrie/cells.h"

namespace xpush::matching::xtrie {

class Search {
public:
    Search(Context& context, Result& result, Meter& meter, const Trie& trie)
        : attempts(context, result, meter),
          document_(context.document),
          trie_(trie),
          agenda_(context) {}

    // Matches these filters. False if it stopped because their cells outgrew `bytes`.
    bool walk(Slice<OrderedFilter*> filters, size_t bytes);

    Attempts attempts;  // Of the last walk.
    uint64_t probes = 0;

private:
    // One row in one walk. A filter's lie as its rows do, and are numbered from 1.
    struct RowState {
        const Row* row;
        uint32_t attempt;
        uint32_t probed;   // This row, or its first descendant that is probed.
        Queue waiting;     // If it descends: the cells that wait for it, the oldest first.
        uint32_t claimed;  // If it descends: the top of its latest whole matching.
        uint32_t unseen;   // If it is not probed: the first node at which it has not been tried.
        int32_t demand;    // If it is probed: how many cells have use for its matchings.
        bool is_listed;
    };
    struct OpenElement {
        uint32_t node;
        NameTest name;
    };

    void start(OrderedFilter& filter);
    bool read_tags();
    void close(uint32_t level);
    bool probe(const Substring* substring, uint32_t level);
    bool offer(uint32_t row, uint32_t level);
    void enter(uint32_t row, uint32_t level);
    bool ends_at(const Row& row, uint32_t level) const;
    void catch_up(uint32_t row, uint32_t level);
    uint32_t waiting_cell(uint32_t row, uint32_t top) const;
    void complete(uint32_t row, uint32_t level);
    void hand_over(uint32_t row, uint32_t top);
    void move_on(uint32_t cell, uint32_t end);
    void wait(uint32_t cell, uint32_t awaited, uint32_t after);
    void stop_waiting(uint32_t cell);

    const Document& document_;
    const Trie& trie_;
    Agenda agenda_;
    Cells cells_;
    Array<RowState> states_;
    Array<OpenElement> open_;  // By level.
    size_t most_cells_ = 0;
};

}  // namespace xpush::matching::xtrie
