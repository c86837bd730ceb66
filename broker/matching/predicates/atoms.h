// Atomic predicates, and the indexes that find all those which a key satisfies.
//
// An atom is a test with one constant: an equality, a search in a text, or a pattern. Ranges are
// not atoms, since nearly every filter has its own: see range_list.h.
#pragma once

#include <memory>

#include "broker/matching/predicates/text_index.h"
#include "broker/matching/programs/meter.h"

namespace xpush::matching {

// The atoms of one value at the nodes of one name.
struct ValueIndex {
    Value* value;
    uint32_t local;  // As in NameTest. It only keeps unrelated atoms apart.
    uint32_t references = 0, equalities = 0;
    size_t longest = 0;  // No equality has a longer constant.
    uint64_t salt = 0;
    uint32_t listed_in = 0;               // For a TopDownState, which lists each index once.
    std::unique_ptr<TextIndex> searches;  // Null while it has only equalities.
    Usage usage;
};

// Its constant follows it in memory.
struct Atom {
    // A cluster whose trigger is this atom, at the nodes that reach one PathNode.
    struct Listener {
        uint32_t path_node;
        Cluster* cluster;
    };

    ValueIndex* index;
    ShortList<Listener> listeners;
    TextIndex::Handle search = nullptr;
    uint32_t references = 0, size = 0;
    uint32_t seen_in = 0;  // For a Field, which lists each atom once.
    Relation relation;

    Text constant() const { return {reinterpret_cast<const char*>(this + 1), size}; }
};

class Atoms {
public:
    explicit Atoms(Parts& parts) : parts_(parts) {}
    ~Atoms();

    // Each returns a record with one more reference.
    ValueIndex* index(Value& value, uint32_t local);
    Atom* atom(ValueIndex& index, Op test);
    void release(ValueIndex* index);
    void release(Atom* atom);

    // The constant that an equality must have to hold of the key, which must outlive it. Null data
    // if there is none.
    static Text constant_for(const ValueIndex& index, Key& key);
    static uint64_t hash_of(const ValueIndex& index, Text constant) {
        return fold(hash_text(constant), index.salt);
    }
    Atom* equal_to(const ValueIndex& index, Text constant, uint64_t hash) const {
        return set.find(hash, [&](const Atom& atom) {
            return atom.index == &index && !atom.search && atom.constant() == constant;
        });
    }
    // Leaves in `holding` the atoms that the key satisfies, and in `undecided` the patterns that
    // would take long to tell. `with_equality` is false for a caller that looks that up by itself.
    void find(ValueIndex& index, Key key, bool with_equality);

    HashSet<Atom> set{256};
    std::vector<void*> holding, undecided;

private:
    Parts& parts_;
    HashSet<ValueIndex> indexes_{16};
};

inline Text Atoms::constant_for(const ValueIndex& index, Key& key) {
    if (!index.equalities) return {};
    if (index.value->is_number()) {
        key.number += 0.0;  // This turns -0 into 0.
        return key.number == key.number ? bytes_of(key.number) : Text();
    }
    if (index.value->recipe.type == Subject::Type::Boolean) return key.number ? "" : Text();
    return key.text.size() > index.longest ? Text() : key.text.empty() ? "" : key.text;
}

}  // namespace xpush::matching
