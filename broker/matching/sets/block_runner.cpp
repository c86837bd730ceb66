#include "broker/matching/sets/block_runner.h"

namespace xpush::matching {
namespace {

// From so many slots in a word on, comparing all 64 ranges at once beats taking them in turn.
constexpr uint32_t kDenseSlots = 10;
// A column's answer is remembered if its field has more entries than this.
constexpr uint32_t kManyAtoms = 8;
// A block with so few columns, or a large one with not many, will need them all. So it reads them
// before it looks at any.
constexpr uint32_t kFewColumns = 12, kManyColumns = 48, kLargeBlock = 128;
// About what a line of a block costs to run, which its owner pays if it has just one.
constexpr double kBlockSeconds = 50e-9;

// With `via` repeated, a literal about one of its nodes has been asked of all. If it only asks that
// some key pass, it is still necessary. Otherwise it tells nothing.
bool tells_nothing(const Block::Source& source, const Field& field) {
    return field.is_unknown || (field.is_repeated && (source.negated || source.of_all));
}

bool will_need(const Block& block, const Field& field) {
    if (block.size >= kLargeBlock) return block.columns.size() <= kManyColumns;
    return block.columns.size() <= kFewColumns &&
           !(field.key.value && field.key.value->is_computed);
}

void find_failed(const Block& block, uint32_t column, const Field& field, BitRow failed) {
    const Block::Source& source = block.columns[column];
    uint32_t width = failed.width;
    // The slots that every key passes, or else those that some key does.
    Bits passed[kWidestBlock], listing[kWidestBlock];
    bool starts_full = source.of_all && (field.index || !field.has_keys);
    for (uint32_t line = 0; line < width; ++line)
        passed[line] = starts_full ? Bits::all() : Bits{}, listing[line] = {};
    for (const Atom* atom : field.atoms) {
        if (const Bits* row = atom ? block.row(column, atom) : nullptr)
            for (uint32_t line = 0; line < width; ++line)
                (source.of_all ? listing : passed)[line] |= row[line];
        if (!atom && source.of_all)
            for (uint32_t line = 0; line < width; ++line)
                passed[line] &= std::exchange(listing[line], Bits{});
    }
    BitRow slots = block.column_slots(column);
    for (uint32_t line = 0; line < width; ++line)
        failed[line] =
            source.negated ? slots[line] & passed[line] : slots[line].without(passed[line]);
}

}  // namespace

uint32_t BlockRunner::keep_fired(const SlotRanges& triggers, const Firing& firing, BitRow left) {
    uint32_t count = 0;
    for (uint32_t at = 0; at < triggers.lows.size(); at += 64)
        count += count_bits(left.word(at / 64) &= overlaps(&triggers.lows[at], &triggers.highs[at],
                                                           firing.least, firing.most));
    return count;
}

Slice<BlockRunner::Survivors> BlockRunner::run(Slice<Turn> turns) {
    // How many turns each stage is behind the fetching of a block's sets.
    constexpr uint32_t kBegins = 2, kFindsRows = 4, kIntersects = 7, kFinishes = 9;
    static_assert(kFinishes - kBegins < kUnderWay);
    survivors_.clear();
    for (uint32_t at = 0; at < turns.size + kFinishes; ++at) {
        auto has = [&](uint32_t lag) { return at - lag < turns.size; };
        auto run_at = [&](uint32_t lag) -> Run& { return runs_[(at - lag) % kUnderWay]; };
        auto is_live = [&](uint32_t lag) { return has(lag) && run_at(lag).turn.block; };
        if (has(0)) turns[at].block->prefetch_slots();
        if (has(kBegins)) begin(run_at(kBegins), turns[at - kBegins]);
        if (is_live(kFindsRows)) find_rows(run_at(kFindsRows));
        if (is_live(kIntersects)) intersect(run_at(kIntersects));
        if (is_live(kFinishes)) finish(run_at(kFinishes));
    }
    return survivors_.slice();
}

inline void BlockRunner::begin(Run& run, const Turn& turn) {
    Block& block = *turn.block;
    const Firing& firing = *turn.firing;
    uint32_t width = block.width();
    BitRow occupied = block.occupied(), inexact = block.inexact(), matched = block.matched();
    if (std::exchange(block.matched_in, document_.serial) != document_.serial) matched.clear();
    bool is_sure = firing.certainty == Certainty::Sure;
    BitRow left = run.left = {run.lines, width}, unsure = run.unsure = {run.lines + width, width};
    for (uint32_t line = 0; line < width; ++line)
        left[line] = occupied[line].without(matched[line]),
        unsure[line] = is_sure ? inexact[line] : Bits::all();
    if (!block.triggers.empty() && is_sure)
        firing.cluster->fired +=
            float(keep_fired(block.triggers, firing, left)) / firing.cluster->size;
    run.turn = {}, run.step_count = run.unread_count = 0;
    if (!left.any() || meter_.is_out(block.owner)) return;
    run.turn = turn;
    if (block.owner) meter_.charge(*block.members[left.first()].filter, kBlockSeconds * width);
    // Otherwise every slot is left to its check.
    if (firing.certainty != Certainty::Abandoned) list_steps(run);
}

inline void BlockRunner::list_steps(Run& run) {
    const Block& block = *run.turn.block;
    run.ancestors.start_at(document_.nodes, run.turn.firing->node);
    for (uint32_t column = 0; column < block.columns.size(); ++column) {
        const Block::Source& source = block.columns[column];
        if (!source.field) continue;
        const Field& field = *source.field;
        BitRow slots = block.column_slots(column);
        if (!is_read(run, source)) {
            if (!will_need(block, field)) {
                run.unread[run.unread_count++] = column;
                continue;
            }
            read(run, source, slots.first());
        }
        if (!field.is_plain | source.of_all) {
            if (slots.meets(run.left)) run_column(run, column);
            continue;
        }
        Step& step = run.steps[run.step_count++];
        step.slots = slots.lines, step.atom = field.only_atom;
        step.column = column, step.flip = source.negated - 1;
        block.prefetch_key(column, field.only_atom);
    }
}

inline void BlockRunner::find_rows(Run& run) {
    const Block& block = *run.turn.block;
    Slice<Step> steps{run.steps, run.step_count};
    for (Step& step : steps) step.row = block.row(step.column, step.atom);
    for (uint32_t line = 0; line < run.left.width; ++line)
        for (const Step& step : steps) prefetch(step.row + line), prefetch(step.slots + line);
}

inline void BlockRunner::intersect(Run& run) {
    const Block& block = *run.turn.block;
    for (uint32_t line = 0; line < run.left.width; ++line) {
        Bits left = run.left[line];
        for (const Step& step : Slice<Step>{run.steps, run.step_count})
            left = left.without(step.slots[line] & step.row[line].flipped(step.flip));
        run.left[line] = left;
    }
    for (uint32_t column : Slice<uint8_t>{run.unread, run.unread_count})
        if (block.column_slots(column).meets(run.left)) run_column(run, column);
    const RangeColumn* ranges = block.ranges.empty() ? nullptr : block.ranges[0];
    run.left.for_each_word([&](uint32_t index, uint64_t word) {
        uint32_t first = index * 64 + __builtin_ctzll(word),
                 last = index * 64 + 63 - __builtin_clzll(word);
        prefetch(&block.numbers[first]);
        if (!ranges || last >= ranges->lows.size()) return;
        prefetch(&ranges->lows[first]), prefetch(&ranges->highs[first]);
        prefetch(&ranges->lows[last]), prefetch(&ranges->highs[last]);
    });
}

inline void BlockRunner::finish(Run& run) {
    const Block& block = *run.turn.block;
    ++finished_;
    if (run.turn.firing->certainty != Certainty::Abandoned)
        for (const RangeColumn* column : block.ranges) run_ranges(run, *column);
    BitRow matched = block.matched();
    run.left.for_each_word([&](uint32_t index, uint64_t word) {
        uint64_t certain = word & ~run.unsure.word(index), doubtful = word & ~certain;
        matched.word(index) |= certain;
        for (uint64_t rest = doubtful; rest; rest &= rest - 1)
            prefetch(&block.members[index * 64 + __builtin_ctzll(rest)]);
        Survivors& added = *survivors_.extend(1);
        added.turn = run.turn, added.first = index * 64;
        added.certain = certain, added.doubtful = doubtful;
    });
}

inline bool BlockRunner::is_read(const Run& run, const Block::Source& source) const {
    return fields_.is_read(*source.field, run.ancestors.at(run.ancestors.levels_to(source.base)));
}

inline const Field& BlockRunner::read(const Run& run, const Block::Source& source, uint32_t slot) {
    uint32_t base = run.ancestors.at(run.ancestors.levels_to(source.base));
    if (fields_.is_read(*source.field, base)) return *source.field;
    if (double seconds = fields_.read(*source.field, base))
        meter_.charge(*run.turn.block->members[slot].filter, seconds);
    return *source.field;
}

// Some slot that is left tests the column.
void BlockRunner::run_column(Run& run, uint32_t column) {
    Block& block = *run.turn.block;
    const Block::Source& source = block.columns[column];
    BitRow slots = block.column_slots(column), left = run.left;
    const Field& field = read(run, source, slots.first_in(left));
    if (field.is_unknown || field.is_repeated) {
        for (uint32_t line = 0; line < left.width; ++line) run.unsure[line] |= slots[line];
        if (tells_nothing(source, field)) return;
    }
    Bits lines[kWidestBlock];
    BitRow failed{lines, left.width};
    bool is_known = false;
    if (field.atoms.size() > kManyAtoms) {
        if (block.remembered.size() <= column)
            block.remembered.resize(column + 1), block.failed.resize(column + 1);
        Block::Remembered known =
            std::exchange(block.remembered[column], {field.serial, field.base});
        failed = block.failed[column];
        is_known = known.serial == field.serial && known.base == field.base;
    }
    if (!is_known) find_failed(block, column, field, failed);
    for (uint32_t line = 0; line < left.width; ++line)
        left[line] = left[line].without(failed[line]);
}

inline const BlockRunner::Numbers& BlockRunner::numbers_of(Run& run, uint32_t number,
                                                           uint32_t slot) {
    Numbers& numbers = numbers_[number];
    if (numbers.run == finished_) return numbers;
    const Block::Source& source = run.turn.block->range_sources[number];
    const Field& field = read(run, source, slot);
    bool is_odd = field.is_unknown | field.is_repeated | source.negated | !field.numbers.empty();
    return numbers = {field.least, field.most, finished_, !is_odd};
}

bool BlockRunner::passes_range(Run& run, const RangeColumn& column, uint32_t slot) {
    const Block::Source& source = run.turn.block->range_sources[column.sources[slot]];
    const Field& field = read(run, source, slot);
    if (field.is_unknown || field.is_repeated) run.unsure.add(slot);
    return tells_nothing(source, field) || field.overlaps(column.at(slot)) != source.negated;
}

void BlockRunner::run_ranges(Run& run, const RangeColumn& column) {
    run.left.for_each_word([&](uint32_t index, uint64_t word) {
        uint64_t asked = word & column.used[index / Bits::kWords].words[index % Bits::kWords];
        run.left.word(index) &= passing(run, column, index * 64, asked) | ~asked;
    });
}

// Which of these slots, counted from `first`, pass their ranges. Other bits may be set too.
inline uint64_t BlockRunner::passing(Run& run, const RangeColumn& column, uint32_t first,
                                     uint64_t word) {
    if (!column.is_mixed && count_bits(word) >= kDenseSlots) {
        const Numbers& numbers =
            numbers_of(run, column.first_source, first + __builtin_ctzll(word));
        if (numbers.is_plain)
            return overlaps(&column.lows[first], &column.highs[first], numbers.least, numbers.most);
    }
    uint64_t passed = 0;
    for (; word; word &= word - 1) {
        uint32_t bit = __builtin_ctzll(word), slot = first + bit;
        const Numbers& numbers =
            numbers_of(run, column.is_mixed ? column.sources[slot] : column.first_source, slot);
        bool passes = numbers.is_plain ? (column.lows[slot] <= numbers.most) &
                                             (column.highs[slot] >= numbers.least)
                                       : passes_range(run, column, slot);
        passed |= uint64_t{passes} << bit;
    }
    return passed;
}

}  // namespace xpush::matching
