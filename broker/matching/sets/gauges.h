// A gauge is the numbers that one value has at the end of one path, in the whole message. All
// gauges are read in one pass, so that thousands of ranges can be compared with them and none has
// to ask whether its gauge is ready.
#pragma once

#include "broker/matching/sets/rough_ranges.h"
#include "broker/matching/xpush/top_down.h"

namespace xpush::matching {

struct Gauge {
    struct Reading {
        uint32_t node, depth;
        double number;
    };

    Array<Reading> readings;  // In document order.
    Range hull;               // Of its numbers, also of those that are missing.
    double origin;            // Of its rough windows.
    uint32_t references;
    bool is_partial;  // Some readings are missing, for lack of time or of room.

    Range shifted(Range range) const { return {range.low - origin, range.high - origin}; }
};

class Gauges {
public:
    static constexpr uint32_t kMost = RoughWindow::kTags;

    Gauges(Context& context, Meter& meter)
        : trie(context.names), top_down(trie, context.document), context_(context), meter_(meter) {}
    ~Gauges();

    uint32_t size() const { return probes_.size(); }
    // Returns the gauge's number. The value needs no evaluator, and the node is one of `trie`.
    // `asked` is a range that the gauge will be compared with.
    uint16_t acquire(PathNode& node, Value& value, Range asked);
    void release(uint16_t number);

    // Reads them all, unless that has been done for this message.
    void read(size_t cache_bytes);
    const Gauge& operator[](uint16_t number) const { return gauges_[number]; }
    const RoughWindow::Hull* hulls() const { return hulls_.data(); }

    PathTrie trie;
    TopDown top_down;

private:
    void forget_readings();
    void read_at(Probe& probe, uint32_t node);

    Context& context_;
    Meter& meter_;
    Numbered<Probe> probes_;
    // By number.
    Array<Gauge> gauges_;
    Array<RoughWindow::Hull> hulls_;
    Array<uint16_t> filled_;  // Those that the last message has left something in.
    uint32_t readings_ = 0;   // Of them all.
    uint64_t read_in_ = 0;
};

}  // namespace xpush::matching
