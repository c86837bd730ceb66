// Evaluates blocks at the nodes where their clusters have fired.
//
// A block goes through four stages, each of which starts to fetch what the next one reads. Several
// blocks are under way at once, so that those fetches overlap with work.
#pragma once

#include "broker/matching/sets/block.h"
#include "broker/matching/sets/cluster.h"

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
    // What is left of 64 slots of a block: those that have matched, and those that may have.
    struct Survivors {
        Turn turn;
        uint32_t first;
        uint64_t certain, doubtful;
    };

    // The result is valid until the next call.
    Slice<Survivors> run(Slice<Turn> turns);
    // Narrows `left` to the slots whose trigger, a range, has fired. Returns how many those are.
    static uint32_t keep_fired(const SlotRanges& triggers, const Firing& firing, BitRow left);

private:
    static constexpr uint32_t kMostColumns = 256, kUnderWay = 8;
    // A column whose field has at most one atom, as most have.
    struct Step {
        const Bits* slots;
        union {
            const Atom* atom;
            const Bits* row;  // Once that has been looked up.
        };
        uint32_t column;
        int32_t flip;  // All ones if a slot fails by being out of the row, and else 0.
    };
    // A turn that is under way.
    struct Run {
        Bits lines[2 * kWidestBlock];
        Turn turn;  // It has no block if nothing is left to do.
        BitRow left, unsure;
        Ancestors ancestors;
        uint32_t step_count, unread_count;
        uint8_t unread[kMostColumns];  // Columns whose fields are read only if some slot is left.
        Step steps[kMostColumns];
    };
    // A source of ranges at the present node.
    struct Numbers {
        double least, most;
        uint64_t run;
        bool is_plain;  // A range holds exactly if it overlaps [least, most].
    };

    // The stages.
    void begin(Run& run, const Turn& turn);
    void find_rows(Run& run);
    void intersect(Run& run);
    void finish(Run& run);

    void list_steps(Run& run);
    void run_column(Run& run, uint32_t column);
    void run_ranges(Run& run, const RangeColumn& column);
    uint64_t passing(Run& run, const RangeColumn& column, uint32_t first, uint64_t word);
    const Numbers& numbers_of(Run& run, uint32_t source, uint32_t slot);
    bool passes_range(Run& run, const RangeColumn& column, uint32_t slot);
    bool is_read(const Run& run, const Block::Source& source) const;
    // The filter in `slot` pays for a value that only its owner uses.
    const Field& read(const Run& run, const Block::Source& source, uint32_t slot);

    Document& document_;
    Meter& meter_;
    Fields& fields_;
    Run runs_[kUnderWay];
    uint64_t finished_ = 0;  // Runs.
    Numbers numbers_[256] = {};
    Array<Survivors> survivors_;
};

}  // namespace xpush::matching
