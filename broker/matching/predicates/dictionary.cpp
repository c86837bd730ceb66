#include "broker/matching/predicates/dictionary.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <utility>

#include "broker/native/lanes.h"

namespace xpush {

constexpr uint32_t kLongWord = 9;

// The literals of some sizes share one pass over the text. The longest are known by their grams at
// both of their first two bytes, so that their pass can skip every other window. Those of them that
// start with letters alone have a pass that skips far more, since few words are so long.
struct Dictionary::Pass {
    uint32_t shortest, longest, gram_size, stride;
    bool is_of_letters;

    uint64_t hash_at(const char* start) const {
        uint64_t gram = read_word<8>(start) & ~uint64_t{0} >> (64 - 8 * gram_size);
        if (is_of_letters) gram += read_word<8>(start + 1) << 3;  // It takes in the ninth.
        return (gram ^ hash_seed << shortest) * 0x9E3779B97F4A7C15ULL;
    }
};

const Dictionary::Pass Dictionary::kPasses[] = {
    {1, 1, 1, 1},
    {2, 2, 2, 1},
    {3, 3, 3, 1},
    {4, 5, 4, 1},
    {6, 8, 6, 1},
    {kLongWord, Literal::kLongest, 8, 2},
    {kLongWord, Literal::kLongest, 8, 1, true},
};

namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
              "A text's first bytes are a word's low bits.");

constexpr size_t kWindowsAtOnce = 1024;
constexpr int kMovesAtOnce = 16;

// A cell's high half has three bits for each gram. Its low half has a bit for each size of literal,
// in one byte for the grams at a literal's start and in the other for those a byte later.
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

uint32_t gram_bits(uint64_t hash) { return kGramBits[hash >> 32 & 0xFF]; }

// A bit for each of 64 bytes that starts kLongWord ASCII letters among them.
uint64_t long_words_at(const char* start) {
    uint64_t letters = 0;
#pragma GCC unroll 4
    for (int at = 0; at < 64; at += 16)
        letters |= uint64_t{true_lanes((lanes_at<UnsignedBytes>(start + at) | 32) - 'a' < 26)}
                   << at;
    uint64_t two = letters & letters >> 1, four = two & two >> 2;
    return four & four >> 4 & letters >> 8;
}

// Lists the places in `starts` that begin so.
size_t find_long_words(Text starts, const char** found) {
    constexpr size_t kStep = 64 - kLongWord + 1;
    const char** out = found;
    for (size_t at = 0; at < starts.size(); at += kStep) {
        uint64_t rest =
            long_words_at(&starts[at]) & ~(~uint64_t{0} << std::min(starts.size() - at, kStep));
        // A loop that stopped at the last of them would be mispredicted.
        do {
#pragma GCC unroll 8
            for (int step = 0; step < 7; ++step) {
                *out = &starts[at] + __builtin_ctzll(rest | uint64_t{1} << 63);
                out += rest != 0, rest &= rest - 1;
            }
        } while (rest);
    }
    return out - found;
}

uint64_t hash_word(Head bytes, size_t size) {
    return fold(bytes.low ^ hash_seed, (bytes.high + size) * 0x9E3779B97F4A7C15ULL ^ ~hash_seed);
}

uint64_t hash_word(const Literal& literal) {
    return hash_word(Head::at(literal.bytes), literal.size);
}

Dictionary::Word* find_word(const HashSet<Dictionary::Word>& words, uint64_t hash, Head bytes,
                            size_t size) {
    return words.find(hash, [&](const Dictionary::Word& word) {
        Head own = Head::at(word.literal.bytes);
        return word.literal.size == size && own.low == bytes.low && own.high == bytes.high;
    });
}

}  // namespace

Dictionary::~Dictionary() {
    while (first_) destroy(std::exchange(first_, first_->next));
    deallocate(filter_.cells);
    deallocate(successor_.cells);
}

size_t Dictionary::bytes() const {
    return words_.bytes() + words_.size() * sizeof(Word) + 4 * (filter_.size() + successor_.size());
}

uint32_t Dictionary::group_of(const Literal& literal) {
    if (literal.bytes[0] == kStartMark) return kAtStart;
    if (literal.text().back() == kEndMark) return kAtEnd;
    auto is_letter = [](char byte) { return static_cast<uint8_t>((byte | 32) - 'a') < 26; };
    if (std::all_of(literal.bytes, literal.bytes + kLongWord, is_letter)) return kPassCount - 1;
    uint32_t pass = 0;
    while (kPasses[pass].longest < literal.size) ++pass;
    return pass;
}

void Dictionary::Filter::add(const Literal& literal) {
    if (!cells || group_of(literal) >= kPassCount) return;
    const Pass* pass = &kPasses[group_of(literal)];
    for (uint32_t offset = 0; offset < pass->stride; ++offset) {
        uint64_t hash = pass->hash_at(literal.bytes + offset);
        cells[hash >> shift] |=
            gram_bits(hash) | 1u << (8 * offset + literal.size - pass->shortest);
    }
    --room;
}

void Dictionary::renew_filter() {
    if (!successor_.cells && (filter_.room <= 0 || filter_.size() > 64 + 32 * unanchored_)) {
        uint32_t bits = 4;
        while (size_t{1} << bits < 3 * unanchored_) ++bits;
        auto* cells = static_cast<uint32_t*>(allocate_zeroed(sizeof(uint32_t) << bits));
        successor_ = {cells, 64 - bits, int64_t{1} << (bits - 1)};
        unmoved_ = first_;
    }
    if (!successor_.cells) return;
    for (int n = 0; unmoved_ && n < kMovesAtOnce; ++n)
        successor_.add(std::exchange(unmoved_, unmoved_->next)->literal);
    if (unmoved_) return;
    deallocate(filter_.cells);
    filter_ = std::exchange(successor_, {});
}

void Dictionary::count(const Literal& literal, int change) {
    uint32_t group = group_of(literal);
    uint32_t bit = 1u << (literal.size - 1), count = counts_[group][literal.size - 1] += change;
    sizes_[group] = count ? sizes_[group] | bit : sizes_[group] & ~bit;
    if (group >= kPassCount) return;
    unanchored_ += change;
    passes_ = sizes_[group] ? passes_ | 1u << group : passes_ & ~(1u << group);
}

Dictionary::Word* Dictionary::lookup(const Literal& literal) const {
    uint64_t hash = hash_word(literal);
    if (!words_.may_hold(hash)) return nullptr;
    return find_word(words_, hash, Head::at(literal.bytes), literal.size);
}

Dictionary::Word* Dictionary::acquire(const Literal& literal) {
    if (Word* known = lookup(literal)) return ++known->references, known;
    renew_filter();
    uint64_t hash = hash_word(literal);
    uint16_t mark = 1 + (hash >> 24) % (kMarks - 1);
    auto* word =
        new (allocate(sizeof(Word))) Word{literal, false, mark, 1, 0, nullptr, {}, nullptr, first_};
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
    words_.erase(hash_word(word->literal), word);
    (word->previous ? word->previous->next : first_) = word->next;
    if (word->next) word->next->previous = word->previous;
    if (unmoved_ == word) unmoved_ = word->next;
    count(word->literal, -1);
    destroy(word);
    renew_filter();
}

inline void Dictionary::Lookups::add(const Dictionary& dictionary, uint32_t search,
                                     const char* start, size_t size) {
    Stretch& added = stretches_[count_];
    added.bytes = head(start, size), added.hash = hash_word(added.bytes, size);
    added.scan = dictionary.scans_, added.words = &dictionary.words_;
    added.size = size, added.search = search;
    dictionary.words_.prefetch_filter(added.hash);
    if (++count_ == kAtOnce) finish();
}

void Dictionary::Lookups::finish() {
    const Stretch* likely[kAtOnce];
    uint32_t count = 0;
    for (const Stretch& each : Slice<Stretch>{stretches_, std::exchange(count_, 0)})
        likely[count] = &each, count += each.words->may_hold(each.hash);
    Slice<const Stretch*> kept{likely, count};
    for (const Stretch* each : kept) each->words->prefetch_slot(each->hash);
    for (const Stretch* each : kept)
        if (Word* word = each->words->any_with(each->hash))
            prefetch(word), prefetch(&word->postings);
    for (const Stretch* each : kept) {
        Word* word = find_word(*each->words, each->hash, each->bytes, each->size);
        if (word && std::exchange(word->seen_in, each->scan) != each->scan)
            found.push({word, each->search});
    }
}

// Lists the windows that pass. The loops have no branches, so that their cache misses overlap.
[[gnu::noinline]] size_t Dictionary::Filter::sift(Text starts, const Pass& given,
                                                  const char** passed) const {
    const Filter filter = *this;
    const Pass pass = given;
    size_t count = 0;
    auto try_window = [&](const char* window) {
        uint64_t hash = pass.hash_at(window);
        passed[count] = window;
        count += !(gram_bits(hash) & ~filter.cells[hash >> filter.shift]);
    };
    if (pass.is_of_letters) {
        const char* words[kWindowsAtOnce + 1];
        for (size_t at = 0, end = find_long_words(starts, words); at < end; ++at)
            try_window(words[at]);
    } else {
        for (size_t at = 0; at < starts.size(); at += pass.stride) try_window(&starts[at]);
    }
    return count;
}

void Dictionary::scan(Text text, uint32_t number, uint32_t search, Lookups& lookups) {
    const Pass& pass = kPasses[number];
    uint32_t sizes = sizes_[number] >> (pass.shortest - 1);
    if (text.size() < pass.shortest + 2) return;
    if (pass.stride > 1) sizes |= sizes << 8;
    const char* end = text.data() + text.size();
    Text starts = text.substr(pass.stride, text.size() - pass.gram_size - pass.stride);
    for (size_t done = 0; done < starts.size(); done += kWindowsAtOnce) {
        const char* passed[kWindowsAtOnce];
        uint32_t count = filter_.sift(starts.substr(done, kWindowsAtOnce), pass, passed);
        for (const char* window : Slice<const char*>{passed, count}) {
            for (uint32_t rest = filter_.cells[pass.hash_at(window) >> filter_.shift] & sizes; rest;
                 rest &= rest - 1) {
                const char* start = window - __builtin_ctz(rest) / 8;
                ptrdiff_t size = pass.shortest + __builtin_ctz(rest) % 8;
                if (size < end - start) lookups.add(*this, search, start, size);
            }
        }
    }
}

void Dictionary::find(Text text, uint32_t search, Lookups& lookups) {
    ++scans_;
    uint32_t fitting = (1u << std::min(text.size(), Literal::kLongest)) - 1;
    for (uint32_t rest = sizes_[kAtStart] & fitting; rest; rest &= rest - 1)
        lookups.add(*this, search, text.data(), __builtin_ctz(rest) + 1);
    for (uint32_t rest = sizes_[kAtEnd] & fitting; rest; rest &= rest - 1)
        lookups.add(*this, search, &text.back() - __builtin_ctz(rest), __builtin_ctz(rest) + 1);
    for (uint32_t rest = passes_; rest; rest &= rest - 1)
        scan(text, __builtin_ctz(rest), search, lookups);
}

}  // namespace xpush
