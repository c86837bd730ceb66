// The substring table: each distinct filter's rows, side by side, and which of them are probed.
//
// Eager probing looks at a row whenever its substring is found. Lazy probing does so only for a
// leaf, and for a row that narrows the search better than the leaf below it: one that asks for a
// value, or the last with a name above a wildcard.
#pragma once

#include "broker/matching/programs/filter.h"
#include "broker/matching/programs/writer.h"
#include "broker/matching/xtrie/decomposition.h"
#include "broker/matching/xtrie/trie.h"

namespace xpush::matching::xtrie {

constexpr uint16_t kAnyLevel = 0xFFFF;

// A RowSource in numbers. Its first child, if it has one, is the next row.
struct Row {
    enum Flag : uint8_t { kDescends = 1, kLeaf = 2, kProbed = 4, kTested = 8 };

    Substring* substring;
    uint32_t parent;   // So many rows back; 0 for the first row.
    uint32_t sibling;  // The next is so many rows on; 0 for the last.
    uint32_t offset;   // So many bytes on from the row are its steps, and then its condition.
    uint16_t level;    // Of its last element in the message, if only one will do.
    uint8_t length;    // Its steps: the paper's relative level.
    uint8_t flags;

    bool descends() const { return flags & kDescends; }
    bool is_leaf() const { return flags & kLeaf; }
    bool is_probed() const { return flags & kProbed; }
    bool is_tested() const { return flags & kTested; }
    const Row& first_child() const { return this[1]; }
    const NameTest* steps() const {
        return reinterpret_cast<const NameTest*>(reinterpret_cast<const char*>(this) + offset);
    }
    // Only if it is tested.
    Op condition() const { return Op(reinterpret_cast<const uint32_t*>(steps() + length)); }
};

struct Gate;

// Its rows follow it in memory, and then their steps and conditions.
struct OrderedFilter : FilterHead {
    uint32_t size = 0;  // The bytes of all that.
    uint32_t slot = 0;  // Among the candidates of its gate or else of its substring.
    Gate* gate = nullptr;
    Substring* substring = nullptr;

    Text bytes() const { return {reinterpret_cast<const char*>(this + 1), size}; }
    Slice<const Row> rows() const {
        auto* first = reinterpret_cast<const Row*>(this + 1);
        return {first, static_cast<uint32_t>(first->offset / sizeof(Row))};
    }
    // Starts to load the record of a typical filter.
    void prefetch() const {
        for (size_t at = 0; at < 384; at += 64)
            xpush::prefetch(reinterpret_cast<const char*>(this) + at);
    }
};

// A short hash, never 0, of a substring at one level or at kAnyLevel.
inline uint16_t fingerprint(const Substring& substring, uint64_t level) {
    uint16_t hash = (substring.hash + level * 0x9E3779B97F4A7C15ULL) >> 48;
    return hash ? hash : 1;
}

// A condition's demand for one value: of the element itself, or of an attribute or a text in it.
struct Equality {
    static constexpr NameTest kOwnValue = NameTest::any(NodeKind::Document);
    NameTest place;
    bool is_number;
    Text constant;  // The text, or the bytes of the double.
};

// Calls `visit` with each Equality that the condition cannot hold without.
template <class Visitor>
void for_each_equality(const Parts& parts, Op condition, Visitor visit) {
    Op part = condition.kind() == Kind::And ? condition.part() : condition;
    for (; part != condition.end(); ++part) {
        Op test = part;
        NameTest place = Equality::kOwnValue;
        if (part.kind() == Kind::Some) {
            const Path& path = *parts.path_at(part.path());
            if (path.descends || path.length != 1) continue;
            place = path.last(), test = part.part();
        }
        if (test.kind() != Kind::Test || test.negated()) continue;
        bool is_number = test.value() == Parts::kOwnNumber && !test.is_range();
        if (is_number || (test.value() == Parts::kOwnText && test.relation() == Relation::Equal))
            visit(Equality{place, is_number, test.constant()});
    }
}

class SubstringTable {
public:
    SubstringTable(Parts& parts, bool eager)
        : trie(parts.names), eager(eager), parts_(parts), writer_(parts) {}
    ~SubstringTable();

    // This owner's filter with these rows, with one more reference. Throws StaticError.
    OrderedFilter* acquire(Slice<const RowSource> sources, uint32_t owner);
    void erase(OrderedFilter* filter);
    // Whether the row has names, and they are not the beginning of its first child's.
    bool is_distinctive(const Row& row) const;

    size_t row_count() const { return row_count_; }
    size_t bytes() const { return bytes_ + filters_.bytes() + trie.bytes(); }

    Trie trie;
    const bool eager;

private:
    // The names of a row's substring, and what its children need to know of it.
    struct Spelling {
        uint32_t labels[kLongestSubstring];
        uint32_t size, last_child;
    };

    void write_row(uint32_t index, const RowSource& source, uint32_t owner);
    void link_row(uint32_t index);
    void choose_probed(Slice<Row> rows) const;
    void release(Slice<const Row> rows);
    Row* draft_rows() const { return reinterpret_cast<Row*>(writer_.words.data()); }

    Parts& parts_;
    Writer writer_;  // Its words are the record that is being written.
    Array<Spelling> spellings_;
    HashSet<OrderedFilter> filters_{256};
    size_t row_count_ = 0, bytes_ = 0;
};

}  // namespace xpush::matching::xtrie
