// Gives each piece of work its budget, and charges it to the filter and the owner that caused it.
//
// A filter has an allowance for each message, and an owner may have one for a whole batch. Work
// that serves many filters at once has a smaller allowance. Past that it is left to the filters'
// own checks, so that a slow expression costs only those who use it.
#pragma once

#include <algorithm>

#include "broker/matching/programs/context.h"
#include "broker/matching/programs/result.h"

namespace xpush::matching {

// What one message has spent on one piece of shared work.
struct Usage {
    uint64_t serial = 0;
    double seconds = 0;
    size_t bytes = 0;
};

class Meter {
public:
    Meter(Context& context, Result& result) : context_(context), result_(result) {}

    // An owner has `seconds` for the batch, unless `allow` gives it another amount.
    void begin_batch(double seconds);
    void allow(uint32_t owner, double seconds) { account(owner).left = seconds; }
    void begin_message();
    // Empties `charged`, and clears those filters' costs.
    void end_batch();

    // Whether the owner has nothing left, which is then noted in `cut_short`.
    bool is_out(uint32_t owner) { return owner && is_out(owner, account(owner)); }
    // Whether the filter may run. If not, that has been reported.
    bool admits(FilterHead& filter);
    // Starts the budget for a filter that has already used `used` seconds on this message.
    void start(const FilterHead& filter, double used);
    // Charges for the work since `start`, and returns it. A filter that ran out of time is
    // reported.
    double finish(FilterHead& filter);
    void charge(FilterHead& filter, double seconds);
    // Reports that the filter has had to stop: for its own limit, or else for its owner's.
    void stop(FilterHead& filter);

    // False if the shared work has used up its allowance, or its owner's.
    bool start_shared(Usage& usage, uint32_t owner);
    // Returns the seconds since `start_shared`.
    double finish_shared(Usage& usage);
    // Counts the reading of a text. Nested elements repeat their text, so this is false once the
    // message has been read many times over.
    bool may_read(Usage& usage, size_t bytes) {
        return bytes <= kFreeBytes || (renewed(usage).bytes += bytes) <= readable_;
    }

    Array<uint32_t> cut_short;   // The owners whose filters were not all run on this message.
    Array<FilterHead*> charged;  // The filters that have a cost in this batch.

private:
    static constexpr size_t kFreeBytes = 256;
    // A filter that keeps running out of time would cost a batch its limit for each message.
    static constexpr uint8_t kTimeoutsABatch = 3;
    // What waking a filter and fetching its program cost, which the budget does not count.
    static constexpr double kWakeSeconds = 100e-9;
    struct Account {
        uint32_t batch;
        uint64_t cut_short_in;
        double left;
    };
    Account& account(uint32_t owner);
    bool is_out(uint32_t owner, Account& account);
    Usage& renewed(Usage& usage) const {
        if (usage.serial != context_.document.serial) usage = {context_.document.serial, 0, 0};
        return usage;
    }

    Context& context_;
    Result& result_;
    Array<Account> accounts_;
    uint32_t batch_ = 0;
    double batch_seconds_ = 0, shared_seconds_ = 0;
    size_t readable_ = 0;
};

inline bool Meter::admits(FilterHead& filter) {
    if (filter.timeouts < kTimeoutsABatch || filter.timeouts_in != batch_)
        return !is_out(filter.owner);
    result_.time_out(filter.number);
    return false;
}

inline void Meter::start(const FilterHead& filter, double used) {
    double seconds = context_.allowance - used;
    context_.budget.start(filter.owner ? std::min(seconds, account(filter.owner).left) : seconds);
}

inline double Meter::finish(FilterHead& filter) {
    double used = context_.budget.used() + kWakeSeconds;
    charge(filter, used);
    if (context_.budget.exhausted()) stop(filter);
    return used;
}

inline void Meter::charge(FilterHead& filter, double seconds) {
    if (!filter.cost && seconds) charged.push(&filter);
    filter.cost += seconds;
    if (filter.owner) account(filter.owner).left -= seconds;
}

}  // namespace xpush::matching
