// One side of a join: atomic values, indexed so that comparing one value with all of them takes
// constant time.
#pragma once

#include "broker/xpath/model/operators.h"

namespace xpush {

class Column {
public:
    struct Row {
        Item value;
        uint32_t rank;  // What this means is up to the caller.
    };

    static size_t bytes_for(uint32_t size);
    // `memory` has bytes_for(rows.size) bytes. The rows are in the order of their ranks.
    static Column* make(void* memory, Slice<const Row> rows);

    uint32_t size() const { return size_; }
    // How many rows have at most this rank.
    uint32_t count_up_to(uint32_t rank) const;
    // The general comparison of `probe`, on the left, with the first `count` values.
    bool relates(Context& context, Item probe, Comparison comparison, uint32_t count);
    // Adds the ranks of the values that equal `probe`.
    void find_ranks(Context& context, Item probe, List<uint32_t>& ranks);

private:
    static constexpr uint32_t kNoEntry = UINT32_MAX;
    struct Entry {
        Item value;
        double number;  // If the values are compared as doubles.
        uint32_t rank, next_equal;
        uint32_t least, greatest;  // Among the entries up to this one, NaN aside.
    };

    // The type in which `probe` and the values compare, or Type::Item if no index serves for that.
    Type domain_for(Item probe) const;
    bool is_indexed_for(Context& context, Item probe);
    void build(Context& context, Type domain);
    Item key_of(const Entry& entry) const {
        return domain_ == Type::Double ? double_item(entry.number) : entry.value;
    }
    uint32_t& bucket_of(Context& context, Item key);
    uint32_t first_equal(Context& context, Item probe);

    Entry* entries_;
    uint32_t* buckets_;
    uint32_t size_, mask_, first_nan_;
    Type type_;    // The primitive type of all values, or Type::Item if they differ.
    Type domain_;  // That of the index, which is built for the first probe.
    bool is_built_;
};

}  // namespace xpush
