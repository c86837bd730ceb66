#include "broker/matching/sets/block_runner.h"

namespace xpush::matching {
namespace {

// From so many slots in a word on, comparing all 64 ranges at once beats taking them in turn.
constexpr uint32_t kDenseSlots = 10;
// A column's answer is remembered if its field has more entries than this.
constexpr uint32_t kManyAtoms = 8;

// With `via` repeated, a literal about one of its nodes has been asked of all. If it only asks that
// some key pass, it is still necessary. Otherwise it tells nothing.
bool tells_nothing(const Block::Source& source, const Field& field) {
    return field.is_unknown || (field.is_repeated && (source.negated || source.of_all));
}

}  // namespace

Bits BlockRunner::fired_slots(const RangeColumn& triggers, const Firing& firing) {
    Bits slots = {};
    for (uint32_t at = 0; at < triggers.lows.size(); at += 64)
        slots.words[at / 64] = overlaps(&triggers.lows[at], &triggers.highs[at], firing.least, firing.most);
    return slots;
}

void BlockRunner::run(Block& block, uint32_t node, Bits& left, Bits& unsure) {
    block_ = &block, node_ = node, depth_ = document_.nodes[node].depth;
    ++runs_;
    ancestors_.clear();
    ancestors_.push(node);
    for (uint32_t column = 0; column < block.columns.size(); ++column)
        if ((block.column_slots[column] & left).any()) run_column(column, left, unsure);
    for (const RangeColumn* column : block.ranges) run_ranges(*column, left, unsure);
}

inline uint32_t BlockRunner::ancestor(Base base) {
    uint32_t levels = base.from_top ? depth_ - base.levels : base.levels;
    while (ancestors_.size() <= levels) ancestors_.push(document_.nodes[ancestors_.back()].parent);
    return ancestors_[levels];
}

inline const Field& BlockRunner::read(const Block::Source& source, uint32_t slot) {
    uint32_t base = ancestor(source.base);
    if (fields_.is_read(*source.field, base)) return *source.field;
    if (double seconds = fields_.read(*source.field, base))
        meter_.charge(*block_->members[slot].filter, seconds);
    return *source.field;
}

inline void BlockRunner::run_column(uint32_t column, Bits& left, Bits& unsure) {
    const Block::Source& source = block_->columns[column];
    const Bits& slots = block_->column_slots[column];
    if (!fields_.is_read(*source.field, ancestor(source.base))) read(source, (slots & left).first());
    const Field& field = *source.field;
    if (field.is_unknown || field.is_repeated) unsure |= slots;
    if (tells_nothing(source, field)) return;
    if (field.atoms.size() <= kManyAtoms) {
        left = left.without(failed_slots(column, field));
        return;
    }
    if (block_->remembered.size() <= column) block_->remembered.resize(column + 1);
    Block::Remembered& known = block_->remembered[column];
    if (known.serial != field.serial || known.base != field.base)
        known = {failed_slots(column, field), field.serial, field.base};
    left = left.without(known.failed);
}

inline Bits BlockRunner::failed_slots(uint32_t column, const Field& field) const {
    const Block::Source& source = block_->columns[column];
    Bits passed = {};
    if (!source.of_all) {
        for (const Atom* atom : field.atoms)
            if (const Bits* row = atom ? block_->row(column, atom) : nullptr) passed |= *row;
    } else if (field.index || !field.has_keys) {
        Bits by_this_key = {};
        passed = Bits::all();
        for (const Atom* atom : field.atoms) {
            if (!atom) passed &= std::exchange(by_this_key, Bits{});
            else if (const Bits* row = block_->row(column, atom)) by_this_key |= *row;
        }
    }
    const Bits& slots = block_->column_slots[column];
    return source.negated ? slots & passed : slots.without(passed);
}

inline const BlockRunner::Numbers& BlockRunner::numbers_of(uint32_t number, uint32_t slot) {
    Numbers& numbers = numbers_[number];
    if (numbers.run == runs_) return numbers;
    const Block::Source& source = block_->range_sources[number];
    const Field& field = read(source, slot);
    bool is_odd = field.is_unknown | field.is_repeated | source.negated | !field.numbers.empty();
    return numbers = {field.least, field.most, runs_, !is_odd};
}

bool BlockRunner::passes_range(const RangeColumn& column, uint32_t slot, Bits& unsure) {
    const Block::Source& source = block_->range_sources[column.sources[slot]];
    const Field& field = read(source, slot);
    if (field.is_unknown || field.is_repeated) unsure.add(slot);
    return tells_nothing(source, field) || field.overlaps(column.at(slot)) != source.negated;
}

void BlockRunner::run_ranges(const RangeColumn& column, Bits& left, Bits& unsure) {
    Bits asked = left & column.used;
    for (uint32_t used = asked.used_words(); used; used &= used - 1) {
        uint32_t index = __builtin_ctz(used), first = index * 64;
        uint64_t word = asked.words[index], passed = 0;
        if (!column.is_mixed && count_bits(word) >= kDenseSlots) {
            const Numbers& numbers = numbers_of(column.first_source, first + __builtin_ctzll(word));
            if (numbers.is_plain) {
                passed = overlaps(&column.lows[first], &column.highs[first], numbers.least, numbers.most);
                word = 0;
            }
        }
        for (; word; word &= word - 1) {
            uint32_t bit = __builtin_ctzll(word), slot = first + bit;
            const Numbers& numbers = numbers_of(column.sources[slot], slot);
            bool passes = numbers.is_plain
                              ? (column.lows[slot] <= numbers.most) & (column.highs[slot] >= numbers.least)
                              : passes_range(column, slot, unsure);
            passed |= uint64_t{passes} << bit;
        }
        left.words[index] &= passed | ~asked.words[index];
    }
}

}  // namespace xpush::matching
