#include "broker/matching/programs/result.h"

namespace xpush::matching {

void Result::undecide(const Array<uint32_t>& filters) {
    for (uint32_t filter : filters) decided_[filter / 64] &= ~(uint64_t{1} << filter % 64);
}

void Result::begin(uint32_t limit) {
    if (matched.size() + missed_.size() > decided_.size() / 8) decided_.clear();
    else undecide(matched), undecide(timed_out), undecide(missed_);
    decided_.resize(limit / 64 + 1);
    matched.clear(), timed_out.clear(), missed_.clear(), failures.clear();
    if (errors_.size()) errors_.clear();
}

void Result::fail(uint32_t filter, Text error) {
    bool is_repeated = !failures.empty() && failures.back().error == error;
    failures.push({filter, is_repeated ? failures.back().error : errors_.copy(error)});
}

void Result::end() {
    if (failures.empty()) return;
    undecide(missed_);
    missed_.clear();
    uint32_t kept = 0;
    for (Failure failure : failures) {
        if (is_decided(failure.filter)) continue;
        miss(failure.filter);
        failures[kept++] = failure;
    }
    failures.truncate(kept);
}

}  // namespace xpush::matching
