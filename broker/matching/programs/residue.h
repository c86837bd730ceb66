// What a filter still asks once one of its triggers has fired: some operations of its program, each
// at an ancestor of the trigger's node.
#pragma once

#include "broker/matching/programs/program.h"
#include "broker/xpath/evaluator/document.h"

namespace xpush::matching {

// The operations from a program down to one of its triggers, both included.
using Spine = Slice<Op>;

// An ancestor of the trigger's node.
struct Base {
    uint16_t levels;
    bool from_top;  // `levels` is its depth. Otherwise it is so many levels above the node.

    bool operator==(Base other) const {
        return levels == other.levels && from_top == other.from_top;
    }
};

// Finds the bases of one node. It takes no branch for those that are near.
class Ancestors {
public:
    static constexpr uint32_t kNear = 7;

    void start_at(const tape::Node* nodes, uint32_t node) {
        nodes_ = nodes, depth_ = nodes[node].depth;
#pragma GCC unroll 8
        for (uint32_t& each : near_) each = std::exchange(node, nodes[node].parent);
    }
    uint32_t depth() const { return depth_; }
    uint32_t levels_to(Base base) const {
        return base.from_top ? depth_ - base.levels : base.levels;
    }
    uint32_t at(uint32_t levels) const {
        if (__builtin_expect(levels < kNear, true)) return near_[levels];
        uint32_t node = near_[0];
        for (; levels; --levels) node = nodes_[node].parent;
        return node;
    }

private:
    const tape::Node* nodes_;
    uint32_t depth_, near_[kNear];
};

struct ResiduePart {
    Op op;  // Null if it stands where no ancestor can be named for certain.
    Base base;
    uint32_t spine_at;  // The operation of the spine whose node is the base.
};

// Calls `visit` with each part. The filter holds by way of the trigger exactly if they all do.
template <class Visitor>
void for_each_residue_part(Spine spine, bool trigger_is_test, const Parts& parts, Visitor visit) {
    uint32_t start = 0, levels_left = 0, descents_left = 0;
    for (uint32_t at = 0; at + 1 < spine.size; ++at) {
        // What stands before a jump to the root is about some other node.
        if (spine[at].kind() == Kind::AtRoot)
            start = at, levels_left = descents_left = 0, visit(ResiduePart{});
        if (spine[at].kind() != Kind::Some) continue;
        const Path& path = *parts.path_at(spine[at].path());
        levels_left += path.length, descents_left += path.descends;
    }
    uint32_t depth = 0;
    bool knows_depth = true;
    for (uint32_t at = start; at < spine.size; ++at) {
        Op op = spine[at];
        uint32_t levels = knows_depth ? depth : levels_left;
        bool has_base = (knows_depth || !descents_left) && levels <= UINT16_MAX;
        auto require = [&](Op part) {
            if (part.kind() == Kind::Hint) return;
            Base base{static_cast<uint16_t>(levels), knows_depth};
            visit(ResiduePart{has_base ? part : Op(), base, at});
        };
        if (at + 1 == spine.size) {
            if (!trigger_is_test) require(op);
        } else if (op.kind() == Kind::And) {
            for (Op part : op)
                if (part != spine[at + 1]) require(part);
        } else if (op.kind() == Kind::Some) {
            const Path& path = *parts.path_at(op.path());
            depth += path.length, levels_left -= path.length;
            knows_depth &= !path.descends, descents_left -= path.descends;
        }
    }
}

// A copy of a short residue, which is checked without its filter. Each part is one word for its
// base, and then its operation.
struct ShortResidue {
    static constexpr uint32_t kMostWords = 160;

    // False unless it is short, and can neither fail nor take long at one node.
    bool copy(Spine spine, bool trigger_is_test, const Parts& parts);
    static Base base_in(uint32_t word) { return {static_cast<uint16_t>(word), word >> 16 != 0}; }

    uint32_t words[kMostWords], size = 0;
};

}  // namespace xpush::matching
