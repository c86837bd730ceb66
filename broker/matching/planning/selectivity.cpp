#include "broker/matching/planning/selectivity.h"

#include <algorithm>
#include <cmath>

namespace xpush::matching {
namespace {

constexpr uint32_t kCounters = 1 << 19, kObservations = 1 << 15;
// Filters between two halvings of the counts, which keep the sketch sparse.
constexpr uint32_t kHalfLife = 1 << 17;

constexpr float kEquality = 1e-4, kLongWord = 1.5e-3, kPattern = 2e-3, kShortWord = 0.2;
constexpr size_t kLongLetters = 8;
constexpr float kWindow = 0.02, kOpenRange = 0.4, kBoolean = 0.3;
// A filter names a few of a message's values, so a value is about this much commoner in messages.
constexpr float kMessagesAShare = 5;
constexpr float kFewFilters = 1000;  // Among fewer, sharing says little.

template <class T>
T* zeroed(size_t count) {
    if (void* memory = std::calloc(count, sizeof(T))) return static_cast<T*>(memory);
    throw std::bad_alloc();
}

float by_form(Op test) {
    if (test.is_range())
        return std::isinf(test.low()) || std::isinf(test.high()) ? kOpenRange : kWindow;
    Relation relation = test.relation();
    if (relation == Relation::Within || relation == Relation::Equal) return kEquality;
    if (relation == Relation::Matches) return kPattern;
    if (relation == Relation::True || test.text().empty()) return kBoolean;
    size_t letters = test.text().size() + 2 * (relation != Relation::Contains);
    if (letters < kLongLetters) return kShortWord / letters;
    return kLongWord / std::min(letters - kLongLetters + 1, kLongLetters);
}

}  // namespace

Selectivity::Selectivity()
    : counts_(zeroed<uint16_t>(kCounters)), observations_(zeroed<Observation>(kObservations)) {}

Selectivity::~Selectivity() { std::free(counts_), std::free(observations_); }

// A key's two counters are in one cache line.
uint16_t& Selectivity::counter(uint64_t key, int row) const {
    return counts_[key % (kCounters / 32) * 32 + row * 16 + (key >> (20 + 4 * row) & 15)];
}

void Selectivity::count_filter() {
    if (++filters_ < 2 * kHalfLife) return;
    filters_ = kHalfLife;
    for (uint32_t at = 0; at < kCounters; ++at) counts_[at] >>= 1;
}

void Selectivity::count(uint64_t key) {
    uint16_t &one = counter(key, 0), &other = counter(key, 1);
    uint16_t count = std::min(std::min(one, other) + 1, UINT16_MAX);
    one = std::max(one, count), other = std::max(other, count);
}

void Selectivity::observe(uint64_t key, float rate) {
    observations_[key % kObservations] = {static_cast<uint32_t>(key >> 32), rate};
}

float Selectivity::observed_or(uint64_t key, float guess) const {
    const Observation& observation = observations_[key % kObservations];
    return observation.tag == key >> 32 && observation.rate ? observation.rate : guess;
}

float Selectivity::of_test(uint64_t key, Op test) const {
    float others = std::max(0, std::min(counter(key, 0), counter(key, 1)) - 1);
    float guess = by_form(test) + others * kMessagesAShare / (filters_ + kFewFilters);
    // This keeps the guesses in their order, and below the guess for a node's mere presence.
    return observed_or(key, guess / (1 + 2 * guess));
}

float Selectivity::of_presence(uint64_t key, uint32_t depth) const {
    return observed_or(key, 0.5f + 0.25f / depth);
}

}  // namespace xpush::matching
