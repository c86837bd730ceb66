// The regular expressions of matches(), replace(), tokenize() and analyze-string().
//
// The 1.0 dialect has RE2's syntax, and 3.1 has XPath's own. Both run on one engine, in time linear
// in the text. Only a pattern with a back-reference, which 3.1 alone has, is run by backtracking.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "broker/native/budget.h"
#include "broker/native/text.h"

namespace xpush {

struct PatternError {
    std::string reason;
    bool is_in_flags = false;  // XPath's FORX0001, and otherwise FORX0002.
};

// One text that holds the dialect, the flags and the pattern. Throws PatternError.
std::string pattern_source(Text pattern, Text flags, bool is_xpath31);
// The parts of a source.
inline Text pattern_of(Text source) { return source.substr(1); }
std::string flags_of(Text source);

// Keeps a bounded cache between searches, so one thread at a time may use it.
class Pattern {
public:
    // `source` is from pattern_source(), and is copied. It is compiled at the first search.
    explicit Pattern(Text source);
    ~Pattern();

    // Whether the pattern occurs in the text. False also if the budget runs out.
    bool search(Text text, Budget& budget);
    // Finds the first match that starts at byte `from` or later. groups[0] is the match, and
    // groups[n] what the nth parenthesis captured; its data() is null if it took no part.
    bool find(Text text, size_t from, Budget& budget, std::vector<Text>& groups);
    // For each group, the group directly around it. The size is that of `groups` above.
    const std::vector<uint32_t>& group_parents();

    Text source() const { return source_; }
    // Grows as searches fill the cache.
    size_t bytes() const;

private:
    struct Engines;
    Engines& engines();
    bool prepare(Budget& budget);

    std::string source_;
    std::unique_ptr<Engines> engines_;
};

// This thread's compiled form of a source, from a cache that is bounded in bytes. It is valid until
// the thread's next call, so nothing else needs to hold a compiled pattern.
Pattern& cached_pattern(Text source);

}  // namespace xpush
