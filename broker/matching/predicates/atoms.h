// Atomic predicates, and the indexes that find all those which a key satisfies.
//
// An atom is a test with one constant: an equality, a search in a text, or a pattern. Ranges are
// not atoms, since nearly every filter has its own: see range_list.h.
#pragma once

#include <memory>

#include "broker/matching/predicates/listener.h"
#include "broker/matching/predicates/text_index.h"
#include "broker/matching/programs/meter.h"

namespace xpush::matching {

// Where in messages an index is used. It only keeps unrelated atoms apart.
struct Place {
    uint32_t local, parent_local;  // As in NameTest, or 0.
    bool is_for_searches;

    // For equalities at a node with these two names, of which the parent's may be open.
    static Place of(NameTest name, NameTest parent) {
        return {name.local, parent.has_local() ? parent.local : 0, false};
    }
    uint64_t hash() const { return combine(uint64_t{local} << 32 | parent_local, is_for_searches); }
    bool operator==(Place other) const {
        return local == other.local && parent_local == other.parent_local &&
               is_for_searches == other.is_for_searches;
    }
};

// The atoms of one value in one place.
struct ValueIndex {
    Value* value;
    Place place;
    uint32_t references = 0, equalities = 0;
    size_t longest = 0;                   // No equality has a longer constant.
    uint32_t listed_in = 0;               // For a TopDownState, which lists each index once.
    std::unique_ptr<TextIndex> searches;  // Null while it has only equalities.
    Usage usage;
};

// Its constant follows it in memory.
struct Atom {
    ValueIndex* index;
    Listeners listeners;
    TextIndex::Handle search = nullptr;
    uint32_t references = 0, size = 0;
    uint32_t seen_in = 0;  // For a Field, which lists each atom once.
    Relation relation;

    Text constant() const { return {reinterpret_cast<const char*>(this + 1), size}; }
    bool is_equality(const ValueIndex& in, Text with) const {
        return index == &in && !search && constant() == with;
    }
};

inline bool is_search(Relation relation) {
    return relation >= Relation::Contains && relation <= Relation::Matches;
}

class Atoms {
public:
    explicit Atoms(Parts& parts) : parts_(parts) {}
    ~Atoms();

    // Each returns a record with one more reference.
    ValueIndex* index(Value& value, Place place);
    Atom* atom(ValueIndex& index, Op test);
    void release(ValueIndex* index);
    void release(Atom* atom);

    static uint64_t hash_of(const ValueIndex& index, uint64_t hash_of_constant) {
        return combine(hash_of_constant, reinterpret_cast<uintptr_t>(&index));
    }
    Atom* equal_to(const ValueIndex& index, Text constant, uint64_t hash) const {
        return set.find(hash, [&](const Atom& atom) { return atom.is_equality(index, constant); });
    }
    // Leaves in `holding` the atoms that the key satisfies, and in `undecided` the patterns that
    // would take long to tell.
    void find(ValueIndex& index, const Key& key);

    HashSet<Atom> set{256};
    std::vector<void*> holding, undecided;

private:
    Parts& parts_;
    TextSearches searches_;
    HashSet<ValueIndex> indexes_{16};
};

}  // namespace xpush::matching
