#include "broker/matching/sets/gauges.h"

namespace xpush::matching {
namespace {

constexpr size_t kKept = 64;  // A longer list of readings is freed before the next message.
constexpr uint32_t kMostReadings = 1 << 20;  // Of all gauges in one message.
// Windows narrower than this share of their ends, as those of dates are, need an origin.
constexpr double kNarrow = 1e-2;

}  // namespace

Gauges::~Gauges() {
    for (Gauge& gauge : gauges_) gauge.readings.reset();
    for (Probe* probe : probes_.all()) destroy(probe);
}

uint16_t Gauges::acquire(PathNode& node, Value& value, Range asked) {
    for (Probe* probe : node.probes)
        if (probe->value == &value) return ++gauges_[probe->gauge].references, probe->gauge;
    Probe* probe = create<Probe>(&node, &value, Probe::Kind::Ranges);
    uint16_t number = probe->gauge = probes_.add(probe);
    gauges_.resize(probes_.limit()), hulls_.resize(probes_.limit());
    bool is_narrow =
        std::isfinite(asked.low) && asked.high - asked.low < kNarrow * std::abs(asked.low);
    gauges_[number].references = 1, gauges_[number].origin = is_narrow ? asked.low : 0;
    hulls_[number] = {};
    node.probes.push(probe), ++node.references;
    trie.touch(node.number);
    context_.parts.retain(value);
    return number;
}

void Gauges::release(uint16_t number) {
    if (--gauges_[number].references) return;
    Probe* probe = probes_[number];
    PathNode& node = *probe->node;
    probes_.remove(number);
    gauges_[number].readings.reset();
    node.probes.remove(probe);
    context_.parts.let_go(probe->value);
    destroy(probe);
    trie.touch(node.number);
    trie.release(node);
}

void Gauges::forget_readings() {
    for (uint16_t number : filled_) {
        gauges_[number].readings.reset(kKept), gauges_[number].is_partial = false;
        hulls_[number] = {};
    }
    filled_.clear(), readings_ = 0;
}

void Gauges::read(size_t cache_bytes) {
    if (std::exchange(read_in_, context_.document.serial) == context_.document.serial) return;
    forget_readings();
    context_.budget.start(INFINITY);
    auto visit = [&](const TopDownState* state, uint32_t node) {
        for (const TopDownState::Task& task : state->tasks) read_at(*task.probe, node);
    };
    top_down.walk(cache_bytes, visit, [] {});
    for (uint16_t number : filled_)
        hulls_[number] = RoughWindow::Hull::of(gauges_[number].shifted(gauges_[number].hull));
}

inline void Gauges::read_at(Probe& probe, uint32_t node) {
    Gauge& gauge = gauges_[probe.gauge];
    const tape::Node& at = context_.document.nodes[node];
    bool may_read = meter_.may_read(probe.usage, at.length);
    double number = may_read ? context_.number(*probe.value, node) : 0;
    if (number != number) return;
    if (gauge.readings.empty() && !gauge.is_partial)
        filled_.push(probe.gauge), gauge.hull = {number, number};
    gauge.hull = {std::min(gauge.hull.low, number), std::max(gauge.hull.high, number)};
    if (!may_read) gauge.hull = kEverything;
    if (may_read && readings_ < kMostReadings)
        gauge.readings.push({node, at.depth, number}), ++readings_;
    else gauge.is_partial = true;
}

}  // namespace xpush::matching
