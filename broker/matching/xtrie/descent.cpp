#include "broker/matching/xtrie/descent.h"

namespace xpush::matching::xtrie {
namespace {

// A step is a word looked at. So many take about as long as the search does for one filter.
constexpr int32_t kSteps = 512;
constexpr int32_t kStepsOfACall = 4;  // This also bounds the stack.
constexpr double kStepSeconds = 2e-9, kFetchSeconds = 50e-9;
constexpr size_t kMostWords =
    1 << 17;                    // Of all sets. A message that needs more is left to the search.
constexpr uint32_t kAhead = 4;  // A filter's record is fetched while so many others are tried.
constexpr uint32_t kAnyElement = NameTest::any(NodeKind::Element).local;

}  // namespace

void Descent::settle(Array<OrderedFilter*>& filters, uint32_t start) {
    if (start == filters.size() || !make_sets()) return;
    uint32_t left = start;
    for (uint32_t at = start; at < filters.size(); ++at) {
        if (at + kAhead < filters.size()) filters[at + kAhead]->prefetch();
        OrderedFilter& filter = *filters[at];
        if (meter_.is_out(filter.owner)) continue;
        const Row* row = filter.rows().items;
        steps_left_ = kSteps;
        bool holds = row->length ? first_end(row, 0, 1) : children_match(row, 0);
        if (filter.owner)
            meter_.charge(filter, kFetchSeconds + (kSteps - steps_left_) * kStepSeconds);
        if (steps_left_ < 0) filters[left++] = &filter;
        else if (holds) result_.match(filter.number);
    }
    filters.truncate(left);
}

inline void Descent::insert(Set& set, uint32_t node) {
    if (!set) {
        set = words_.size();
        words_.resize(set + set_words_);
    }
    words_[set + node / 64] |= uint64_t{1} << node % 64;
}

// False if they would take too much room.
bool Descent::make_sets() {
    set_words_ = document_.count / 64 + 1;
    for (uint32_t name : names_in_use_) named_[name] = 0;
    named_.resize(document_.table.limit());
    named_[kAnyElement] = 0;
    names_in_use_.clear(), at_depth_.clear(), words_.clear();
    at_depth_.resize(2);
    words_.resize(set_words_);
    for (uint32_t node = 1; node < document_.count; ++node) {
        if (document_.nodes[node].kind != NodeKind::Element) continue;
        if (words_.size() + 3 * set_words_ > kMostWords) return false;
        uint32_t depth = document_.nodes[node].depth, name = document_.name_of(node).local;
        if (at_depth_.size() == depth + 1) at_depth_.push(0);
        if (!named_[name]) names_in_use_.push(name);
        insert(at_depth_[depth], node), insert(named_[name], node),
            insert(named_[kAnyElement], node);
    }
    return true;
}

// The first element from `node` on that is in both sets, if that is before `stop`.
inline uint32_t Descent::next_in(Set one, Set other, uint32_t node, uint32_t stop) {
    const uint64_t* words = words_.data();
    uint32_t at = node / 64;
    uint64_t word = (words[one + at] & words[other + at]) >> node % 64 << node % 64;
    while (!word) {
        if (--steps_left_ < 0 || ++at * 64 >= stop) return stop;
        word = words[one + at] & words[other + at];
    }
    return at * 64 + __builtin_ctzll(word);
}

// The end of the row's top that ends first, of those below `parent` from `node` on; or 0.
uint32_t Descent::first_end(const Row* row, uint32_t parent, uint32_t node) {
    const tape::Node* nodes = document_.nodes;
    Set named = named_[row->steps()[0].local];
    Set placed = row->descends() ? named : at_depth_[nodes[parent].depth + 1];
    uint32_t stop = nodes[parent].end, end = 0;
    for (; (node = next_in(named, placed, node, stop)) < stop && steps_left_ >= 0; ++node) {
        if (!takes_step(row, 0, node)) continue;
        end = stop = nodes[node].end;  // Only a top within this one can end sooner.
        if (!row->descends() || !row->sibling) break;
    }
    return end;
}

// Whether the row matches with `node`, which has the right local name, as this step of it.
bool Descent::takes_step(const Row* row, uint32_t step, uint32_t node) {
    steps_left_ -= kStepsOfACall;
    if (!document_.table.passes_uri(document_.name_of(node), row->steps()[step])) return false;
    if (++step == row->length) return children_match(row, node);
    Set named = named_[row->steps()[step].local],
        placed = at_depth_[document_.nodes[node].depth + 1];
    uint32_t stop = document_.nodes[node].end;
    while ((node = next_in(named, placed, node + 1, stop)) < stop && steps_left_ >= 0)
        if (takes_step(row, step, node)) return true;
    return false;
}

inline bool Descent::children_match(const Row* row, uint32_t node) {
    if (row->is_leaf()) return true;
    uint32_t from = node + 1;
    for (++row; (from = first_end(row, node, from)); row += row->sibling)
        if (!row->sibling) return true;
    return false;
}

}  // namespace xpush::matching::xtrie
