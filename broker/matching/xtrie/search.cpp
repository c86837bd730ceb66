#include "broker/matching/xtrie/search.h"

#include <algorithm>

namespace xpush::matching::xtrie {
namespace {

constexpr uint32_t kAhead = 6;  // A filter's record is fetched while so many others start.
constexpr size_t kKeptRows = 1 << 20;
constexpr uint32_t kServed =
    UINT32_MAX;  // For Cell::after: its branch has matched, and has yet to end.

}  // namespace

bool Search::walk(Slice<OrderedFilter*> filters, size_t bytes) {
    most_cells_ = bytes / sizeof(Cell);
    open_.resize(trie_.deepest_level() + 1);
    cells_.begin(open_.size());
    attempts.begin(), agenda_.begin();
    states_.reset(kKeptRows), states_.resize(1);
    for (uint32_t at = 0; at < filters.size; ++at) {
        if (at + kAhead < filters.size) filters[at + kAhead]->prefetch();
        if (attempts.start(*filters[at])) start(*filters[at]);
    }
    bool has_room = read_tags();
    attempts.end();
    return has_room;
}

// Gives the filter's rows their states, and lists the first that is probed.
inline void Search::start(OrderedFilter& filter) {
    Slice<const Row> rows = filter.rows();
    uint32_t first = states_.size(), attempt = attempts.all().size - 1, probed = 0;
    RowState* states = states_.extend(rows.size);
    for (uint32_t at = rows.size; at--;) {
        if (rows[at].is_probed()) probed = first + at;
        states[at] = {&rows[at], attempt, probed, {}, 0, 0, 0, false};
    }
    states_[probed].demand = 1, states_[probed].is_listed = true;
    agenda_.add(probed, *states_[probed].row);
}

bool Search::read_tags() {
    const tape::Node* nodes = document_.nodes;
    uint32_t level = 0;
    open_[0] = {};
    bool has_room = probe(&trie_.document, 0);
    for (uint32_t node = 1; node < document_.count && attempts.any_undecided() && has_room;
         ++node) {
        if (nodes[node].kind != NodeKind::Element) continue;
        for (; level >= nodes[node].depth; --level) close(level);
        open_[++level] = {node, document_.name_of(node)};
        has_room = probe(trie_.longest_at(node), level);
    }
    for (uint32_t each = 0; each <= level; ++each)
        while (cells_.last_at(each)) cells_.drop_last_at(each);
    return has_room;
}

inline void Search::close(uint32_t level) {
    while (uint32_t cell = cells_.last_at(level)) {
        if (cells_[cell].is_due) hand_over(cells_[cell].row, level);
        else if (cells_[cell].awaited) stop_waiting(cell);
        cells_.drop_last_at(level);
    }
}

// False if the cells have outgrown their room.
inline bool Search::probe(const Substring* substring, uint32_t level) {
    for (uint32_t list : agenda_.lists_at(substring, open_[level].node)) {
        Slice<Agenda::Entry> entries = agenda_.entries(list);
        for (uint32_t at = 0; at < entries.size;) {
            if (entries[at].level != level && entries[at].level != kAnyLevel) {
                ++at;
                continue;
            }
            if (offer(entries[at].row, level)) ++at;
            else agenda_.erase(list, at);
            if (cells_.size() > most_cells_) return false;
            entries = agenda_.entries(list);  // The offer may have added to the agenda.
        }
    }
    return true;
}

// Whether the row should stay listed.
inline bool Search::offer(uint32_t row, uint32_t level) {
    RowState& state = states_[row];
    ++probes;
    if (state.demand > 0) enter(row, level);
    return state.is_listed = state.demand > 0 && !attempts[state.attempt].is_decided;
}

// Records the row's matching at an open element, if there is one and it is not redundant.
void Search::enter(uint32_t number, uint32_t level) {
    const Row& row = *states_[number].row;
    Attempt& attempt = attempts[states_[number].attempt];
    if (!attempts.take_step(attempt) || level < row.length) return;
    uint32_t node = open_[level].node, top = level - row.length + 1;
    bool parent_lags = row.parent == 1 && !states_[number - 1].row->is_probed();
    // Most rows that are met in vain are wanted by no cell here, which is quicker to see.
    if (row.parent && !parent_lags && !waiting_cell(number, top)) return;
    if (!ends_at(row, level) || (!row.is_leaf() && cells_.find(number, level))) return;
    if (parent_lags) {
        catch_up(number - 1, top - 1);
        if (!waiting_cell(number, top)) return;
    }
    bool holds = !row.is_tested() || attempts.holds(attempt, row.condition(), node);
    if (row.is_leaf()) {
        if (holds) complete(number, level);
    } else if (holds) {
        wait(cells_.make(number, level, false), number + 1, node + 1);
    } else if (!row.is_probed()) {
        // The row may be tried here again, and a cell that waits for nothing stops that.
        cells_.make(number, level, false);
    }
}

inline bool Search::ends_at(const Row& row, uint32_t level) const {
    if (row.level != level && row.level != kAnyLevel) return false;
    const OpenElement* element = open_.data() + level + 1 - row.length;
    for (NameTest step : Slice<const NameTest>{row.steps(), row.length})
        if (!document_.table.passes(element++->name, NodeKind::Element, step)) return false;
    return true;
}

// Enters a row that is not probed, wherever its first child can start below `level`.
void Search::catch_up(uint32_t number, uint32_t level) {
    RowState& state = states_[number];
    if (!state.row->first_child().descends()) return enter(number, level);
    if (state.row->level != kAnyLevel) {
        if (state.row->level <= level) enter(number, state.row->level);
        return;
    }
    uint32_t highest = level + 1;
    while (highest && open_[highest - 1].node >= state.unseen) --highest;
    state.unseen = std::max(state.unseen, open_[level].node + 1);
    for (; highest <= level; ++highest) enter(number, highest);
}

// A cell that a matching of the row would serve, if its top were at this level; or 0.
inline uint32_t Search::waiting_cell(uint32_t row, uint32_t top) const {
    const RowState& state = states_[row];
    uint32_t node = open_[top].node, cell = 0;
    if (!state.row->descends()) cell = cells_.find(row - state.row->parent, top - 1);
    // A top that holds an earlier one ends later, and serves no cell that the other does not.
    else if (node > state.claimed) cell = state.waiting.first;
    return cells_[cell].awaited == row && cells_[cell].after <= node ? cell : 0;
}

// The row has matched at this level, and so have all rows below it.
void Search::complete(uint32_t row, uint32_t level) {
    RowState& state = states_[row];
    if (!state.row->parent) return attempts.match(attempts[state.attempt]);
    uint32_t top = level - state.row->length + 1, cell = waiting_cell(row, top);
    if (!cell) return;
    if (state.row->descends()) state.claimed = open_[top].node;
    else cells_[cell].after = kServed;
    if (state.row->sibling) cells_.make(row, top, true);
    else hand_over(row, top);
}

void Search::hand_over(uint32_t row, uint32_t top) {
    RowState& state = states_[row];
    uint32_t node = open_[top].node, end = document_.nodes[node].end;
    if (!state.row->descends()) return move_on(cells_.find(row - state.row->parent, top - 1), end);
    while (state.waiting.first && cells_[state.waiting.first].after <= node)
        move_on(state.waiting.first, end);
}

// The branch that a cell waits for has matched, and ends before the node `end`.
void Search::move_on(uint32_t number, uint32_t end) {
    Cell cell = cells_[number];
    const RowState& branch = states_[cell.awaited];
    stop_waiting(number);
    // There is one document and one root element, so no other cell will want their branches.
    if (states_[cell.row].row->level <= 1) states_[branch.probed].demand = 0;
    if (branch.row->sibling) wait(number, cell.awaited + branch.row->sibling, end);
    else complete(cell.row, cell.level);
}

void Search::wait(uint32_t cell, uint32_t awaited, uint32_t after) {
    RowState& branch = states_[awaited];
    RowState& probed = states_[branch.probed];
    cells_[cell].awaited = awaited, cells_[cell].after = after;
    if (branch.row->descends()) cells_.enqueue(branch.waiting, cell);
    ++probed.demand;
    if (!std::exchange(probed.is_listed, true)) agenda_.add(branch.probed, *probed.row);
}

inline void Search::stop_waiting(uint32_t cell) {
    RowState& branch = states_[std::exchange(cells_[cell].awaited, 0)];
    if (branch.row->descends()) cells_.dequeue(branch.waiting, cell);
    --states_[branch.probed].demand;
}

}  // namespace xpush::matching::xtrie
