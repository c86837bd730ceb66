#include "broker/matching/programs/meter.h"

#include <algorithm>

namespace xpush::matching {
namespace {

constexpr double kShareOfAllowance = 1.0 / 16, kLeastSharedSeconds = 1e-3;
constexpr size_t kReadings = 64, kLeastReadable = 1 << 20;

}  // namespace

void Meter::begin_batch(double seconds) {
    ++batch_;
    batch_seconds_ = seconds;
}

void Meter::end_batch() {
    while (!charged.empty()) charged.pop()->cost = 0;
}

void Meter::begin_message() {
    cut_short.clear();
    shared_seconds_ = std::max(context_.allowance * kShareOfAllowance,
                               std::min(context_.allowance, kLeastSharedSeconds));
    readable_ = kLeastReadable + kReadings * context_.document.nodes[0].length;
}

Meter::Account& Meter::account(uint32_t owner) {
    if (owner >= accounts_.size()) accounts_.resize(owner + 1);
    Account& account = accounts_[owner];
    if (account.batch != batch_) account = {batch_, 0, batch_seconds_};
    return account;
}

bool Meter::is_out(uint32_t owner, Account& account) {
    if (account.left > 0) return false;
    uint64_t serial = context_.document.serial;
    if (std::exchange(account.cut_short_in, serial) != serial) cut_short.push(owner);
    return true;
}

void Meter::stop(FilterHead& filter) {
    if (is_out(filter.owner)) return result_.miss(filter.number);
    filter.timeouts = filter.timeouts_in == batch_ ? filter.timeouts + 1 : 1;
    filter.timeouts_in = batch_;
    result_.time_out(filter.number);
}

bool Meter::start_shared(Usage& usage, uint32_t owner) {
    double seconds = shared_seconds_ - renewed(usage).seconds;
    if (owner) seconds = std::min(seconds, account(owner).left);
    context_.budget.start(seconds);
    return seconds > 0;
}

double Meter::finish_shared(Usage& usage) {
    double used = context_.budget.used();
    usage.seconds = context_.budget.exhausted() ? shared_seconds_ : usage.seconds + used;
    return used;
}

}  // namespace xpush::matching
