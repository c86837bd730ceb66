#include "broker/matching/programs/short_paths.h"

namespace xpush::matching {
namespace {

// A message of so many nodes gets a table at once. A larger one waits for a look-up for each
// kNodesALookup further nodes.
constexpr uint32_t kSmallMessage = 1024, kNodesALookup = 32;

}  // namespace

void ShortPaths::anticipate() {
    if (used_in_ + 1 != document_.serial || document_.count > kSmallMessage) return;
    if (listed_in_ == document_.serial) file_nodes();
    else list_nodes();
}

bool ShortPaths::prepare_slowly() {
    if (std::exchange(asked_in_, document_.serial) != document_.serial) asked_ = 0;
    if (kSmallMessage + uint64_t{asked_++} * kNodesALookup < document_.count || !list_nodes())
        return false;
    file_nodes();
    used_in_ = document_.serial;
    return true;
}

bool ShortPaths::list_nodes() {
    if (listed_in_ == document_.serial) return true;
    const tape::Node* nodes = document_.nodes;
    const NameTest* names = document_.numbered_names();
    uint32_t count = document_.count, named_count = 0;
    if (count > UINT16_MAX || !Trail::fits(document_.table.limit())) return false;
    heads_.clear(), named_.clear(), records_.clear();
    heads_.resize(count * kSlotsANode + (1 << Trail::kHashBits));
    uint32_t* named = named_.extend(count);
    Record* records = records_.extend(count);

    records[0] = {};
    for (uint32_t node = 1; node < count; ++node) {
        node += nodes[node].kind == NodeKind::Text;
        if (node == count) break;
        uint32_t parent = nodes[node].parent;
        named[named_count++] = node;
        Record& record = records[node];
        record.trail = records[parent].trail.then(names[nodes[node].name]);
        record.above[0] = parent;
        for (uint32_t level = 1; level < Trail::kSteps; ++level)
            record.above[level] = records[parent].above[level - 1];
    }
    named_.truncate(named_count);
    listed_in_ = document_.serial;
    return true;
}

void ShortPaths::file_nodes() {
    uint16_t* heads = heads_.data();
    Record* records = records_.data();
    for (const uint32_t *first = named_.begin(), *at = named_.end(); at != first;) {
        uint32_t node = *--at;
        Record& record = records[node];
#pragma GCC unroll 4
        for (uint32_t level = 0; level < Trail::kSteps; ++level) {
            uint32_t slot = slot_of(record.above[level], record.trail.hash(level));
            record.next[level] = std::exchange(heads[slot], node);
        }
    }
    named_.clear();
}

}  // namespace xpush::matching
