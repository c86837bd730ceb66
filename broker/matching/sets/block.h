// Up to 4,096 conjunctions of literals, evaluated together as sets of bits.
//
// Each conjunction has a slot. A column stands for one way of testing one field, and knows which
// slots test it. A row knows which of those list one atom. So a message's value leads straight to
// the set of slots that it satisfies, and the block's answer is the intersection over its columns.
// This is the XPush machine's bottom-up state, computed rather than cached, in the manner of
// bit-vector packet classification.
//
// Ranges are kept as arrays of their ends, and are compared only for the slots that are still left.
//
// A block starts one cache line of slots wide. It grows wider only while its members share rows.
#pragma once

#include "broker/matching/sets/literals.h"

namespace xpush::matching {

constexpr uint32_t kWidestBlock = 8;  // In lines of 512 slots.

// A range for each slot.
struct SlotRanges {
    Array<double> lows, highs;  // Their size is a multiple of 64.

    bool empty() const { return lows.empty(); }
    Range at(uint32_t slot) const { return {lows[slot], highs[slot]}; }
    void set(uint32_t slot, Range range);
};

// The nth range of each slot that has so many.
struct RangeColumn : SlotRanges {
    Bits used[kWidestBlock] = {};
    uint32_t size = 0;
    Array<uint8_t> sources;
    bool is_mixed = false;  // Not every slot has `first_source`.
    uint8_t first_source = 0;

    void set(uint32_t slot, Range range, uint8_t source);
    bool has(uint32_t slot) { return BitRow{used, kWidestBlock}.has(slot); }
    void remove(uint32_t slot) { BitRow{used, kWidestBlock}.remove(slot), --size; }
};

class Block {
public:
    static constexpr uint16_t kNoSlot = UINT16_MAX;

    // A field, and the node at which it is read.
    struct Source {
        Field* field;  // Null if this entry is unused.
        Base base;
        bool of_all, negated;
        uint16_t slots;  // That use it.

        bool is_for(const Field* other, const Literal& literal) const {
            return field == other && base == literal.base && of_all == literal.of_all &&
                   negated == literal.negated;
        }
    };
    // The field's reading for which a column's failed slots are remembered, if it has many keys.
    struct Remembered {
        uint64_t serial;
        uint32_t base;
    };

    Block(Fields& fields, Atoms& atoms) : fields_(fields), atoms_(atoms) {
        sets_.resize(kFirstColumn), rows_.resize(1);
    }

    bool has_room() const;
    // Gives each alternative a slot, and returns the first. `trigger` is null unless it is a range.
    uint32_t insert(Member member, Literals& literals, const Range* trigger);
    void erase(uint32_t first_slot);

    uint32_t width() const { return sets_.width(); }
    BitRow occupied() const { return sets_[0]; }
    // The slots whose filter must be confirmed by its own check.
    BitRow inexact() const { return sets_[1]; }
    // In the message with the serial `matched_in`.
    BitRow matched() const { return sets_[2]; }
    // The slots that test a column.
    BitRow column_slots(uint32_t column) const { return sets_[kFirstColumn + column]; }
    // The slots that list the atom in this column. The atom may be null. It nearly always takes no
    // unpredictable branch.
    const Bits* row(uint32_t column, const Atom* atom) const {
        uint64_t key = row_key(column, atom);
        const RowKey* line = &row_keys_[home_of(key)];
        uint32_t found = 0;
#pragma GCC unroll 4
        for (uint32_t at = 0; at < kLineKeys; ++at)
            found |= line[at].row & -uint32_t{line[at].key == key};
        bool has_room = !line[kLineKeys - 1].key;
        if (__builtin_expect(found + has_room == 0, false)) found = row_keys_[place_of(key)].row;
        return rows_[found].lines;
    }
    void prefetch_head() const {
        for (size_t offset = 0; offset < sizeof *this; offset += 64)
            prefetch(reinterpret_cast<const char*>(this) + offset);
    }
    // The head must have been fetched.
    void prefetch_slots() const {
        prefetch(sets_[0].lines), prefetch(sets_[1].lines), prefetch(sets_[2].lines);
        if (triggers.empty())
            return prefetch_evenly(columns.data(), columns.size() * sizeof(Source));
        for (uint32_t slot = 0; slot < members.size(); slot += 8)
            prefetch(&triggers.lows[slot]), prefetch(&triggers.highs[slot]);
    }
    void prefetch_key(uint32_t column, const Atom* atom) const {
        prefetch(&row_keys_[home_of(row_key(column, atom))]);
    }

    uint64_t matched_in = 0;
    Array<Source> columns;
    SlotRanges triggers;  // Empty unless they are ranges.
    Array<RangeColumn*> ranges;
    Array<Source> range_sources;
    Array<uint32_t> numbers;  // Of each slot's filter.
    Array<Member> members;
    // By column, once one has needed them.
    Array<Remembered> remembered;
    BitTable failed;
    uint32_t size = 0;   // Slots.
    uint32_t owner = 0;  // Of all its filters, or 0.

    ~Block();

private:
    static constexpr uint32_t kFirstColumn = 3, kLineKeys = 4;
    struct RowKey {
        uint64_t key;
        uint32_t row;  // Row 0 stays empty, and is that of an unused entry.
    };

    uint32_t place_of(uint64_t key) const {
        uint32_t at = home_of(key);
        while (row_keys_[at].key && row_keys_[at].key != key)
            at = (at + 1) & (row_keys_.size() - 1);
        return at;
    }
    bool is_full() const { return size + Literals::kMostAlternatives > width() * Bits::kSize; }
    static uint64_t row_key(uint32_t column, const Atom* atom) {
        return reinterpret_cast<uint64_t>(atom) | uint64_t{column} << 56;
    }
    // A search starts at the first of the keys that share a cache line.
    uint32_t home_of(uint64_t key) const {
        return (key ^ key >> 52) * 0x9E3779B97F4A7C15ULL >> row_shift_ & -kLineKeys;
    }
    bool add_literal(uint32_t slot, const Literal& literal, uint32_t& range_count,
                     Array<Listed>& listed);
    bool add_to_column(uint32_t slot, const Literal& literal, Field* field, Array<Listed>& listed);
    bool add_range(uint32_t slot, const Literal& literal, Field* field, uint32_t nth);
    int source_in(Array<Source>& sources, uint32_t from, const Literal& literal, Field* field);
    void leave(Source& source);
    void add_to_rows(uint32_t slot, Slice<Listed> listed);
    void add_to_row(uint32_t slot, uint32_t column, Atom* atom);
    void resize_keys(uint32_t bits);
    void erase_from_rows(uint32_t slot);
    void erase_slot(uint32_t slot);

    Fields& fields_;
    Atoms& atoms_;
    BitTable sets_, rows_;
    Array<RowKey> row_keys_;  // An open hash table.
    Array<uint32_t> unused_rows_;
    uint32_t row_shift_ = 0, row_count_ = 0;
};

}  // namespace xpush::matching
