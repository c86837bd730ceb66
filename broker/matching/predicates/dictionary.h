// Finds which of many short literals occur in a text, in about a nanosecond a byte.
//
// A literal is known by its first few bytes, its gram. The scan slides a window over the text and
// hashes it to a cell of a Bloom filter. The few cells that pass also hold the sizes of the
// literals that start so, and the text is looked up whole in each of those sizes. Since a literal
// has at most 16 bytes, a byte costs at most 16 look-ups, whatever the literals are.
//
// A prefix or a suffix needs no scan: the text's end is looked up in each size that is in use.
#pragma once

#include "broker/matching/predicates/required_literals.h"
#include "broker/native/array.h"
#include "broker/native/hash_set.h"
#include "broker/native/head.h"

namespace xpush {

class Dictionary {
public:
    // A test that waits for a word. The dictionary's user fills these in.
    struct Posting {
        void* test;
        uint64_t guard;
    };
    struct Word {
        Literal literal;
        bool has_tag;
        uint16_t mark;  // A few bits of its hash, and never 0.
        uint32_t references;
        uint64_t seen_in;
        void* tag;
        std::vector<Posting> postings;
        Word *previous, *next;
    };
    static constexpr size_t kMarks = 4096;
    // This many bytes must be readable after a text.
    static constexpr size_t kPadding = 64;

    Dictionary() = default;
    ~Dictionary();

    Word* lookup(const Literal& literal) const;
    Word* acquire(const Literal& literal);
    void release(Word* word);
    bool empty() const { return !first_; }
    // If not, only the two ends of a text matter.
    bool reads_middle() const { return passes_; }
    size_t bytes() const;

    class Lookups;
    // Starts to look for the words that occur. The text includes its two marks.
    void find(Text text, uint32_t search, Lookups& lookups);

private:
    // A literal belongs to one of the passes, or to one of these two further groups.
    static constexpr uint32_t kPassCount = 7, kAtStart = 7, kAtEnd = 8, kGroups = 9;
    struct Pass;
    static const Pass kPasses[kPassCount];
    // Removed literals stay in a filter, so each is replaced when it has taken its share. The
    // successor is filled a little at each change, and no change pauses for long.
    struct Filter {
        uint32_t* cells = nullptr;
        uint32_t shift = 0;
        int64_t room = 0;
        size_t size() const { return cells ? size_t{1} << (64 - shift) : 0; }
        void add(const Literal& literal);
        size_t sift(Text starts, const Pass& pass, const char** passed) const;
    };
    static uint32_t group_of(const Literal& literal);
    void count(const Literal& literal, int change);
    void renew_filter();
    void scan(Text text, uint32_t pass, uint32_t search, Lookups& lookups);

    HashSet<Word> words_{32};
    Filter filter_, successor_;
    uint32_t sizes_[kGroups] = {};  // For each group, bit n - 1 if a literal has n bytes.
    uint32_t passes_ = 0;           // A bit for each that has a literal.
    uint64_t scans_ = 0;            // Calls of `find`.
    Word* first_ = nullptr;
    Word* unmoved_ = nullptr;  // From here on, the list is not yet in the successor.
    size_t unanchored_ = 0;
    uint32_t counts_[kGroups][Literal::kLongest] = {};
};

// Stretches of many texts, which are looked up in rounds so that their cache misses overlap.
class Dictionary::Lookups {
public:
    struct Found {
        Word* word;
        uint32_t search;  // As it was given to `find`.
    };

    void add(const Dictionary& dictionary, uint32_t search, const char* start, size_t size);
    void finish();
    void clear(size_t kept) { count_ = 0, found.reset(kept); }

    // Each word once for each call of `find`, in the order of those calls.
    Array<Found> found;

private:
    static constexpr uint32_t kAtOnce = 256;
    struct Stretch {
        Head bytes;
        uint64_t hash, scan;
        const HashSet<Word>* words;
        uint32_t size, search;
    };

    Stretch stretches_[kAtOnce];
    uint32_t count_ = 0;
};

}  // namespace xpush
