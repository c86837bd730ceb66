// Learns from traffic. A cluster that has caused enough work is reviewed after the message: its
// rate is noted, and some of its members are planned again.
//
// The first review tries only a few members. While they find better triggers, each review tries
// twice as many, and once they do not, reviews grow rare. So the time spent here stays a fraction
// of the work that it tries to save.
#pragma once

#include "broker/matching/planning/planner.h"

namespace xpush::matching {

class Replanner {
public:
    Replanner(Clusters& clusters, Planner& planner) : clusters_(clusters), planner_(planner) {}

    // Plans a filter, and puts it into the clusters of its triggers.
    void attach(Filter& filter, bool is_new);

    // Work is counted in checks that were in vain. Running a sieve counts as one, and a block as:
    static constexpr uint32_t kBlockWork = 4;

    // `message` is the message's serial.
    void note_work(Cluster& cluster, uint32_t work, uint32_t message) {
        if (!cluster.work) cluster.since = message, cluster.fired = 0;
        cluster.work += work;
        uint32_t sample = cluster.size < kFirstSample ? cluster.size : kFirstSample;
        if (cluster.work >> cluster.backoff >= kPatience * sample && !cluster.is_queued && learns)
            cluster.is_queued = true, queue_.push(&cluster);
    }
    void end_message(uint32_t message) {
        if (!queue_.empty()) review_queue(message);
    }

    bool learns = true;  // If not, neither messages nor new filters change what counts as rare.
    uint64_t replans = 0;

private:
    // A review waits for so much work for each member, so that a value which is common in only a
    // few messages on end moves none.
    static constexpr uint32_t kFirstSample = 16, kPatience = 16;

    void review_queue(uint32_t message);
    void review(Cluster& cluster, uint32_t message);

    Clusters& clusters_;
    Planner& planner_;
    Array<Cluster*> queue_;
    Array<Member> sample_;
    Array<Filter*> moving_;
    int64_t words_left_ = 0;  // Of the programs that may still be planned after this message.
};

}  // namespace xpush::matching
