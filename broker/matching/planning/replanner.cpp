#include "broker/matching/planning/replanner.h"

#include <algorithm>

namespace xpush::matching {
namespace {

// Below this rate, a cluster costs less over a thousand messages than one new plan does.
constexpr float kNegligibleRate = 0.004;
// A cluster that fires this often puts its members into a block, if it has so many.
constexpr float kBusyRate = 0.05;
constexpr uint32_t kBusySingles = 4;
// A sieve that asks for more checks than this in each run gives its members up to blocks.
constexpr uint32_t kChecksARun = 16;
constexpr uint8_t kMostDoublings = 4, kMostBackoff = 20;
// Some 256 routing rules, and so about a millisecond.
constexpr int64_t kWordsAMessage = 10000;

}  // namespace

void Replanner::attach(Filter& filter, bool is_new) {
    planner_.plan(filter, is_new && learns);
    clusters_.leave_all(filter);
    for (uint32_t at = 0; at < planner_.triggers.size(); ++at)
        clusters_.join(filter, planner_.triggers[at], planner_.spine(at), clusters_.trie.root());
}

// Nothing moves until all have been reviewed, since a move may delete a cluster.
void Replanner::review_queue(uint32_t message) {
    words_left_ = kWordsAMessage;
    for (Cluster* cluster : queue_) {
        cluster->is_queued = false;
        if (words_left_ > 0 && cluster->since != message) review(*cluster, message);
    }
    queue_.clear();
    replans += moving_.size();
    while (!moving_.empty()) attach(*moving_.pop(), false);
}

void Replanner::review(Cluster& cluster, uint32_t message) {
    float rate = cluster.fired / (message - cluster.since + 1);
    cluster.work = 0;
    if (rate < kNegligibleRate) return;
    sample_.clear();
    Clusters::sample(cluster, kFirstSample << cluster.doublings, message, sample_);
    uint32_t before = moving_.size();
    for (Member member : sample_) {
        Filter& filter = *member.filter;
        Trigger trigger = filter.memberships[member.membership].trigger;
        planner_.observe(clusters_.spine_of(filter, trigger), trigger.is_test, rate);
        planner_.plan(filter, false);
        if (!planner_.is_planned(filter)) moving_.push(&filter);
        if ((words_left_ -= filter.program().size()) < -kWordsAMessage) break;
    }
    uint32_t moved = moving_.size() - before;
    bool is_fruitful = moved * 4 > sample_.size();
    cluster.doublings = is_fruitful ? std::min<uint8_t>(cluster.doublings + 1, kMostDoublings) : 0;
    if (!is_fruitful) cluster.backoff = std::min<uint8_t>(cluster.backoff + 2, kMostBackoff);
    if (!is_fruitful && rate > kBusyRate && !cluster.has_blocks && cluster.size >= kBusySingles)
        clusters_.use_blocks(cluster);
    if (Sieve* sieve = cluster.sieve()) {
        if (sieve->checks / kChecksARun > sieve->runs) clusters_.use_blocks(cluster);
        sieve->checks = sieve->runs = 0;
    }
}

}  // namespace xpush::matching
