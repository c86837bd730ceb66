#include "broker/matching/sets/block_runner.h"

namespace xpush::matching {
namespace {

// From so many slots in a word on, comparing all 64 ranges at once beats taking them in turn.
constexpr uint32_t kDenseSlots = 10;
// A column's answer is remembered if its field has more entries than this.
constexpr uint32_t kManyAtoms = 8;
// A large block with so few columns will need them all, and reads them before it looks at any.
constexpr uint32_t kFewColumns = 48, kLargeBlock = 128;

// With `via` repeated, a literal about one of its nodes has been asked of all. If it only asks that
// some key pass, it is still necessary. Otherwise it tells nothing.
bool tells_nothing(const Block::Source& source, const Field& field) {
    return field.is_unknown || (field.is_repeated && (source.negated || source.of_all));
}

bool needs_every_column(const Block& block) {
    return block.size >= kLargeBlock && block.columns.size() <= kFewColumns;
}

const Atom* first_atom(const Field* field) {
    return field && !field->atoms.empty() ? field->atoms[0] : nullptr;
}

}  // namespace

uint32_t BlockRunner::keep_fired(const SlotRanges& triggers, const Firing& firing, BitRow left) {
    uint32_t count = 0;
    for (uint32_t at = 0; at < triggers.lows.size(); at += 64)
        count += count_bits(left.word(at / 64) &= overlaps(&triggers.lows[at], &triggers.highs[at],
                                                           firing.least, firing.most));
    return count;
}

uint32_t BlockRunner::keep_possible(const Block& block, BitRow left) {
    uint32_t count = 0, size = block.preconditions.size();
    for (uint32_t first = 0; first < block.members.size(); first += 64) {
        uint64_t failed = 0;
        for (uint64_t word = left.word(first / 64); word; word &= word - 1) {
            uint32_t bit = __builtin_ctzll(word), slot = first + bit;
            if (slot >= size || block.preconditions[slot].field == Precondition::kNone) continue;
            const Precondition& wanted = block.preconditions[slot];
            const Fields::Bounds& bounds = fields_.bounds[wanted.field];
            if (bounds.serial != document_.serial) read_bounds(wanted.field, block.members[slot]);
            failed |= uint64_t{!((wanted.low <= bounds.most) & (wanted.high >= bounds.least))}
                      << bit;
        }
        count += count_bits(left.word(first / 64) &= ~failed);
    }
    return count;
}

void BlockRunner::read_bounds(uint32_t number, const Block::Member& payer) {
    Field& field = fields_.at(number);
    if (double seconds = fields_.is_read(field, 0) ? 0 : fields_.read(field, 0))
        meter_.charge(*payer.filter, seconds);
    if (field.is_unknown) fields_.bounds[number] = {document_.serial, -INFINITY, INFINITY};
    else
        fields_.bounds[number] = {document_.serial, static_cast<float>(field.least),
                                  static_cast<float>(field.most)};
}

void BlockRunner::run(Slice<Turn> turns, BitRow left, BitRow unsure) {
    Block& block = *turns[0].block;
    uint32_t node = turns[0].firing->node;
    block_ = &block, node_ = node, depth_ = document_.nodes[node].depth;
    ++runs_;
    ancestors_.clear();
    ancestors_.push(node);
    if (needs_every_column(block)) prefetch_rows(turns);
    for (uint32_t column = 0; column < block.columns.size(); ++column)
        if (block.column_slots(column).meets(left)) run_column(column, left, unsure);
    for (const RangeColumn* column : block.ranges) run_ranges(*column, left, unsure);
}

// In two rounds, so that the cache misses of all columns overlap.
void BlockRunner::prefetch_rows(Slice<Turn> turns) {
    for (uint32_t column = 0; column < block_->columns.size(); ++column) {
        const Block::Source& source = block_->columns[column];
        const Field* field = source.field;
        if (field && !fields_.is_read(*field, ancestor(source.base)))
            read(source, block_->column_slots(column).first());
        found_rows_[column] = {runs_, first_atom(field), nullptr};
        block_->prefetch_key(column, first_atom(field));
        prefetch(block_->column_slots(column).lines);
    }
    // The next block mostly asks about the same fields, at the same node.
    if (const Block* next = turns.size > 1 ? turns[1].block : nullptr;
        next && needs_every_column(*next))
        for (uint32_t column = 0; column < next->columns.size(); ++column)
            next->prefetch_key(column, first_atom(next->columns[column].field));
    for (uint32_t column = 0; column < block_->columns.size(); ++column) {
        FoundRow& found = found_rows_[column];
        if (found.atom) found.row = block_->row(column, found.atom);
        if (found.row) prefetch(found.row, block_->width() * sizeof(Bits));
    }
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

inline void BlockRunner::run_column(uint32_t column, BitRow left, BitRow unsure) {
    const Block::Source& source = block_->columns[column];
    BitRow slots = block_->column_slots(column);
    if (!fields_.is_read(*source.field, ancestor(source.base))) read(source, slots.first_in(left));
    const Field& field = *source.field;
    if (field.is_unknown || field.is_repeated) {
        for (uint32_t line = 0; line < left.width; ++line) unsure[line] |= slots[line];
        if (tells_nothing(source, field)) return;
    }
    // The usual field has one key, which is one atom.
    if (field.atoms.size() == 2 && field.atoms[0] && !source.of_all) {
        const FoundRow& found = found_rows_[column];
        bool is_found = found.run == runs_ && found.atom == field.atoms[0];
        const Bits* row = is_found ? found.row : block_->row(column, field.atoms[0]);
        if (source.negated) {
            for (uint32_t line = 0; row && line < left.width; ++line)
                left[line] = left[line].without(row[line]);
        } else {
            for (uint32_t line = 0; line < left.width; ++line)
                left[line] = left[line].without(row ? slots[line].without(row[line]) : slots[line]);
        }
        return;
    }
    Bits lines[kWidestBlock];
    BitRow failed{lines, left.width};
    bool is_known = false;
    if (field.atoms.size() > kManyAtoms) {
        if (block_->remembered.size() <= column)
            block_->remembered.resize(column + 1), block_->failed.resize(column + 1);
        Block::Remembered known =
            std::exchange(block_->remembered[column], {field.serial, field.base});
        failed = block_->failed[column],
        is_known = known.serial == field.serial && known.base == field.base;
    }
    if (!is_known) find_failed(column, field, failed);
    for (uint32_t line = 0; line < left.width; ++line)
        left[line] = left[line].without(failed[line]);
}

void BlockRunner::find_failed(uint32_t column, const Field& field, BitRow failed) const {
    const Block::Source& source = block_->columns[column];
    uint32_t width = failed.width;
    // The slots that every key passes, or else those that some key does.
    Bits passed[kWidestBlock], listing[kWidestBlock];
    bool starts_full = source.of_all && (field.index || !field.has_keys);
    for (uint32_t line = 0; line < width; ++line)
        passed[line] = starts_full ? Bits::all() : Bits{}, listing[line] = {};
    for (const Atom* atom : field.atoms) {
        if (const Bits* row = atom ? block_->row(column, atom) : nullptr)
            for (uint32_t line = 0; line < width; ++line)
                (source.of_all ? listing : passed)[line] |= row[line];
        if (!atom && source.of_all)
            for (uint32_t line = 0; line < width; ++line)
                passed[line] &= std::exchange(listing[line], Bits{});
    }
    BitRow slots = block_->column_slots(column);
    for (uint32_t line = 0; line < width; ++line)
        failed[line] =
            source.negated ? slots[line] & passed[line] : slots[line].without(passed[line]);
}

inline const BlockRunner::Numbers& BlockRunner::numbers_of(uint32_t number, uint32_t slot) {
    Numbers& numbers = numbers_[number];
    if (numbers.run == runs_) return numbers;
    const Block::Source& source = block_->range_sources[number];
    const Field& field = read(source, slot);
    bool is_odd = field.is_unknown | field.is_repeated | source.negated | !field.numbers.empty();
    return numbers = {field.least, field.most, runs_, !is_odd};
}

bool BlockRunner::passes_range(const RangeColumn& column, uint32_t slot, BitRow unsure) {
    const Block::Source& source = block_->range_sources[column.sources[slot]];
    const Field& field = read(source, slot);
    if (field.is_unknown || field.is_repeated) unsure.add(slot);
    return tells_nothing(source, field) || field.overlaps(column.at(slot)) != source.negated;
}

void BlockRunner::run_ranges(const RangeColumn& column, BitRow left, BitRow unsure) {
    uint64_t asked[kWidestBlock * Bits::kWords];
    uint32_t indexes[kWidestBlock * Bits::kWords], count = 0;
    for (uint32_t index = 0; index < left.width * Bits::kWords; ++index) {
        asked[count] =
            left.word(index) & column.used[index / Bits::kWords].words[index % Bits::kWords];
        indexes[count] = index;
        count += asked[count] != 0;
    }
    for (uint32_t at = 0; at < count; ++at) {
        for (uint32_t bit : {__builtin_ctzll(asked[at]), 63 - __builtin_clzll(asked[at])})
            prefetch(&column.lows[indexes[at] * 64 + bit]),
                prefetch(&column.highs[indexes[at] * 64 + bit]);
    }
    for (uint32_t at = 0; at < count; ++at)
        left.word(indexes[at]) &= passing(column, indexes[at] * 64, asked[at], unsure) | ~asked[at];
}

// Which of these slots, counted from `first`, pass their ranges. Other bits may be set too.
inline uint64_t BlockRunner::passing(const RangeColumn& column, uint32_t first, uint64_t word,
                                     BitRow unsure) {
    if (!column.is_mixed && count_bits(word) >= kDenseSlots) {
        const Numbers& numbers = numbers_of(column.first_source, first + __builtin_ctzll(word));
        if (numbers.is_plain)
            return overlaps(&column.lows[first], &column.highs[first], numbers.least, numbers.most);
    }
    uint64_t passed = 0;
    for (; word; word &= word - 1) {
        uint32_t bit = __builtin_ctzll(word), slot = first + bit;
        const Numbers& numbers =
            numbers_of(column.is_mixed ? column.sources[slot] : column.first_source, slot);
        bool passes = numbers.is_plain ? (column.lows[slot] <= numbers.most) &
                                             (column.highs[slot] >= numbers.least)
                                       : passes_range(column, slot, unsure);
        passed |= uint64_t{passes} << bit;
    }
    return passed;
}

}  // namespace xpush::matching
