// What a trigger sets off where it fires.
#pragma once

#include <algorithm>

#include "broker/matching/programs/filter.h"

namespace xpush::matching {

// One single of a cluster, or all of the cluster's blocks. Each step from record to record waits
// for memory, so it holds what is needed to decide its filter, or else to fetch all of that at
// once.
struct Listener {
    enum class Form : uint8_t {
        Match,    // The trigger is all that the filter asks.
        Residue,  // The rest follows the listener in memory, as the words of a ShortResidue.
        Check,
        Blocks,
    };

    uint32_t path_node;  // It listens at the nodes that reach this.
    uint32_t number;     // The filter's.
    union {
        Filter* filter;
        Cluster* cluster_of_blocks;
    };
    uint32_t membership : 24;  // Which of the filter's.
    Form form : 8;
    uint8_t lines;  // Of the filter with its program, as far as is worth fetching ahead.
    uint8_t residue_words;
    // Of its residue. The tries are those in the message whose serial ends in `tried_in`.
    mutable uint8_t vain_checks : 4, tries : 4, tried_in;

    Slice<const uint32_t> residue() const {
        return {reinterpret_cast<const uint32_t*>(this + 1), residue_words};
    }
    uint32_t size() const { return sizeof *this + (residue_words + 1) / 2 * 8; }
    Cluster* cluster() const {
        return form == Form::Blocks ? cluster_of_blocks : filter->memberships[membership].cluster;
    }
};

// Listeners with their residues, one after another. The usual list is one listener with no residue,
// which it holds in itself.
class Listeners {
public:
    struct Iterator {
        const Listener* at;

        const Listener& operator*() const { return *at; }
        void operator++() {
            at = reinterpret_cast<const Listener*>(reinterpret_cast<const char*>(at) + at->size());
        }
        bool operator!=(Iterator other) const { return at != other.at; }
    };

    Listeners() {}
    Listeners(const Listeners&) = delete;
    Listeners& operator=(const Listeners&) = delete;
    ~Listeners() {
        if (capacity_ > sizeof only_) deallocate(outside_);
    }

    Iterator begin() const { return {reinterpret_cast<const Listener*>(data())}; }
    Iterator end() const { return {reinterpret_cast<const Listener*>(data() + bytes_)}; }
    void prefetch() const { prefetch_evenly(data(), std::min(bytes_, kPrefetchedBytes)); }

    void push(const Listener& listener, const uint32_t* residue = nullptr);
    void erase(const Listener& listener);

private:
    static constexpr uint32_t kPrefetchedBytes = 4096;
    char* data() const { return capacity_ > sizeof only_ ? outside_ : const_cast<char*>(only_); }
    void move_to(uint32_t capacity);

    uint32_t bytes_ = 0, capacity_ = sizeof only_;
    union {
        char only_[sizeof(Listener)];
        char* outside_;
    };
};

}  // namespace xpush::matching
