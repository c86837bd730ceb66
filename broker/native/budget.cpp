#include "broker/native/budget.h"

#include <ctime>

namespace xpush {
namespace {

double processor_seconds() {
    timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

}  // namespace

double Budget::used_by_clock() const {
    return kTank * kSecondsPerUnit + processor_seconds() - clock_started_;
}

bool Budget::refuel() {
    if (allowed_ == kNoClock) return give_up(), true;
    if (!clock_started_) clock_started_ = processor_seconds();
    else if (used_by_clock() > allowed_) exhausted_ = true;
    fuel_ = exhausted_ ? -1 : kTank;
    return exhausted_;
}

}  // namespace xpush
