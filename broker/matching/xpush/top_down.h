// The top-down half of the XPush machine (Gupta and Suciu, 2003): the trie of paths, determinised
// lazily. A state is the set of PathNodes that reach a node of a message. It is built when a
// message first needs it, and from then on a node costs one look-up, however many filters there
// are.
//
// All of it is a cache. A change to the trie touches some PathNodes, and only the states that hold
// those are built again, when they are next met.
#pragma once

#include "broker/matching/xpush/probe.h"
#include "broker/native/lanes.h"

namespace xpush::matching {

// The numbers of its PathNodes follow it in memory, in rising order.
struct TopDownState {
    // Probes that look in the same index are one task.
    struct Task {
        Probe::Kind kind;
        bool is_own_equality;  // It looks up the node's own text, or that as a number.
        Probe* probe;
        ValueIndex* index;
    };

    uint64_t checked_at = 0;  // The trie's clock when the state was last known to be up to date.
    uint32_t epoch = 0;       // Names it in the tables of moves, until it is built again.
    uint32_t size = 0;
    // The commonest two tasks stand apart: to look up the node's own text, and that as a number.
    ValueIndex *equal_texts = nullptr, *equal_numbers = nullptr;
    Array<Task> tasks;
    bool has_children = false;
    uint32_t moves = 0;

    Slice<const uint32_t> nodes() const {
        return {reinterpret_cast<const uint32_t*>(this + 1), size};
    }
    // The state is padded, so a few can be compared at once, however many there are.
    bool has(uint32_t node) const {
        constexpr uint32_t kAtOnce = 8;
        const uint32_t* at = nodes().begin();
        uint32_t left = size;
        for (; __builtin_expect(left > kAtOnce, false); left -= left / 2)
            at += at[left / 2] <= node ? left / 2 : 0;
        auto among = [&](const uint32_t* four) {
            return true_lanes(reinterpret_cast<Bytes>(lanes_at<Ints>(four) == int32_t(node)));
        };
        return (among(at) | among(at + 4) << 16) & ((uint64_t{1} << 4 * left) - 1);
    }
};

class TopDown {
public:
    TopDown(PathTrie& trie, Document& document) : trie_(trie), document_(document) { flush({}); }
    ~TopDown();

    // Calls `visit` with the state and the number of each node that may have tasks, and of some
    // others. Whenever the cache outgrows its bytes, it calls `before_flush` and drops the states.
    template <class Visitor, class Callback>
    void walk(size_t cache_bytes, Visitor visit, Callback before_flush);

    // The state of the document node.
    TopDownState* start();
    // The state of a child with one of the tape's names.
    TopDownState* push(TopDownState* parent, uint32_t name) {
        TopDownState* state = try_push(parent, name);
        return state ? state : push_slowly(parent, name);
    }
    // Null unless the move is at hand.
    TopDownState* try_push(const TopDownState* parent, uint32_t name) const {
        uint64_t key = move_key(*parent, name);
        const Move& move = moves_[slot_of(key)];
        return move.key == key && move.to->checked_at == trie_.clock ? move.to : nullptr;
    }

    // Drops every move, and every state but those that are kept.
    void flush(Slice<TopDownState*> kept);
    size_t bytes() const { return state_bytes_ + states_.bytes() + moves_.bytes(); }
    size_t size() const { return states_.size(); }

    uint64_t misses = 0, flushes = 0;

private:
    struct Move {
        uint64_t key;
        TopDownState* to;
    };
    uint32_t slot_of(uint64_t key) const { return key * 0x9E3779B97F4A7C15ULL >> shift_; }
    static uint64_t move_key(const TopDownState& parent, uint32_t name) {
        return uint64_t{parent.epoch} << 32 | name;
    }
    TopDownState* push_slowly(TopDownState* parent, uint32_t name);
    Move& place_for(uint64_t key);
    void resize_moves(uint32_t bits);
    TopDownState* intern();
    TopDownState* up_to_date(TopDownState* state);
    void build(TopDownState& state);

    PathTrie& trie_;
    Document& document_;
    HashSet<TopDownState> states_{16};
    Array<Move> moves_;  // An open hash table.
    Array<uint32_t> members_;
    Array<TopDownState*> stack_;  // In a walk, the state of the open node at each depth.
    TopDownState* start_ = nullptr;
    uint64_t started_at_ = 0;
    uint32_t shift_ = 0, move_count_ = 0, stale_moves_ = 0, epochs_ = 0, generation_ = 0;
    size_t state_bytes_ = 0;
};

template <class Visitor, class Callback>
void TopDown::walk(size_t cache_bytes, Visitor visit, Callback before_flush) {
    // Stepping over a subtree that no filter looks into is a branch that is hard to predict, and so
    // is worth it only for one of more nodes than this.
    constexpr uint32_t kSkippedNodes = 12;
    const tape::Node* nodes = document_.nodes;
    uint32_t count = document_.count;
    if (stack_.size() <= count && stack_.size() <= UINT16_MAX)
        stack_.resize(count < UINT16_MAX ? count + 1 : UINT16_MAX + 1);
    TopDownState** stack = stack_.data();
    TopDownState* state = start();
    // No node is of the kind Any.
    NodeKind passed_over = trie_.reaches_text() ? NodeKind::Any : NodeKind::Text;
    for (uint32_t at = 0;;) {
        const tape::Node& node = nodes[at];
        stack[node.depth] = state;
        visit(state, at);
        bool skips = (node.end - at > kSkippedNodes) & !state->has_children;
        if (__builtin_expect(skips, false)) at = node.end;
        else ++at;
        if (at >= count) return;
        at += nodes[at].kind == passed_over;
        if (at >= count) return;
        const tape::Node& next = nodes[at];
        state = try_push(stack[next.depth - 1], next.name);
        if (__builtin_expect(!state, false)) {
            state = stack[next.depth] = push_slowly(stack[next.depth - 1], next.name);
            if (bytes() <= cache_bytes) continue;
            before_flush();
            flush({stack, next.depth + 1u});
            ++flushes;
        }
    }
}

}  // namespace xpush::matching
