#include "broker/matching/sets/block.h"

#include <algorithm>

namespace xpush::matching {
namespace {

constexpr uint32_t kMostSources = 255, kMostRanges = 6;
// Erasing a slot reads every row, so a block takes no new member once it has this many.
constexpr uint32_t kMostRows = 4096;
// A wider block has at most this many bytes of rows for each slot.
constexpr uint32_t kRowBytesASlot = 128;
constexpr uint32_t kFirstRowBits = 2;
constexpr uint64_t kAtomBits = (uint64_t{1} << 56) - 1;

}  // namespace

void SlotRanges::set(uint32_t slot, Range range) {
    if (slot >= lows.size()) lows.resize(slot / 64 * 64 + 64), highs.resize(lows.size());
    lows[slot] = range.low, highs[slot] = range.high;
}

void RangeColumn::set(uint32_t slot, Range range, uint8_t source) {
    SlotRanges::set(slot, range);
    sources.resize(lows.size());
    if (!size++) is_mixed = false, first_source = source;
    is_mixed |= source != first_source;
    BitRow{used, kWidestBlock}.add(slot);
    sources[slot] = source;
}

Block::~Block() {
    for (RangeColumn* column : ranges) destroy(column);
}

bool Block::has_room() const {
    // A row has a bit for each slot.
    bool shares_rows = row_count_ + columns.size() <= kRowBytesASlot * 8;
    if (is_full()) return shares_rows && width() < kWidestBlock;
    return width() == 1 ? row_count_ < kMostRows : shares_rows;
}

uint32_t Block::insert(Member member, Literals& literals, const Range* trigger) {
    Filter& filter = *member.filter;
    owner = !size || owner == filter.owner ? filter.owner : 0;
    if (row_keys_.empty()) resize_keys(kFirstRowBits);
    if (is_full()) {
        uint32_t wider = width() + 1;
        sets_.widen(wider), rows_.widen(wider), failed.widen(wider);
    }
    member.next_slot = kNoSlot;
    // A filter that can never hold this way still takes a slot, and is left to its check.
    for (uint32_t at = 0; at < std::max(1u, literals.alternatives.size); ++at) {
        uint32_t slot = occupied().first_absent(), range_count = 0;
        literals.listed.clear();
        if (slot >= members.size()) members.resize(slot + 1), numbers.resize(slot + 1);
        occupied().add(slot), ++size;
        members[slot] = member, numbers[slot] = filter.number;
        member.next_slot = slot;
        if (trigger) triggers.set(slot, *trigger);
        bool is_exact = literals.is_exact && literals.alternatives.size && !filter.is_strict;
        uint64_t wanted = literals.alternatives.size ? literals.alternatives.each[at] : 0;
        for (; wanted; wanted &= wanted - 1)
            is_exact &= add_literal(slot, literals.literals[__builtin_ctzll(wanted)], range_count,
                                    literals.listed);
        if (!is_exact) inexact().add(slot);
        add_to_rows(slot, literals.listed.slice());
    }
    return member.next_slot;
}

// False if the block has no room for it.
bool Block::add_literal(uint32_t slot, const Literal& literal, uint32_t& range_count,
                        Array<Listed>& listed) {
    Field* field = fields_.acquire(literal.field);
    bool is_added = literal.field.use == FieldKey::Use::Ranges
                        ? add_range(slot, literal, field, range_count++)
                        : add_to_column(slot, literal, field, listed);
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

bool Block::add_to_column(uint32_t slot, const Literal& literal, Field* field,
                          Array<Listed>& listed) {
    // A filter that tests one field twice needs two columns.
    int column = -1;
    do {
        column = source_in(columns, column + 1, literal, field);
        if (column < 0) return false;
        sets_.resize(kFirstColumn + columns.size());
    } while (column_slots(column).has(slot));
    column_slots(column).add(slot), ++columns[column].slots;
    for (Op test = literal.tests; test != literal.tests_end; ++test)
        listed.push({static_cast<uint32_t>(column), atoms_.atom(*field->index, test)});
    return true;
}

bool Block::add_range(uint32_t slot, const Literal& literal, Field* field, uint32_t nth) {
    int source = nth < kMostRanges ? source_in(range_sources, 0, literal, field) : -1;
    if (source < 0) return false;
    while (ranges.size() <= nth) ranges.push(create<RangeColumn>());
    ranges[nth]->set(slot, {literal.tests.low(), literal.tests.high()}, source);
    ++range_sources[source].slots;
    return true;
}

// In rounds, so that the cache misses overlap.
void Block::add_to_rows(uint32_t slot, Slice<Listed> listed) {
    for (auto [column, atom] : listed) prefetch_key(column, atom);
    for (auto [column, atom] : listed) prefetch(row(column, atom) + slot / Bits::kSize);
    for (auto [column, atom] : listed) add_to_row(slot, column, atom);
}

// Takes over a reference to the atom.
void Block::add_to_row(uint32_t slot, uint32_t column, Atom* atom) {
    uint64_t key = row_key(column, atom);
    if (const RowKey& known = row_keys_[place_of(key)]; known.key) {
        rows_[known.row].add(slot);
        return atoms_.release(atom);
    }
    if (++row_count_ * 2 > row_keys_.size()) resize_keys(65 - row_shift_);
    if (unused_rows_.empty()) unused_rows_.push(rows_.size()), rows_.resize(rows_.size() + 1);
    uint32_t row = unused_rows_.pop();
    row_keys_[place_of(key)] = {key, row};
    rows_[row].add(slot);
}

// Builds the hash table anew from the keys that are left.
void Block::resize_keys(uint32_t bits) {
    Array<RowKey> old;
    old.swap(row_keys_);
    row_keys_.resize(size_t{1} << bits);
    row_shift_ = 64 - bits;
    for (RowKey each : old)
        if (each.key) row_keys_[place_of(each.key)] = each;
}

void Block::erase(uint32_t first_slot) {
    for (uint32_t slot = first_slot; slot != kNoSlot; slot = members[slot].next_slot)
        erase_from_rows(slot), erase_slot(slot);
}

void Block::erase_from_rows(uint32_t slot) {
    uint32_t before = row_count_;
    for (RowKey& each : row_keys_) {
        if (!each.key || !column_slots(each.key >> 56).has(slot) || !rows_[each.row].has(slot))
            continue;
        rows_[each.row].remove(slot);
        if (rows_[each.row].any()) continue;
        atoms_.release(reinterpret_cast<Atom*>(std::exchange(each.key, 0) & kAtomBits));
        unused_rows_.push(each.row), --row_count_;
    }
    if (row_count_ == before) return;
    uint32_t bits = 64 - row_shift_;
    resize_keys(bits > kFirstRowBits && row_count_ * 8 < row_keys_.size() ? bits - 1 : bits);
}

void Block::erase_slot(uint32_t slot) {
    for (uint32_t column = 0; column < columns.size(); ++column)
        if (column_slots(column).has(slot))
            column_slots(column).remove(slot), leave(columns[column]);
    for (RangeColumn* column : ranges)
        if (column->has(slot)) column->remove(slot), leave(range_sources[column->sources[slot]]);
    occupied().remove(slot), inexact().remove(slot), --size;
}

}  // namespace xpush::matching
