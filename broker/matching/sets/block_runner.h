// Evaluates a block at the node where its cluster has fired.
#pragma once

#include "broker/matching/sets/block.h"
#include "broker/matching/xpush/probe.h"

namespace xpush::matching {

class BlockRunner {
public:
    BlockRunner(Context& context, Meter& meter, Fields& fields)
        : document_(context.document), meter_(meter), fields_(fields) {}

    // A block, and where its cluster has fired.
    struct Turn {
        Block* block;
        const Firing* firing;
    };

    // Narrows `left` to the slots whose literals hold in the first of the turns. Adds to `unsure`
    // those among them for which that could not be told for certain. The other turns come next.
    void run(Slice<Turn> turns, BitRow left, BitRow unsure);
    // Narrows `left` to the slots whose trigger, a range, has fired. Returns how many those are.
    static uint32_t keep_fired(const SlotRanges& triggers, const Firing& firing, BitRow left);
    // Narrows `left` to the slots whose preconditions hold. Returns how many those are.
    uint32_t keep_possible(const Block& block, BitRow left);

private:
    static constexpr uint32_t kMostColumns = 256;
    // A source of ranges at the present node.
    struct Numbers {
        double least, most;
        uint64_t run;
        bool is_plain;  // A range holds exactly if it overlaps [least, most].
    };

    void read_bounds(uint32_t field, const Block::Member& payer);
    void run_column(uint32_t column, BitRow left, BitRow unsure);
    void find_failed(uint32_t column, const Field& field, BitRow failed) const;
    void prefetch_rows(Slice<Turn> turns);
    void run_ranges(const RangeColumn& column, BitRow left, BitRow unsure);
    uint64_t passing(const RangeColumn& column, uint32_t first, uint64_t word, BitRow unsure);
    const Numbers& numbers_of(uint32_t source, uint32_t slot);
    bool passes_range(const RangeColumn& column, uint32_t slot, BitRow unsure);
    // The filter in `slot` pays for a value that only its owner uses.
    const Field& read(const Block::Source& source, uint32_t slot);
    uint32_t ancestor(Base base);

    Document& document_;
    Meter& meter_;
    Fields& fields_;
    Block* block_ = nullptr;
    uint32_t node_ = 0, depth_ = 0;
    Array<uint32_t> ancestors_;  // Of the node, from itself upwards, as far as has been needed.
    // By column, a look-up that was made ahead in this run.
    struct FoundRow {
        uint64_t run;
        const Atom* atom;
        const Bits* row;
    };
    FoundRow found_rows_[kMostColumns] = {};
    uint64_t runs_ = 0;
    Numbers numbers_[256] = {};
};

}  // namespace xpush::matching
