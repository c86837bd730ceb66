#include "broker/matching/sets/sieve_runner.h"

namespace xpush::matching {
namespace {

constexpr uint32_t kAhead = 6;  // So many sets of slots are being fetched while one is looked at.
// An ask that would have to look at more of a gauge's readings is left to the filter's check.
constexpr uint32_t kManyReadings = 16;
constexpr uint32_t kNoWitness = ~0u;
// About what a sieve and each record that it reads cost. Its owner pays, if it has just one.
constexpr double kSieveSeconds = 100e-9, kRecordSeconds = 25e-9;

Sieve& sieve_of(const Firing& firing) { return *firing.cluster->sieve(); }

Slice<Gauge::Reading> between(Slice<Gauge::Reading> readings, uint32_t start, uint32_t end) {
    auto first_from = [&](uint32_t node) {
        return std::partition_point(readings.begin(), readings.end(),
                                    [&](const Gauge::Reading& each) { return each.node < node; });
    };
    Gauge::Reading* first = first_from(start);
    return {first, static_cast<uint32_t>(first_from(end) - first)};
}

}  // namespace

Slice<SieveRunner::Doubt> SieveRunner::run(Slice<const Firing*> firings) {
    sites_.clear(), fired_.clear(), candidates_.clear(), doubts_.clear();
    Site* sites = sites_.extend(firings.size);
    for (uint32_t at = 0; at < firings.size + kAhead; ++at) {
        if (at < firings.size) {
            const Sieve& sieve = sieve_of(*firings[at]);
            prefetch_lines<sizeof(RoughRanges) / 64>(sieve.triggers.data());
            prefetch_lines<sizeof(RoughRanges) / 64>(&sieve.triggers.back());
        }
        if (at == kAhead - 1) gauges_.read(cache_bytes_);
        if (at >= kAhead) find_fired(*firings[at - kAhead], sites[at - kAhead]);
    }
    for (uint32_t at = 0; at < fired_.size() + kAhead; ++at) {
        if (at < fired_.size()) {
            auto [site, first, slots] = fired_[at];
            const RoughWindow* windows = &site->sieve->windows[first];
            uint32_t last = 63 - __builtin_clzll(slots);
#pragma GCC unroll 8
            for (uint32_t slot = 0; slot < 64; slot += 8) prefetch(windows + std::min(slot, last));
        }
        if (at >= kAhead) sift(at - kAhead);
    }
    constexpr uint32_t kRecordsAhead = 24;
    for (uint32_t at = 0; at < candidates_.size() + kRecordsAhead; ++at) {
        if (at < candidates_.size()) prefetch(&record_of(candidates_[at]));
        if (at >= kRecordsAhead) decide(candidates_[at - kRecordsAhead]);
    }
    return doubts_.slice();
}

inline void SieveRunner::find_fired(const Firing& firing, Site& site) {
    Sieve& sieve = sieve_of(firing);
    uint32_t size = sieve.size(), count = 0;
    if (meter_.is_out(sieve.owner)) return;
    if (sieve.owner) meter_.charge(*sieve.members[0].filter, kSieveSeconds);
    if (firing.certainty == Certainty::Abandoned) {
        for (const Member& member : sieve.members) doubts_.push({&member, &firing});
        return;
    }
    bool is_sure = firing.certainty == Certainty::Sure;
    site.firing = &firing, site.sieve = &sieve;
    site.numbers = is_sure ? Range{firing.least, firing.most} : kEverything;
    site.ancestors.start_at(document_.nodes, firing.node);
    int16_t least = sieve.rough(site.numbers.low), most = sieve.rough(site.numbers.high);
    for (uint32_t first = 0; first < size; first += 64) {
        uint64_t used = ~uint64_t{0} >> (64 - std::min(size - first, 64u));
        uint64_t slots = sieve.triggers[first / 64].overlapping(least, most) & used;
        *fired_.extend(1) = {&site, first, slots};
        fired_.truncate(fired_.size() - !slots), count += count_bits(slots);
    }
    ++sieve.runs;
    if (is_sure) firing.cluster->fired += static_cast<float>(count) / firing.cluster->size;
}

inline void SieveRunner::sift(uint32_t fired) {
    auto [site, first, slots] = fired_[fired];
    const RoughWindow* windows = site->sieve->windows.data() + first;
    const RoughWindow::Hull* hulls = gauges_.hulls();
    uint32_t* out = candidates_.extend(64);
    size_t count = 0;
    for (; slots; slots &= slots - 1) {
        uint32_t bit = __builtin_ctzll(slots);
        RoughWindow window = windows[bit];
        out[count] = fired * 64 + bit, count += window.overlaps(hulls[window.tag()]);
    }
    candidates_.truncate(out + count - candidates_.data());
    if (site->sieve->owner)
        meter_.charge(*site->sieve->members[first].filter, count * kRecordSeconds);
}

inline const Sieve::Record& SieveRunner::record_of(uint32_t candidate) const {
    const Fired& fired = fired_[candidate / 64];
    return fired.site->sieve->records[fired.first + candidate % 64];
}

inline void SieveRunner::decide(uint32_t candidate) {
    const Site& site = *fired_[candidate / 64].site;
    const Sieve::Record& record = record_of(candidate);
    result_.expect(record.number);
    Answer first = answer(record.asks[0], record.ranges[0], site);
    Answer second = answer(record.asks[1], record.ranges[1], site);
    bool may_hold = first.may_hold & second.may_hold & (record.trigger.low <= site.numbers.high) &
                    (record.trigger.high >= site.numbers.low);
    bool holds = may_hold & record.is_exact & (first.witness != kNoWitness) &
                 (second.witness != kNoWitness) & (site.firing->certainty == Certainty::Sure);
    if (holds & (record.via_levels != 0)) {
        Ancestors above;
        above.start_at(document_.nodes, first.witness);
        uint32_t via = above.at(record.via_levels - 1);
        holds = second.witness - via < document_.nodes[via].end - via;
    }
    result_.match_if(holds, record.number);
    if (!(may_hold & !result_.is_decided(record.number))) return;
    const Member* member = &site.sieve->members[&record - site.sieve->records.data()];
    prefetch(member), ++site.sieve->checks;
    doubts_.push({member, site.firing});
}

inline SieveRunner::Answer SieveRunner::answer(Sieve::Ask ask, Range range,
                                               const Site& site) const {
    uint32_t levels = site.ancestors.levels_to({ask.levels, ask.from_top});
    uint32_t base = site.ancestors.at(levels), end = document_.nodes[base].end;
    uint32_t depth = site.ancestors.depth() - levels + ask.length;
    const Gauge& gauge = gauges_[ask.gauge];
    if (gauge.readings.size() != 1 || gauge.is_partial)
        return search(gauge, {range, base, end, depth, ask.is_span});
    const Gauge::Reading& only = gauge.readings[0];
    bool holds =
        (only.node - base < end - base) & (only.number >= range.low) & (only.number <= range.high);
    return {holds, only.node | -!(holds & (only.depth == depth))};
}

inline SieveRunner::Answer SieveRunner::search(const Gauge& gauge, const Question& question) {
    auto [range, base, end, depth, is_span] = question;
    Slice<Gauge::Reading> readings = gauge.readings.slice();
    if (readings.size > kManyReadings) readings = between(readings, base, end);
    if (gauge.is_partial | (readings.size > kManyReadings)) return {true, kNoWitness};
    bool some_above = false, some_below = false, some_inside = false;
    uint32_t witness = kNoWitness;
    for (const Gauge::Reading& reading : readings) {
        bool counts = reading.node - base < end - base;
        bool is_above = counts & (reading.number >= range.low);
        bool is_below = counts & (reading.number <= range.high);
        some_above |= is_above, some_below |= is_below, some_inside |= is_above & is_below;
        // At another depth, the node is on the path from some element inside the base.
        witness =
            std::min(witness, reading.node | -!(is_above & is_below & (reading.depth == depth)));
    }
    return {bool(some_inside | (is_span & some_above & some_below)), witness};
}

}  // namespace xpush::matching
