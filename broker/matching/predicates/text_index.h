// All the Contains, StartsWith, EndsWith and Matches tests of one subject, run together.
#pragma once

#include <memory>
#include <string>

#include "broker/matching/predicates/dictionary.h"
#include "broker/xpath/functions/values.h"

namespace xpush {

// One thread at a time may use an index, also for searching.
class TextIndex {
public:
    struct Entry;
    using Handle = Entry*;

    TextIndex();
    ~TextIndex();

    // For Matches the constant is from pattern_source(). It is copied, and may be empty. Each pair
    // of a relation and a constant is added at most once.
    Handle add(Relation relation, Text constant, void* tag);
    void remove(Handle handle);
    bool empty() const { return size_ == 0; }
    size_t bytes() const;

private:
    friend class TextSearches;
    struct Tables;
    void build_tables();

    Entry* entries_ = nullptr;  // A linked list.
    size_t size_ = 0, entry_bytes_ = 0;
    std::unique_ptr<Tables> tables_;  // Null while there are so few tests that each is run alone.
};

// Runs several indexes, each on its own text, so that their cache misses overlap. The work is
// linear in the texts.
class TextSearches {
public:
    // A test that holds of one of the texts, or may do so.
    struct Outcome {
        void* tag;
        uint32_t search;  // Counted from 0, in the order of `add`.
        // If not, it is a pattern or a long constant that would need more work. The caller may run
        // that with cached_pattern() or texts_relate().
        bool is_sure;
    };

    // The text needs no padding. It and the index must stay as they are until the end.
    void add(TextIndex& index, Text text);
    // A measure of what has been added.
    size_t size() const { return searches_.size() + lookups_.found.size(); }
    // After the last `add`, gives each outcome once, some thousands at a time. They are valid until
    // the next call. At the end it gives none, and is ready for other texts.
    Slice<Outcome> next();
    void clear();

private:
    struct Search {
        TextIndex* index;
        Text text;
    };
    struct Candidate {
        TextIndex::Entry* entry;
        uint32_t search;
    };

    void find_candidates();
    void run_candidates(uint32_t end);

    Array<Search> searches_;
    Dictionary::Lookups lookups_;
    uint32_t words_done_ = 0, searches_done_ = 0;
    Array<Candidate> candidates_;
    Array<Outcome> outcomes_;
    std::string marked_;
    uint64_t marks_[Dictionary::kMarks / 64] = {};
};

}  // namespace xpush
