// Local names and namespaces as small numbers, shared by expressions and messages, so that testing
// a node's name compares two integers.
#pragma once

#include <vector>

#include "broker/native/hash_set.h"
#include "broker/xpath/syntax/node_test.h"

namespace xpush {

// A NodeTest in numbers. A message's names are kept in the same form, with nothing left open.
struct NameTest {
    // A `local` below this leaves the name open, and is the NodeKind that the test asks for.
    static constexpr uint32_t kFirstName = 16;
    static constexpr uint32_t kFamily = 1u << 31;

    uint32_t local;  // Stands for a kind and a local name together: `a` and `@a` differ.
    uint32_t uri;    // 0 for any namespace. With kFamily, the start of a namespace.

    static constexpr NameTest any(NodeKind kind) { return {static_cast<uint32_t>(kind), 0}; }
    bool has_local() const { return local >= kFirstName; }
    uint64_t bits() const { return uint64_t{uri} << 32 | local; }
    bool operator==(NameTest other) const { return bits() == other.bits(); }
};

class Names {
public:
    Names() : entries_(NameTest::kFirstName) {}
    ~Names();

    // A name keeps its number until each `acquire` and `retain` has been answered by a `release`.
    NameTest acquire(const NodeTest& test);
    void retain(NameTest test);
    void release(NameTest test);

    NodeTest describe(NameTest test) const;
    NodeKind kind_of(NameTest test) const {
        return test.has_local() ? entries_[test.local]->kind : static_cast<NodeKind>(test.local);
    }
    Text text_of(uint32_t number) const { return entries_[number & ~NameTest::kFamily]->text(); }
    // Every number is below this.
    size_t limit() const { return entries_.size(); }
    size_t size() const { return set_.size(); }

    // Whether a message's name, which belongs to a node of this kind, passes the test.
    bool passes(NameTest name, NodeKind kind, NameTest test) const {
        if (test.has_local() ? name.local != test.local : !has_kind(kind, test.local)) return false;
        return passes_uri(name, test);
    }
    bool passes_uri(NameTest name, NameTest test) const {
        return name.uri == test.uri || !test.uri ||
               (test.uri & NameTest::kFamily && is_in_family(name.uri, test.uri));
    }

private:
    struct Entry {
        uint32_t number, references, size;
        NodeKind kind;  // Any for a URI.
        Text text() const { return {reinterpret_cast<const char*>(this + 1), size}; }
    };
    static bool has_kind(NodeKind kind, uint32_t wanted) {
        constexpr uint8_t kinds[] = {1, 2, 4, 8, 16, 32, 64, 2 | 8 | 16 | 32, 127};
        return kinds[wanted] >> static_cast<int>(kind) & 1;
    }
    bool is_in_family(uint32_t uri, uint32_t family) const;
    uint32_t acquire(NodeKind kind, Text text);
    void release(uint32_t number);

    HashSet<Entry> set_{64};
    std::vector<Entry*> entries_;
    std::vector<uint32_t> unused_;
    uint32_t last_uri_ = 0;  // Nearly every step of a filter is in the namespace of the one before.
};

}  // namespace xpush
