#include "broker/matching/predicates/atoms.h"

#include <algorithm>

namespace xpush::matching {
namespace {

bool is_search(Relation relation) {
    return relation >= Relation::Contains && relation <= Relation::Matches;
}

uint64_t hash_atom(const ValueIndex& index, Relation relation, Text constant) {
    uint64_t hash = Atoms::hash_of(index, constant);
    return is_search(relation) ? combine(hash, static_cast<uint64_t>(relation)) : hash;
}

}  // namespace

Atoms::~Atoms() {
    set.for_each(delete_with_tail<Atom>);
    indexes_.for_each([](ValueIndex* index) { delete index; });
}

ValueIndex* Atoms::index(Value& value, uint32_t local) {
    uint64_t salt = combine(value.number, local) | 1;
    ValueIndex* index = indexes_.find(salt >> 1, [&](ValueIndex& other) {
        return other.value == &value && other.local == local;
    });
    if (!index) {
        index = new ValueIndex{&value, local};
        index->salt = salt;
        indexes_.insert(salt >> 1, index);
        parts_.retain(value);
    }
    ++index->references;
    return index;
}

void Atoms::release(ValueIndex* index) {
    if (!index || --index->references) return;
    indexes_.erase(index->salt >> 1, index);
    parts_.let_go(index->value);
    delete index;
}

Atom* Atoms::atom(ValueIndex& index, Op test) {
    Text constant = test.constant();
    Relation relation = test.relation();
    uint64_t hash = hash_atom(index, relation, constant);
    Atom* atom = set.find(hash, [&](const Atom& other) {
        return other.index == &index && other.relation == relation && other.constant() == constant;
    });
    if (!atom) {
        atom = new_with_tail<Atom>(constant);
        atom->index = &index, atom->size = constant.size(), atom->relation = relation;
        set.insert(hash, atom);
        ++index.references;
        if (is_search(relation)) {
            if (!index.searches) index.searches = std::make_unique<TextIndex>();
            atom->search = index.searches->add(relation, constant, atom);
        } else {
            ++index.equalities;
            index.longest = std::max(index.longest, constant.size());
        }
    }
    ++atom->references;
    return atom;
}

void Atoms::release(Atom* atom) {
    if (!atom || --atom->references) return;
    ValueIndex& index = *atom->index;
    set.erase(hash_atom(index, atom->relation, atom->constant()), atom);
    if (!atom->search) {
        --index.equalities;
    } else {
        index.searches->remove(atom->search);
        if (index.searches->empty()) index.searches.reset();
    }
    delete_with_tail(atom);
    release(&index);
}

void Atoms::find(ValueIndex& index, Key key, bool with_equality) {
    holding.clear(), undecided.clear();
    if (index.searches) index.searches->find(key.text, holding, undecided);
    Text constant = with_equality ? constant_for(index, key) : Text();
    if (!constant.data()) return;
    if (Atom* atom = equal_to(index, constant, hash_of(index, constant))) holding.push_back(atom);
}

}  // namespace xpush::matching
