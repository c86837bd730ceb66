#include "broker/matching/predicates/dictionary.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <utility>

namespace xpush {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
              "A text's first bytes are a word's low bits.");

// Each gram size takes a pass over the text, and serves the literals up to the next.
constexpr uint32_t kGramSizes[] = {1, 2, 3, 4, 6, 8, Literal::kLongest + 1};
constexpr size_t kWindowsAtOnce = 256;
constexpr int kMovesAtOnce = 16;

// A cell has a bit for each size in its low half, and three bits for each gram in its high half. At
// one literal a cell, about one window in 70 passes in vain.
constexpr auto kGramBits = [] {
    std::array<uint32_t, 256> patterns{};
    size_t count = 0;
    for (int a = 16; a < 32; ++a)
        for (int b = 16; b < a; ++b)
            for (int c = 16; c < b; ++c)
                if ((a + b + c) % 2 && count < patterns.size())
                    patterns[count++] = 1u << a | 1u << b | 1u << c;
    return patterns;
}();

uint64_t low_bytes(size_t count) {
    return count >= 8 ? ~uint64_t{0} : (uint64_t{1} << 8 * count) - 1;
}

struct GramHash {
    uint64_t mask, seed;
    explicit GramHash(uint32_t gram_size)
        : mask(low_bytes(gram_size)), seed(hash_seed + gram_size * 0x0101010101010101ULL) {}
    uint64_t operator()(const char* start) const {
        return fold((read_word<8>(start) & mask) ^ seed, 0x9E3779B97F4A7C15ULL);
    }
};

struct Probe {
    uint64_t low, high, hash;

    Probe(const char* start, size_t size)
        : low(read_word<8>(start) & low_bytes(size)),
          high(size > 8 ? read_word<8>(start + 8) & low_bytes(size - 8) : 0),
          hash(combine(combine(low, size), high)) {}

    Dictionary::Word* find_in(const HashSet<Dictionary::Word>& words, size_t size) const {
        return words.find(hash, [&](const Dictionary::Word& word) {
            const char* bytes = word.literal.bytes;
            return word.literal.size == size && read_word<8>(bytes) == low &&
                   read_word<8>(bytes + 8) == high;
        });
    }
};

}  // namespace

Dictionary::~Dictionary() {
    while (first_) delete std::exchange(first_, first_->next);
    std::free(filter_.cells);
    std::free(successor_.cells);
}

size_t Dictionary::bytes() const {
    return words_.bytes() + words_.size() * sizeof(Word) + 4 * (filter_.size() + successor_.size());
}

Dictionary::Position Dictionary::position_of(const Literal& literal) {
    return literal.bytes[0] == kStartMark      ? kAtStart
           : literal.text().back() == kEndMark ? kAtEnd
                                               : kAnywhere;
}

void Dictionary::Filter::add(const Literal& literal) {
    if (!cells || position_of(literal) != kAnywhere) return;
    const uint32_t* gram_size = kGramSizes;
    while (gram_size[1] <= literal.size) ++gram_size;
    uint64_t hash = GramHash(*gram_size)(literal.bytes);
    cells[hash >> shift] |= kGramBits[hash & 0xFF] | 1u << (literal.size - 1);
    --room;
}

void Dictionary::renew_filter() {
    if (!successor_.cells && (filter_.room <= 0 || filter_.size() > 64 + 16 * unanchored_)) {
        uint32_t bits = 4;
        while (size_t{1} << bits < unanchored_ + unanchored_ / 2) ++bits;
        auto* cells = static_cast<uint32_t*>(std::calloc(size_t{1} << bits, sizeof(uint32_t)));
        if (!cells && !filter_.cells) throw std::bad_alloc();
        successor_ = {cells, 64 - bits, int64_t{1} << bits};
        unmoved_ = first_;
    }
    if (!successor_.cells) return;
    for (int n = 0; unmoved_ && n < kMovesAtOnce; ++n)
        successor_.add(std::exchange(unmoved_, unmoved_->next)->literal);
    if (unmoved_) return;
    std::free(filter_.cells);
    filter_ = std::exchange(successor_, {});
}

void Dictionary::count(const Literal& literal, int change) {
    Position position = position_of(literal);
    uint32_t bit = 1u << (literal.size - 1), count = counts_[position][literal.size - 1] += change;
    sizes_[position] = count ? sizes_[position] | bit : sizes_[position] & ~bit;
    if (position == kAnywhere) unanchored_ += change;
}

Dictionary::Word* Dictionary::lookup(const Literal& literal) const {
    Probe probe(literal.bytes, literal.size);
    return words_.may_hold(probe.hash) ? probe.find_in(words_, literal.size) : nullptr;
}

Dictionary::Word* Dictionary::acquire(const Literal& literal) {
    if (Word* known = lookup(literal)) return ++known->references, known;
    renew_filter();
    uint64_t hash = Probe(literal.bytes, literal.size).hash;
    uint16_t mark = 1 + (hash >> 24) % (kMarks - 1);
    auto* word = new Word{literal, false, mark, 1, 0, nullptr, {}, nullptr, first_};
    words_.insert(hash, word);
    if (first_) first_->previous = word;
    first_ = word;
    count(literal, 1);
    filter_.add(literal);
    successor_.add(literal);
    return word;
}

void Dictionary::release(Word* word) {
    if (--word->references) return;
    words_.erase(Probe(word->literal.bytes, word->literal.size).hash, word);
    (word->previous ? word->previous->next : first_) = word->next;
    if (word->next) word->next->previous = word->previous;
    if (unmoved_ == word) unmoved_ = word->next;
    count(word->literal, -1);
    delete word;
    renew_filter();
}

inline void Dictionary::look_up(const char* start, size_t size, std::vector<Word*>& found) {
    Probe probe(start, size);
    Word* word = words_.may_hold(probe.hash) ? probe.find_in(words_, size) : nullptr;
    if (word && std::exchange(word->seen_in, scans_) != scans_) found.push_back(word);
}

// The filter is read in a loop without branches, so that its cache misses overlap.
void Dictionary::scan(Text text, uint32_t gram_size, uint32_t sizes, std::vector<Word*>& found) {
    const GramHash hash_at(gram_size);
    const Filter filter = filter_;
    const char* end = text.data() + text.size();
    for (const char* at = text.data() + 1; end - at > gram_size;) {
        const char* passed[kWindowsAtOnce];
        size_t count = 0;
        for (const char* stop = at + std::min<size_t>(kWindowsAtOnce, end - at - gram_size);
             at < stop; ++at) {
            uint64_t hash = hash_at(at);
            passed[count] = at;
            count += !(kGramBits[hash & 0xFF] & ~filter.cells[hash >> filter.shift]);
        }
        for (const char* start : Slice<const char*>{passed, static_cast<uint32_t>(count)})
            for (uint32_t rest = filter.cells[hash_at(start) >> filter.shift] & sizes; rest;
                 rest &= rest - 1)
                if (ptrdiff_t size = __builtin_ctz(rest) + 1; size < end - start)
                    look_up(start, size, found);
    }
}

void Dictionary::find(Text text, std::vector<Word*>& found) {
    ++scans_;
    uint32_t fitting = (1u << std::min(text.size(), Literal::kLongest)) - 1;
    for (uint32_t rest = sizes_[kAtStart] & fitting; rest; rest &= rest - 1)
        look_up(text.data(), __builtin_ctz(rest) + 1, found);
    for (uint32_t rest = sizes_[kAtEnd] & fitting; rest; rest &= rest - 1)
        look_up(&text.back() - __builtin_ctz(rest), __builtin_ctz(rest) + 1, found);
    for (const uint32_t* gram_size = kGramSizes; *gram_size <= Literal::kLongest; ++gram_size) {
        uint32_t served = (1u << (gram_size[1] - 1)) - (1u << (gram_size[0] - 1));
        if (uint32_t sizes = sizes_[kAnywhere] & served) scan(text, *gram_size, sizes, found);
    }
}

}  // namespace xpush
