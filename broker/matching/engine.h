// The whole matcher: both kinds of filter, their subscribers, and the answers for a batch of
// messages.
#pragma once

#include "broker/matching/compiled_filter.h"
#include "broker/matching/planning/description.h"
#include "broker/matching/subscribers.h"
#include "broker/matching/unordered.h"
#include "broker/matching/xtrie/ordered.h"

namespace xpush::matching {

struct Options {
    size_t cache_bytes;
    double filter_seconds;  // For a message of up to a mebibyte. It grows with a larger one.
    bool triggers, early, eager;
};

// The answers for all messages since `begin_batch`, by subscriber.
struct Answers {
    struct Error {
        uint32_t subscriber;
        Text text;
    };
    // Where one message's answers end in each list.
    struct End {
        uint32_t matched, timed_out, errors, cut_short;
    };
    struct Cost {
        uint32_t subscriber;
        double seconds;
    };

    Array<uint32_t> matched, timed_out;
    Array<Error> errors;
    Array<uint32_t> cut_short;  // Owners.
    Array<End> ends;
    Array<Cost> costs;  // Filled by `end_batch`.
    Arena texts;
};

struct Stats {
    size_t filters, messages, timeouts, distinct_filters, automaton_states, states,
        bottom_up_states;
    size_t state_members, lookups, misses, cache_bytes, flushes, checks, replans;
    OrderedEngine::Stats ordered;
};

class Engine {
public:
    explicit Engine(Options options);

    // Returns the subscriber. Throws StaticError.
    uint32_t add(const CompiledFilter& compiled, uint32_t owner);
    void remove(uint32_t subscriber);
    // Unless some filter does, `match` can be given an empty record.
    bool reads_records() const { return subscribers.record_readers(); }
    // How an unordered filter runs, or else an ordered filter's gate.
    Description describe(uint32_t subscriber);
    // See SiblingOrder::declare. Only the paper's machine has a use for it.
    void declare_order(Text parent, Text child, uint32_t rank);

    // Each owner may use `seconds` in the batch, unless `meter.allow` says otherwise.
    void begin_batch(double seconds);
    // `size` is that of the message as it was sent.
    void match(const tape::View& message, size_t size, const RecordInfo& record);
    // Gives a message that could not be read its place among the answers.
    void skip();
    // No filter may be removed between `begin_batch` and this.
    void end_batch();
    // Matches for the sake of the states that it builds. Only a real message says what is rare.
    void rehearse(const tape::View& message, size_t size, bool is_real);
    Stats stats() const;

    Context context;
    Result result;
    Meter meter;
    Numbered<FilterHead> filters;
    Subscribers subscribers{filters, result};
    std::unique_ptr<Machine> machine;  // Null unless `triggers` is off.
    Unordered unordered;
    OrderedEngine ordered;
    Answers answers;

private:
    FilterHead& add_ordered(const Condition* gate, Slice<xtrie::RowSource> rows, uint32_t owner);
    void decide(const tape::View& message, size_t size, const RecordInfo& record);
    void list_errors();

    double filter_seconds_;
    size_t messages_ = 0, timeouts_ = 0;
    Stats rehearsed_ = {};  // What training has added to the counts.
    Array<uint32_t> listed_;
};

}  // namespace xpush::matching
