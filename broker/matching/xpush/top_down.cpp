#include "broker/matching/xpush/top_down.h"

#include <algorithm>

namespace xpush::matching {
namespace {

constexpr uint32_t kFirstBits = 5;
// A second try costs a mispredicted branch, so a small table has this many slots for each move.
constexpr uint32_t kSparseness = 32, kSmallTable = 1 << 14;
// Moves from states that have been built again are dropped when they are this many, and half of
// all.
constexpr uint32_t kManyStale = 4096;

Text key_of(Slice<const uint32_t> nodes) {
    return {reinterpret_cast<const char*>(nodes.items), nodes.size * sizeof(uint32_t)};
}

size_t bytes_of_state(const TopDownState& state) {
    return sizeof state + state.size * sizeof(uint32_t) + state.tasks.bytes();
}

}  // namespace

TopDown::~TopDown() { states_.for_each(destroy<TopDownState>); }

void TopDown::flush(Slice<TopDownState*> kept) {
    constexpr uint32_t kKept = ~0u;
    for (TopDownState* state : kept) state->moves = kKept;
    std::vector<TopDownState*> survivors;
    states_.for_each([&](TopDownState* state) {
        if (state->moves == kKept) survivors.push_back(state);
        else destroy(state);
    });
    states_.clear();
    state_bytes_ = 0;
    for (TopDownState* state : survivors) {
        state->moves = 0;
        states_.insert(hash_text(key_of(state->nodes())), state);
        state_bytes_ += bytes_of_state(*state);
    }
    start_ = nullptr;
    moves_.reset();
    move_count_ = stale_moves_ = 0;
    resize_moves(kFirstBits);
}

TopDownState* TopDown::start() {
    bool is_stale = stale_moves_ > kManyStale && stale_moves_ > move_count_ / 2;
    if (generation_ != document_.generation || is_stale || epochs_ >> 31) {
        flush({});
        generation_ = document_.generation;
        epochs_ = epochs_ >> 31 ? 0 : epochs_;
    }
    if (!start_ || started_at_ != trie_.clock) {
        members_.clear();
        members_.push(trie_.root().number);
        start_ = intern();
        started_at_ = trie_.clock;
    }
    return start_;
}

TopDown::Move& TopDown::place_for(uint64_t key) {
    uint32_t slot = slot_of(key);
    while (moves_[slot].key && moves_[slot].key != key) slot = (slot + 1) & (moves_.size() - 1);
    return moves_[slot];
}

void TopDown::resize_moves(uint32_t bits) {
    Array<Move> old;
    old.swap(moves_);
    moves_.resize(size_t{1} << bits);
    shift_ = 64 - bits;
    for (Move move : old)
        if (move.key) place_for(move.key) = move;
}

TopDownState* TopDown::push_slowly(TopDownState* parent, uint32_t name) {
    uint64_t key = move_key(*parent, name);
    if (Move& move = place_for(key); move.key) return up_to_date(move.to);
    ++misses;
    members_.clear();
    NodeKind kind = document_.names[name].kind;
    for (uint32_t number : parent->nodes()) {
        const PathNode& node = trie_.at(number);
        if (node.is_any_depth && kind == NodeKind::Element) members_.push(number);
        trie_.children_for(node, document_.numbered(name), kind, members_);
    }
    TopDownState* state = intern();
    if (++move_count_ * (moves_.size() < kSmallTable ? kSparseness : 4) > moves_.size())
        resize_moves(65 - shift_);
    place_for(key) = {key, state};
    ++parent->moves;
    return state;
}

// The state of the PathNodes in `members_`, and of those that follow from them at any depth.
TopDownState* TopDown::intern() {
    for (uint32_t at = members_.size(); at--;)
        if (PathNode* below = trie_.at(members_[at]).any_depth) members_.push(below->number);
    std::sort(members_.begin(), members_.end());
    members_.truncate(std::unique(members_.begin(), members_.end()) - members_.begin());
    Text key = key_of({members_.data(), members_.size()});
    uint64_t hash = hash_text(key);
    auto is_wanted = [&](const TopDownState& other) { return key_of(other.nodes()) == key; };
    if (TopDownState* state = states_.find(hash, is_wanted)) return up_to_date(state);
    auto* state = create_with_tail<TopDownState>(key);
    state->size = members_.size();
    states_.insert(hash, state);
    state_bytes_ += bytes_of_state(*state);
    build(*state);
    return state;
}

TopDownState* TopDown::up_to_date(TopDownState* state) {
    if (state->checked_at == trie_.clock) return state;
    for (uint32_t node : state->nodes())
        if (trie_.touched_at(node) > state->checked_at) return build(*state), state;
    state->checked_at = trie_.clock;
    return state;
}

void TopDown::build(TopDownState& state) {
    state_bytes_ -= bytes_of_state(state);
    stale_moves_ += std::exchange(state.moves, 0);
    state.epoch = ++epochs_, state.checked_at = trie_.clock;
    state.has_children = false;
    state.equal_texts = state.equal_numbers = nullptr;
    state.tasks.clear();
    for (uint32_t number : state.nodes()) {
        const PathNode& node = trie_.at(number);
        state.has_children |= node.named_children || node.open_children;
        for (Probe* probe : node.probes) {
            if (probe->index && std::exchange(probe->index->listed_in, state.epoch) == state.epoch)
                continue;
            bool is_own =
                probe->kind == Probe::Kind::Equalities && probe->value->number <= Parts::kOwnNumber;
            ValueIndex*& apart =
                is_own && probe->value->is_number() ? state.equal_numbers : state.equal_texts;
            if (is_own && !apart) apart = probe->index;
            else state.tasks.push({probe->kind, is_own, probe, probe->index});
        }
    }
    state_bytes_ += bytes_of_state(state);
}

}  // namespace xpush::matching
