#include "broker/xpath/functions/regex/pattern.h"

#include "broker/native/hash_set.h"
#include "broker/xpath/functions/regex/dfa.h"

namespace xpush {

using namespace regex;

namespace {

// Keeps a source's first byte printable.
constexpr uint8_t kSourceMark = 64;
constexpr size_t kDfaBytes = 1 << 20, kCacheBytes = 16 << 20;
// Building an automaton pays only for a pattern that has read about this many bytes.
constexpr size_t kBytesBeforeDfa = 1024;

struct PatternCache {
    ~PatternCache() { clear(); }
    void clear() {
        patterns.for_each([](Pattern* pattern) { delete pattern; });
        patterns.clear();
        bytes = 0;
    }

    HashSet<Pattern> patterns;
    size_t bytes = 0;  // Of all but `latest`, which may still grow.
    Pattern* latest = nullptr;
};

}  // namespace

std::string pattern_source(Text pattern, Text flags, bool is_xpath31) {
    uint8_t bits = kSourceMark | (is_xpath31 ? kXPath31 : 0);
    for (char32_t letter : decoded(flags)) {
        size_t bit = letter < 128 ? kFlagLetters.find(letter) : Text::npos;
        if (bit == Text::npos) {
            std::string reason = is_xpath31 ? "a pattern" : "matches()";
            append_character(letter, reason += " has the flags s, m, i, x and q, but not '");
            throw PatternError{reason += '\'', true};
        }
        bits |= 1 << bit;
    }
    std::string source(1, bits);
    parse(source += pattern);
    return source;
}

std::string flags_of(Text source) {
    std::string flags;
    for (size_t bit = 0; bit < kFlagLetters.size(); ++bit)
        if (source[0] >> bit & 1) flags += kFlagLetters[bit];
    return flags;
}

struct Pattern::Engines {
    Words program, group_parents;
    std::unique_ptr<Dfa> dfa;
    size_t bytes_read = 0;
};

Pattern::Pattern(Text source) : source_(source) {}
Pattern::~Pattern() = default;

Pattern::Engines& Pattern::engines() {
    if (engines_) return *engines_;
    const Tree& tree = parse(source_);
    engines_.reset(new Engines{compile(tree, true), tree.group_parents});
    return *engines_;
}

const std::vector<uint32_t>& Pattern::group_parents() { return engines().group_parents; }

size_t Pattern::bytes() const {
    size_t total = 64 + sizeof *this + source_.size();
    if (engines_)
        total +=
            sizeof(Engines) + 4 * (engines_->program.capacity() + engines_->group_parents.size());
    return total + (engines_ && engines_->dfa ? engines_->dfa->bytes() : 0);
}

// Compiles the pattern if need be, at the budget's cost.
bool Pattern::prepare(Budget& budget) {
    return engines_ || !budget.spend(16 * source_.size() + engines().program.size());
}

bool Pattern::search(Text text, Budget& budget) {
    if (!prepare(budget)) return false;
    const Program& program = Program::in(engines_->program);
    Allowance allowance{&budget, 0};
    engines_->bytes_read += text.size() + 16;
    if (engines_->bytes_read < kBytesBeforeDfa || program.traits & Program::kHasBackReferences) {
        Found found = backtrack(program, text, 0, allowance);
        if (found != Found::OutOfAllowance) return found == Found::Yes;
        // If memory ran out rather than time, the automaton may still do.
        if (program.traits & Program::kHasBackReferences) budget.give_up();
        if (budget.exhausted()) return false;
    }
    if (!engines_->dfa) engines_->dfa.reset(new Dfa({&program}, kDfaBytes));
    Dfa::Matches matches;
    return engines_->dfa->search(text, allowance, matches) && matches.has(0);
}

bool Pattern::find(Text text, size_t from, Budget& budget, std::vector<Text>& groups) {
    if (!prepare(budget)) return false;
    groups.resize(engines_->group_parents.size());
    Allowance allowance{&budget, 0};
    Found found = backtrack(Program::in(engines_->program), text, from, allowance,
                            {groups.data(), static_cast<uint32_t>(groups.size())});
    if (found == Found::OutOfAllowance) budget.give_up();
    return found == Found::Yes;
}

Pattern& cached_pattern(Text source) {
    static thread_local PatternCache kept;
    PatternCache& cache = kept;
    if (cache.latest && cache.latest->source() == source) return *cache.latest;
    if (cache.latest) cache.bytes += cache.latest->bytes();
    cache.latest = nullptr;
    if (cache.bytes > kCacheBytes) cache.clear();
    uint64_t hash = hash_text(source);
    Pattern* pattern =
        cache.patterns.find(hash, [&](Pattern& known) { return known.source() == source; });
    if (pattern) cache.bytes -= pattern->bytes();
    else cache.patterns.insert(hash, pattern = new Pattern(source));
    return *(cache.latest = pattern);
}

}  // namespace xpush
