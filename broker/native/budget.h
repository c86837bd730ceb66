// The processor time and the memory that one piece of work may use.
//
// Work is counted as fuel, in units of about one node visited or four bytes read. The clock is read
// only when a whole tank has been burnt, so short work costs no system call. It is the thread's
// processor time, so a busy machine does not make anything late.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>

namespace xpush {

class Budget {
public:
    // Some 50 microseconds of work, against 0.3 to read the clock.
    static constexpr int64_t kTank = 20000;
    static constexpr double kSecondsPerUnit = 2.5e-9;

    // `seconds` may be infinite.
    void start(double seconds) {
        fuel_ = kTank;
        allowed_ = seconds;
        clock_started_ = 0;
        exhausted_ = false;
    }
    // For work so short that it needs no clock. It stops after so many units.
    void start_short(int64_t units) { start(kNoClock), fuel_ = units; }

    // True once the work must stop.
    [[nodiscard]] bool spend(int64_t units) { return (fuel_ -= units) < 0 && refuel(); }
    // The same, for work that has no need to know at once.
    void charge(int64_t units) { static_cast<void>(spend(units)); }
    // Ends the work at once, as when it needs more than `memory`.
    void give_up() { exhausted_ = true, fuel_ = -1; }
    bool exhausted() const { return exhausted_; }
    double allowed() const { return allowed_; }
    // False until the first tank has been burnt.
    bool reads_clock() const { return clock_started_; }
    // Seconds since `start`: an estimate for the first tank, and by the clock after it.
    double used() const {
        return clock_started_ ? used_by_clock() : (kTank - fuel_) * kSecondsPerUnit;
    }

    size_t memory = 64 << 20;  // Bytes.

private:
    static constexpr double kNoClock = -std::numeric_limits<double>::infinity();

    bool refuel();
    double used_by_clock() const;

    int64_t fuel_ = kTank;
    double allowed_ = 0, clock_started_ = 0;
    bool exhausted_ = false;
};

}  // namespace xpush
