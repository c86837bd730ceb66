// The top-down half of the XPush machine (Gupta and Suciu, 2003): the trie of paths, determinised
// lazily. A state is the set of PathNodes that reach a node of a message. It is built when a
// message first needs it, and from then on a node costs one look-up, however many filters there
// are.
//
// All of it is a cache. A change to the trie touches some PathNodes, and only the states that hold
// those are built again, when they are next met.
#pragma once

#include "broker/matching/xpush/probe.h"

namespace xpush::matching {

// The numbers of its PathNodes follow it in memory, in rising order.
struct TopDownState {
    // Probes that look in the same index are one task.
    struct Task {
        Probe::Kind kind;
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
    bool has(uint32_t node) const {
        const uint32_t* at = nodes().begin();
        for (uint32_t left = size; left > 1; left -= left / 2)
            at += at[left / 2] <= node ? left / 2 : 0;
        return size && *at == node;
    }
};

class TopDown {
public:
    TopDown(PathTrie& trie, Document& document) : trie_(trie), document_(document) { flush({}); }
    ~TopDown();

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
    TopDownState* start_ = nullptr;
    uint64_t started_at_ = 0;
    uint32_t shift_ = 0, move_count_ = 0, stale_moves_ = 0, epochs_ = 0, generation_ = 0;
    size_t state_bytes_ = 0;
};

}  // namespace xpush::matching
