#include "broker/matching/predicates/atoms.h"

#include <algorithm>

namespace xpush::matching {
namespace {

// The table of so many stays in the cache, where asking its filter first would only cost time.
constexpr size_t kFewAtoms = 1 << 14;

// The constant that an equality must have to hold of a key, whose number must outlive it. Null data
// if there is none.
Text constant_for(const ValueIndex& index, Text text, const double& number) {
    if (!index.equalities) return {};
    if (index.value->is_number()) return number == number ? bytes_of(number) : Text();
    if (index.value->recipe.type == Subject::Type::Boolean) return number ? "" : Text();
    return text.size() > index.longest ? Text() : text.empty() ? "" : text;
}

uint64_t hash_index(const Value& value, Place place) { return combine(value.number, place.hash()); }

uint64_t hash_atom(const ValueIndex& index, Relation relation, Text constant) {
    uint64_t hash = Atoms::hash_of(index, hash_text(constant));
    return is_search(relation) ? combine(hash, static_cast<uint64_t>(relation)) : hash;
}

}  // namespace

Atoms::~Atoms() {
    set.for_each(destroy<Atom>);
    indexes_.for_each(destroy<ValueIndex>);
}

ValueIndex* Atoms::index(Value& value, Place place) {
    uint64_t hash = hash_index(value, place);
    ValueIndex* index = indexes_.find(
        hash, [&](ValueIndex& other) { return other.value == &value && other.place == place; });
    if (!index) {
        index = create<ValueIndex>(&value, place);
        indexes_.insert(hash, index);
        parts_.retain(value);
    }
    ++index->references;
    return index;
}

void Atoms::release(ValueIndex* index) {
    if (!index || --index->references) return;
    indexes_.erase(hash_index(*index->value, index->place), index);
    parts_.let_go(index->value);
    destroy(index);
}

Atom* Atoms::atom(ValueIndex& index, Op test) {
    Text constant = test.constant();
    Relation relation = test.relation();
    uint64_t hash = hash_atom(index, relation, constant);
    Atom* atom = set.find(hash, [&](const Atom& other) {
        return other.index == &index && other.relation == relation && other.constant() == constant;
    });
    if (!atom) {
        atom = create_with_tail<Atom>(constant);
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
    destroy(atom);
    release(&index);
}

void Atoms::find(ValueIndex& index, const Key& key) {
    holding.clear(), undecided.clear();
    if (index.searches) {
        searches_.clear(), searches_.add(*index.searches, key.text);
        // The outcomes of one text come all at once.
        for (auto [atom, search, is_sure] : searches_.next())
            (is_sure ? holding : undecided).push_back(atom);
    }
    double number = key.number + 0.0;  // The sum turns -0 into 0.
    Text constant = constant_for(index, key.text, number);
    if (!constant.data()) return;
    uint64_t hash = hash_of(index, hash_text(constant));
    if (set.size() > kFewAtoms && !set.may_hold(hash)) return;
    if (Atom* atom = equal_to(index, constant, hash)) holding.push_back(atom);
}

}  // namespace xpush::matching
