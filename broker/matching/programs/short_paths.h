// Finds the nodes that a path of a few named steps reaches from any node, with one look-up.
//
// Each node but text is filed once for each length of path: under the ancestor so many
// levels up, and the local names on the way down from there. A mispredicted branch costs as much as
// several look-ups, so neither building the table nor reading it branches on what the message
// holds.
#pragma once

#include "broker/matching/programs/parts.h"
#include "broker/xpath/evaluator/document.h"

namespace xpush::matching {

class ShortPaths {
public:
    explicit ShortPaths(const Document& document) : document_(document) {}

    // Call it before each look-up. False if the message has no table: it is too large, or has had
    // too few look-ups to pay for one.
    bool prepare() { return used_in_ == document_.serial || prepare_slowly(); }
    // Builds half of a small message's table ahead of need, if the message before it used one.
    void anticipate();

    // The nodes that a short path may reach form a list in document order, which ends with 0.
    uint32_t first(const Path& path, uint32_t start) const {
        return heads_[slot_of(start, path.trail_hash)];
    }
    uint32_t next(const Path& path, uint32_t node) const {
        return records_[node].next[path.trail_level];
    }
    // Whether it does reach one of them.
    bool reaches(const Path& path, uint32_t start, uint32_t node) const {
        const Record& record = records_[node];
        return !(((record.trail.locals ^ path.trail.locals) & path.trail_mask.locals) |
                 ((record.trail.uris ^ path.trail.uris) & path.trail_mask.uris) |
                 (record.above[path.trail_level] ^ start));
    }

private:
    // A node's slots lie near those of its neighbours, which keeps a long message in the cache.
    static constexpr uint32_t kSlotsANode = 8;
    struct Record {
        Trail trail;
        uint32_t above[Trail::kSteps], next[Trail::kSteps];
    };

    // It keeps the hash's lowest two bits, so a list holds the nodes of one level alone.
    static uint32_t slot_of(uint32_t start, uint32_t hash) { return start * kSlotsANode + hash; }
    bool prepare_slowly();
    bool list_nodes();
    void file_nodes();

    const Document& document_;
    uint64_t listed_in_ = 0, used_in_ = 0, asked_in_ = 0;  // Serials of messages.
    uint32_t asked_ = 0;                                   // Look-ups in the last of those.
    Array<uint16_t> heads_;
    Array<uint32_t> named_;  // The nodes that are listed, and not yet filed.
    Array<Record> records_;  // By node.
};

}  // namespace xpush::matching
