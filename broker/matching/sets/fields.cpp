#include "broker/matching/sets/fields.h"

#include <algorithm>

namespace xpush::matching {
namespace {

constexpr size_t kKept = 1024;  // A longer list of a field's keys is freed at its next reading.

// It is mostly that of a probe too, which has then just fetched the atom that the field needs.
Place place_of(const Path* path) {
    if (!path) return {};
    return Place::of(path->last(), path->length > 1 ? path->steps()[path->length - 2] : NameTest{});
}

}  // namespace

bool Field::overlaps(Range range) const {
    if (numbers.empty()) return range.low <= most && range.high >= least;
    auto starts_in_time = [&](Range number) { return number.low <= range.high; };
    const Range* after = std::partition_point(numbers.begin(), numbers.end(), starts_in_time);
    return after != numbers.begin() && after[-1].high >= range.low;
}

Fields::~Fields() { set_.for_each(destroy<Field>); }

Field* Fields::acquire(const FieldKey& key) {
    uint64_t hash = hash_text(bytes_of(key));
    Field* field =
        set_.find(hash, [&](Field& other) { return bytes_of(other.key) == bytes_of(key); });
    if (!field) {
        field = create<Field>(key);
        set_.insert(hash, field);
        for (Path* path : {key.path, key.via})
            if (path) ++path->references;
        if (key.value) context_.parts.retain(*key.value);
        if (key.use == FieldKey::Use::Atoms)
            field->index = atoms_.index(*key.value, place_of(key.path));
    }
    ++field->references;
    return field;
}

void Fields::release(Field* field) {
    if (!field || --field->references) return;
    set_.erase(hash_text(bytes_of(field->key)), field);
    atoms_.release(field->index);
    context_.parts.let_go(field->key.value);
    context_.parts.release(field->key.path), context_.parts.release(field->key.via);
    destroy(field);
}

double Fields::read(Field& field, uint32_t base) {
    const FieldKey& key = field.key;
    uint32_t owner = key.value && key.value->is_computed ? key.value->owner : 0;
    field.serial = context_.document.serial, field.base = base;
    field.has_keys = field.is_repeated = field.is_plain = has_plain_key_ = false;
    field.numbers.reset(kKept), field.atoms.reset(kKept);
    field.is_unknown = !meter_.start_shared(field.usage, owner);
    if (field.is_unknown) return 0;
    if (!++readings_) atoms_.set.for_each([](Atom* atom) { atom->seen_in = 0; }), ++readings_;

    if (key.via) {
        uint32_t count = 0;
        field.is_repeated = context_.find(*key.via, base, [&](uint32_t) { return ++count > 1; });
        key.via->has_repeated |= field.is_repeated;
    }
    if (key.path)
        context_.find(*key.path, base, [&](uint32_t node) { return take_keys(field, node); });
    else take_keys(field, base);
    if (key.use == FieldKey::Use::Ranges) order_numbers(field);
    field.is_unknown |= context_.budget.exhausted();
    field.is_plain = !field.is_unknown && !field.is_repeated && field.atoms.size() <= 2;
    field.only_atom = field.atoms.empty() ? nullptr : field.atoms[0];
    double seconds = meter_.finish_shared(field.usage);
    return owner ? seconds : 0;
}

// Returns whether further nodes can make no difference.
bool Fields::take_keys(Field& field, uint32_t node) {
    if (field.key.use == FieldKey::Use::Presence) return field.has_keys = true;
    Keys keys = context_.keys(*field.key.value, node);
    if (keys.outcome != Outcome::Ok) return field.is_unknown = true;
    if (field.key.value->recipe.is_span) {
        if (!keys.items.empty()) field.numbers.push({keys.items[0].number, keys.items[1].number});
        return false;
    }
    for (const Key& key : keys.items) {
        field.has_keys = true;
        if (field.index) take_atoms(field, key);
        else if (key.number == key.number) field.numbers.push({key.number, key.number});
    }
    return field.is_unknown;
}

// A key is left out if an earlier one has satisfied just the same, which keeps the list short.
void Fields::take_atoms(Field& field, const Key& key) {
    context_.budget.charge(8 + (field.index->searches ? key.text.size() / 2 : 0));
    atoms_.find(*field.index, key);
    const std::vector<void*>& holding = atoms_.holding;
    field.is_unknown |= !atoms_.undecided.empty();
    if (holding.empty() && std::exchange(has_plain_key_, true)) return;
    if (holding.size() == 1 &&
        std::exchange(static_cast<Atom*>(holding[0])->seen_in, readings_) == readings_)
        return;
    for (void* atom : holding) field.atoms.push(static_cast<Atom*>(atom));
    field.atoms.push(nullptr);
}

void Fields::order_numbers(Field& field) {
    Array<Range>& numbers = field.numbers;
    if (numbers.size() > 1) std::sort(numbers.begin(), numbers.end());
    for (uint32_t at = 1; at < numbers.size(); ++at)
        numbers[at].high = std::max(numbers[at].high, numbers[at - 1].high);
    field.least = numbers.empty() ? NAN : numbers[0].low;
    field.most = numbers.empty() ? NAN : numbers.back().high;
    if (numbers.size() == 1 || field.least == field.most) numbers.clear();
}

}  // namespace xpush::matching
