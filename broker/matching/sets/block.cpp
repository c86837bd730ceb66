#include "broker/matching/sets/block.h"

#include <algorithm>

namespace xpush::matching {
namespace {

constexpr uint32_t kMostSources = 255, kMostRanges = 6;
// Erasing a slot reads every row, so a block takes no new member once it has this many.
constexpr uint32_t kMostRows = 4096;
constexpr uint32_t kFirstRowBits = 2;
constexpr uint64_t kAtomBits = (uint64_t{1} << 56) - 1;

}  // namespace

void RangeColumn::set(uint32_t slot, Range range, uint8_t source) {
    if (slot >= lows.size()) {
        uint32_t size = slot / 64 * 64 + 64;
        lows.resize(size), highs.resize(size), sources.resize(size);
    }
    if (!used.any()) is_mixed = false, first_source = source;
    is_mixed |= source != first_source;
    used.add(slot);
    lows[slot] = range.low, highs[slot] = range.high, sources[slot] = source;
}

Block::~Block() {
    for (RangeColumn* column : ranges) delete column;
}

bool Block::has_room() const {
    return size + Literals::kMostAlternatives <= Bits::kSize && row_count_ < kMostRows;
}

uint32_t Block::insert(Member member, const Literals& literals, const Range* trigger) {
    Filter& filter = *member.filter;
    owner = !size || owner == filter.owner ? filter.owner : 0;
    if (rows_.empty()) resize_rows(kFirstRowBits);
    if (trigger && !triggers) triggers = std::make_unique<RangeColumn>();
    member.next_slot = kNoSlot;
    // A filter that can never hold this way still takes a slot, and is left to its check.
    for (uint32_t at = 0; at < std::max(1u, literals.alternatives.size); ++at) {
        uint32_t slot = occupied.first_absent(), range_count = 0;
        if (slot >= members.size()) members.resize(slot + 1), numbers.resize(slot + 1);
        occupied.add(slot), ++size;
        members[slot] = member, numbers[slot] = filter.number;
        member.next_slot = slot;
        if (trigger) triggers->set(slot, *trigger, 0);
        bool is_exact = literals.is_exact && literals.alternatives.size && !filter.is_strict;
        uint64_t wanted = literals.alternatives.size ? literals.alternatives.each[at] : 0;
        for (; wanted; wanted &= wanted - 1)
            is_exact &= add_literal(slot, literals.literals[__builtin_ctzll(wanted)], range_count);
        if (!is_exact) inexact.add(slot);
    }
    return member.next_slot;
}

// False if the block has no room for it.
bool Block::add_literal(uint32_t slot, const Literal& literal, uint32_t& range_count) {
    Field* field = fields_.acquire(literal.field);
    bool is_added = literal.field.use == FieldKey::Use::Ranges
                        ? add_range(slot, literal, field, range_count++)
                        : add_to_column(slot, literal, field);
    fields_.release(field);
    return is_added;
}

// The first entry from `from` on that is for this literal, which is made if need be; or -1.
int Block::source_in(Array<Source>& sources, uint32_t from, const Literal& literal, Field* field) {
    for (uint32_t at = from; at < sources.size(); ++at)
        if (sources[at].is_for(field, literal)) return at;
    uint32_t at = 0;
    while (at < sources.size() && sources[at].field) ++at;
    if (at == kMostSources) return -1;
    if (at == sources.size()) sources.extend(1);
    sources[at] = {field, literal.base, literal.of_all, literal.negated, 0};
    ++field->references;
    return at;
}

void Block::leave(Source& source) {
    if (!--source.slots) fields_.release(std::exchange(source.field, nullptr));
}

bool Block::add_to_column(uint32_t slot, const Literal& literal, Field* field) {
    // A filter that tests one field twice needs two columns.
    int column = -1;
    do {
        column = source_in(columns, column + 1, literal, field);
        if (column < 0) return false;
        if (column_slots.size() < columns.size()) column_slots.resize(columns.size());
    } while (column_slots[column].has(slot));
    column_slots[column].add(slot), ++columns[column].slots;
    for (Op test = literal.tests; test != literal.tests_end; ++test)
        add_to_row(slot, column, atoms_.atom(*field->index, test));
    return true;
}

bool Block::add_range(uint32_t slot, const Literal& literal, Field* field, uint32_t nth) {
    int source = nth < kMostRanges ? source_in(range_sources, 0, literal, field) : -1;
    if (source < 0) return false;
    while (ranges.size() <= nth) ranges.push_back(new RangeColumn);
    ranges[nth]->set(slot, {literal.tests.low(), literal.tests.high()}, source);
    ++range_sources[source].slots;
    return true;
}

// Takes over a reference to the atom.
void Block::add_to_row(uint32_t slot, uint32_t column, Atom* atom) {
    if (const Bits* known = row(column, atom)) {
        const_cast<Bits*>(known)->add(slot);
        return atoms_.release(atom);
    }
    if (++row_count_ * 3 > row_keys_.size() * 2) resize_rows(65 - row_shift_);
    uint64_t key = row_key(column, atom);
    uint32_t at = home_of(key);
    while (row_keys_[at]) at = (at + 1) & (row_keys_.size() - 1);
    row_keys_[at] = key;
    rows_[at].add(slot);
}

// Builds the table anew from the rows that still have a key.
void Block::resize_rows(uint32_t bits) {
    Array<uint64_t> old_keys;
    std::vector<Bits> old_rows(size_t{1} << bits);
    old_keys.swap(row_keys_), old_rows.swap(rows_);
    row_keys_.resize(rows_.size());
    row_shift_ = 64 - bits;
    for (uint32_t from = 0; from < old_keys.size(); ++from) {
        if (!old_keys[from]) continue;
        uint32_t at = home_of(old_keys[from]);
        while (row_keys_[at]) at = (at + 1) & (row_keys_.size() - 1);
        row_keys_[at] = old_keys[from], rows_[at] = old_rows[from];
    }
}

void Block::erase(uint32_t first_slot) {
    Bits slots = {};
    for (uint32_t slot = first_slot; slot != kNoSlot; slot = members[slot].next_slot) slots.add(slot);
    erase_rows(slots);
    slots.for_each([&](uint32_t slot) { erase_slot(slot); });
}

void Block::erase_rows(const Bits& slots) {
    uint32_t before = row_count_;
    for (uint32_t at = 0; at < row_keys_.size(); ++at) {
        if (!row_keys_[at] || !(rows_[at] & slots).any()) continue;
        rows_[at] = rows_[at].without(slots);
        if (rows_[at].any()) continue;
        atoms_.release(reinterpret_cast<Atom*>(std::exchange(row_keys_[at], 0) & kAtomBits));
        --row_count_;
    }
    if (row_count_ == before) return;
    uint32_t bits = 64 - row_shift_;
    resize_rows(bits > kFirstRowBits && row_count_ * 6 < row_keys_.size() ? bits - 1 : bits);
}

void Block::erase_slot(uint32_t slot) {
    for (uint32_t column = 0; column < columns.size(); ++column)
        if (column_slots[column].has(slot)) column_slots[column].remove(slot), leave(columns[column]);
    for (RangeColumn* column : ranges)
        if (column->used.has(slot)) column->used.remove(slot), leave(range_sources[column->sources[slot]]);
    if (triggers) triggers->used.remove(slot);
    occupied.remove(slot), inexact.remove(slot), --size;
}

}  // namespace xpush::matching
