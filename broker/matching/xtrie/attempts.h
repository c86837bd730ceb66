// The filters that one walk tries to match: whether each is decided, and the time that it has used.
//
// A filter's work is spread over the whole walk, between that of others, in pieces far shorter than
// it takes to read a clock. So short pieces are charged at an estimate, and only a test that runs
// long enough for the budget to read the clock is charged by it.
#pragma once

#include "broker/matching/programs/checker.h"
#include "broker/matching/programs/meter.h"
#include "broker/matching/xtrie/rows.h"

namespace xpush::matching::xtrie {

struct Attempt {
    OrderedFilter* filter;
    double seconds;             // That count against its limit.
    int64_t steps, steps_left;  // It was last given `steps`, which are charged when none is left.
    bool is_decided, has_failed;
};

class Attempts {
public:
    Attempts(Context& context, Result& result, Meter& meter)
        : context_(context), result_(result), meter_(meter), checker_(context) {}

    void begin() { attempts_.reset(kKeptAttempts), undecided_ = 0; }
    // False if the filter may not run, which has then been reported.
    bool start(OrderedFilter& filter) {
        if (!meter_.admits(filter)) return false;
        int64_t steps = kFreeSteps * context_.document.count;
        attempts_.push({&filter, 0, steps, steps, false, false});
        ++undecided_;
        return true;
    }
    // Charges for the steps that have been taken since the last charge.
    void end() {
        for (Attempt& attempt : attempts_)
            meter_.charge(*attempt.filter,
                          kStartSeconds + (attempt.steps - attempt.steps_left) * kStepSeconds);
    }

    Slice<Attempt> all() const { return attempts_.slice(); }
    Attempt& operator[](uint32_t number) const { return attempts_[number]; }
    bool any_undecided() const { return undecided_; }

    // Whether the filter may go on.
    bool take_step(Attempt& attempt) {
        if (--attempt.steps_left < 0) renew_steps(attempt);
        return !attempt.is_decided;
    }
    // False, too, if that raises an error or uses up the filter's time.
    bool holds(Attempt& attempt, Op condition, uint32_t node) {
        meter_.start(*attempt.filter, attempt.seconds);
        Truth truth = checker_.check(condition, node, true);
        double seconds = context_.budget.used();
        meter_.charge(*attempt.filter, seconds);
        attempt.seconds += seconds;
        if (context_.budget.exhausted() || is_spent(attempt)) stop(attempt);
        else if (truth == Truth::Error && !std::exchange(attempt.has_failed, true))
            result_.fail(attempt.filter->number, checker_.error);
        return truth == Truth::Yes && !attempt.is_decided;
    }
    void match(Attempt& attempt) {
        if (decide(attempt)) result_.match(attempt.filter->number);
    }
    void stop(Attempt& attempt) {
        if (decide(attempt)) meter_.stop(*attempt.filter);
    }

private:
    // With these few steps for each node a filter is linear, and no message is too large for it.
    static constexpr int64_t kFreeSteps = 4;
    static constexpr int64_t kStepsACharge = 1024;
    static constexpr double kStepSeconds = 20e-9, kStartSeconds = 100e-9;
    static constexpr size_t kKeptAttempts = 1 << 18;

    bool decide(Attempt& attempt) {
        undecided_ -= !attempt.is_decided;
        return !std::exchange(attempt.is_decided, true);
    }
    bool is_spent(const Attempt& attempt) {
        return attempt.seconds > context_.allowance || meter_.is_out(attempt.filter->owner);
    }
    __attribute__((noinline)) void renew_steps(Attempt& attempt) {
        meter_.charge(*attempt.filter, attempt.steps * kStepSeconds);
        attempt.steps = attempt.steps_left = kStepsACharge;
        attempt.seconds += kStepsACharge * kStepSeconds;
        if (!attempt.is_decided && is_spent(attempt)) stop(attempt);
    }

    Context& context_;
    Result& result_;
    Meter& meter_;
    Checker checker_;
    Array<Attempt> attempts_;
    uint32_t undecided_ = 0;
};

}  // namespace xpush::matching::xtrie
