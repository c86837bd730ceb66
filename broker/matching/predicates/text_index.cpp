// A short constant is a word of a Dictionary, and holds if that is found. A pattern, or a long
// constant, waits for the words of one clause that it requires, its trigger. It is run alone if one
// of them is found together with a word of a second clause, its guard. A pattern that has no useful
// clause joins a batch, which one lazy automaton runs.
#include "broker/matching/predicates/text_index.h"

#include <algorithm>
#include <utility>

#include "broker/xpath/functions/regex/dfa.h"

namespace xpush {

using namespace regex;
using Word = Dictionary::Word;

namespace {

// Up to this many tests, running each alone is quicker than keeping tables.
constexpr size_t kMostAlone = 4;
// A program is kept with its entry unless counts make it much larger than its source.
constexpr size_t kProgramWords = 256, kProgramWordsPerByte = 4;
// A guard is the marks of up to four words, in 16 bits each.
constexpr size_t kLargestGuard = 4;
// A pattern that would be run alone in more texts than this, with those on its words, is batched.
constexpr double kMostRunsPerText = 0.1;
constexpr size_t kDfaBytes = 16 << 10, kDfaBytesPerProgram = 4 << 10;
constexpr size_t kKept = 4 << 10;  // Items of each list of a TextSearches. A longer one is freed.

// In a Budget's units: what one test may take, and what those that do not hold may take together.
int64_t work_for_one(Text text) { return 1024 + 8 * text.size(); }
int64_t work_for_all(Text text) { return (64 << 10) + 32 * text.size(); }

struct Link {
    static constexpr uint32_t kNoPosting = UINT32_MAX;
    Word* word;
    uint32_t posting;
};

struct Batch {
    std::vector<TextIndex::Entry*> members;
    std::unique_ptr<Dfa> dfa;  // Null after a change.
};

}  // namespace

// Its program and then its constant follow it in memory.
struct TextIndex::Entry {
    Entry *previous, *next;
    std::unique_ptr<Link[]> links;
    Batch* batch;
    uint32_t link_count, constant_size, program_words;
    Relation relation;
    bool is_whole;  // Its tag is on its word.
    void* tag;
    uint64_t run_in;

    const Program& program() const { return *reinterpret_cast<const Program*>(this + 1); }
    Text constant() const {
        return {reinterpret_cast<const char*>(this + 1) + 4 * program_words, constant_size};
    }
    size_t bytes() const { return sizeof *this + 4 * program_words + constant_size; }
    Slice<Link> all_links() const { return {links.get(), link_count}; }
};

namespace {

using Entry = TextIndex::Entry;

// Runs on one text the tests that its words have not decided.
struct Runner {
    Text text;
    uint32_t search;
    Array<TextSearches::Outcome>& outcomes;
    int64_t work_left = work_for_all(text);

    void report(const Entry& entry, bool is_sure) { outcomes.push({entry.tag, search, is_sure}); }

    void run_alone(const Entry& entry) {
        if (entry.relation == Relation::Matches && !entry.program_words)
            return report(entry, false);
        if (work_left <= 0) return report(entry, false);
        Allowance allowance{nullptr, work_for_one(text)};
        Found found;
        if (entry.relation == Relation::Matches) {
            found = backtrack(entry.program(), text, 0, allowance);
        } else {
            found = texts_relate(entry.relation, text, entry.constant()) ? Found::Yes : Found::No;
            allowance.units -=
                (entry.relation == Relation::Contains ? text.size() : entry.constant_size) / 4;
        }
        if (found != Found::No) report(entry, found == Found::Yes);
        // A reported tag pays for a fixed amount of work.
        work_left -= work_for_one(text) - allowance.units + (found == Found::Yes ? -512 : 16);
    }

    void run(Batch& batch) {
        if (work_left > 0 && !batch.dfa) {
            std::vector<const Program*> programs;
            for (Entry* member : batch.members) programs.push_back(&member->program());
            batch.dfa.reset(new Dfa(programs, kDfaBytes + kDfaBytesPerProgram * programs.size()));
        }
        Allowance allowance{nullptr, work_left};
        Dfa::Matches matches;
        bool is_finished = work_left > 0 && batch.dfa->search(text, allowance, matches);
        work_left = allowance.units;
        for (size_t word = 0; word < std::size(matches.bits); ++word)
            for (uint64_t rest = matches.bits[word]; rest; rest &= rest - 1)
                report(*batch.members[64 * word + __builtin_ctzll(rest)], true);
        for (size_t n = 0; !is_finished && n < batch.members.size(); ++n)
            if (!matches.has(n)) report(*batch.members[n], false);
    }
};

// Writes the text between its marks, with padding, and returns it without the padding.
Text mark(Text text, bool folds, bool needs_middle, std::string& out) {
    constexpr size_t kEnd = Literal::kLongest;
    out.assign(1, kStartMark);
    if (folds) {
        out += text;
        char all = 0;
        for (char *at = out.data() + 1, *end = at + text.size(); at < end; ++at) {
            all |= *at;
            *at |= (static_cast<uint8_t>(*at - 'A') < 26) << 5;
        }
        if (all & 0x80) out.resize(1), append_case_folded(text, out);
    } else if (needs_middle || text.size() <= 2 * kEnd) {
        out += text;
    } else {
        out.append(text.substr(0, kEnd)).append(text.substr(text.size() - kEnd));
    }
    out.append(1 + Dictionary::kPadding, kEndMark);
    return {out.data(), out.size() - Dictionary::kPadding};
}

// A clause's cost is how many tests it is expected to wake. So a word that many tests share is soon
// passed over, however long it is.
struct Choice {
    const Clause* clause = nullptr;
    double cost = 1e300, chance = 1;
};

Choice cheapest(const std::vector<Clause>& clauses, const Dictionary& words,
                const Clause* trigger) {
    Choice best;
    for (const Clause& clause : clauses) {
        if (&clause == trigger || (trigger && clause.size() > kLargestGuard)) continue;
        Choice choice{&clause, 0, 0};
        for (const Literal& literal : clause) {
            const Word* word = words.lookup(literal);
            choice.chance += literal.chance();
            choice.cost += literal.chance() * (1 + (!word     ? 0
                                                    : trigger ? word->references
                                                              : word->postings.size()));
        }
        if (choice.cost < best.cost) best = choice;
    }
    return best;
}

}  // namespace

struct TextIndex::Tables {
    Dictionary exact, folded;
    std::vector<std::unique_ptr<Batch>> batches;
    uint64_t searches = 0;
    size_t link_count = 0;

    Dictionary& words_for(const Entry& entry) {
        return entry.relation == Relation::Matches ? folded : exact;
    }
    void add(Entry& entry, const Tree* tree);
    void link(Entry& entry, const Clause& trigger, const Clause& guard);
    void unlink(Entry& entry);
    void join_batch(Entry& entry);
    void leave_batch(Entry& entry);
};

void TextIndex::Tables::add(Entry& entry, const Tree* tree) {
    std::vector<Clause> clauses =
        tree ? required_literals(*tree)
             : required_literals(entry.relation, entry.constant(), entry.is_whole);
    Choice trigger = cheapest(clauses, words_for(entry), nullptr), guard;
    if (trigger.clause) guard = cheapest(clauses, words_for(entry), trigger.clause);
    bool may_be_batched = entry.program_words && !tree->has_back_references;
    if (may_be_batched && trigger.cost * guard.chance > kMostRunsPerText) return join_batch(entry);
    // Every text starts with the mark.
    const Clause none, always(!trigger.clause, Literal::of({&kStartMark, 1}));
    link(entry, trigger.clause ? *trigger.clause : always, guard.clause ? *guard.clause : none);
}

void TextIndex::Tables::link(Entry& entry, const Clause& trigger, const Clause& guard) {
    entry.links.reset(new Link[trigger.size() + guard.size()]);
    auto acquire = [&](const Literal& literal) -> Link& {
        Word* word = words_for(entry).acquire(literal);
        ++link_count;
        return entry.links[entry.link_count++] = {word, Link::kNoPosting};
    };
    uint64_t marks = 0;
    for (const Literal& literal : guard) marks = marks << 16 | acquire(literal).word->mark;
    for (const Literal& literal : trigger) {
        Link& link = acquire(literal);
        if (entry.is_whole) {
            link.word->has_tag = true, link.word->tag = entry.tag;
        } else {
            link.word->postings.push_back({&entry, marks});
            link.posting = link.word->postings.size() - 1;
        }
    }
}

void TextIndex::Tables::unlink(Entry& entry) {
    for (const Link& link : entry.all_links()) {
        std::vector<Dictionary::Posting>& postings = link.word->postings;
        if (entry.is_whole) link.word->has_tag = false;
        if (uint32_t place = link.posting; place != Link::kNoPosting) {
            postings[place] = postings.back();
            postings.pop_back();
            if (place < postings.size())
                for (Link& moved : static_cast<Entry*>(postings[place].test)->all_links())
                    if (moved.word == link.word && moved.posting == postings.size())
                        moved.posting = place;
            if (postings.size() < postings.capacity() / 4) postings.shrink_to_fit();
        }
        words_for(entry).release(link.word);
    }
    link_count -= entry.link_count;
}

// Every batch but the last is full.
void TextIndex::Tables::join_batch(Entry& entry) {
    if (batches.empty() || batches.back()->members.size() == Dfa::kMostPrograms)
        batches.emplace_back(new Batch);
    batches.back()->members.push_back(&entry);
    entry.batch = batches.back().get();
    entry.batch->dfa.reset();
}

void TextIndex::Tables::leave_batch(Entry& entry) {
    Batch &own = *entry.batch, &last = *batches.back();
    Entry* moved = last.members.back();
    *std::find(own.members.begin(), own.members.end(), &entry) = moved;
    moved->batch = &own;
    last.members.pop_back();
    own.dfa.reset();
    last.dfa.reset();
    if (last.members.empty()) batches.pop_back();
}

TextIndex::TextIndex() = default;

TextIndex::~TextIndex() {
    while (entries_) destroy(std::exchange(entries_, entries_->next));
}

void TextIndex::build_tables() {
    auto tables = std::make_unique<Tables>();
    for (Entry* entry = entries_; entry; entry = entry->next) {
        entry->link_count = 0, entry->batch = nullptr;
        tables->add(*entry,
                    entry->relation == Relation::Matches ? &parse(entry->constant()) : nullptr);
    }
    tables_ = std::move(tables);
}

TextIndex::Handle TextIndex::add(Relation relation, Text constant, void* tag) {
    if (size_ >= kMostAlone && !tables_) build_tables();
    const Tree* tree = relation == Relation::Matches ? &parse(constant) : nullptr;
    Words program;
    if (tree &&
        tree->nodes[tree->root].size <= kProgramWords + kProgramWordsPerByte * constant.size())
        program = compile(*tree, false);
    uint32_t size = constant.size(), words = program.size();
    auto* entry = new (allocate(sizeof(Entry) + 4 * words + size))
        Entry{nullptr, entries_, nullptr, nullptr, 0, size, words, relation, false, tag, 0};
    constant.copy(reinterpret_cast<char*>(std::copy(program.begin(), program.end(),
                                                    reinterpret_cast<uint32_t*>(entry + 1))),
                  size);
    if (entries_) entries_->previous = entry;
    entries_ = entry;
    ++size_, entry_bytes_ += entry->bytes();
    try {
        if (tables_) tables_->add(*entry, tree);
    } catch (...) {
        remove(entry);
        throw;
    }
    return entry;
}

void TextIndex::remove(Handle entry) {
    if (tables_) entry->batch ? tables_->leave_batch(*entry) : tables_->unlink(*entry);
    (entry->previous ? entry->previous->next : entries_) = entry->next;
    if (entry->next) entry->next->previous = entry->previous;
    --size_, entry_bytes_ -= entry->bytes();
    destroy(entry);
    if (size_ <= 1) tables_.reset();
}

size_t TextIndex::bytes() const {
    size_t total = sizeof *this + entry_bytes_;
    if (!tables_) return total;
    for (const auto& batch : tables_->batches)
        total += 8 * batch->members.size() + (batch->dfa ? batch->dfa->bytes() : 0);
    return total + sizeof(Tables) + tables_->exact.bytes() + tables_->folded.bytes() +
           tables_->link_count * (sizeof(Link) + sizeof(Dictionary::Posting));
}

void TextSearches::clear() {
    searches_.reset(kKept), lookups_.clear(kKept), candidates_.reset(kKept);
    outcomes_.reset(kKept), words_done_ = searches_done_ = 0;
    if (marked_.capacity() > 16 * kKept) std::string().swap(marked_);
}

void TextSearches::add(TextIndex& index, Text text) {
    Search& added = *searches_.extend(1);
    added.index = &index, added.text = text;
    TextIndex::Tables* tables = index.tables_.get();
    if (!tables) return;
    for (Dictionary* words : {&tables->exact, &tables->folded})
        if (!words->empty())
            words->find(mark(text, words == &tables->folded, words->reads_middle(), marked_),
                        searches_.size() - 1, lookups_);
}

// Takes the words of one text.
void TextSearches::find_candidates() {
    Slice<Dictionary::Lookups::Found> rest = lookups_.found.slice(words_done_),
                                      words{rest.items, 1};
    while (words.size < rest.size && rest[words.size].search == rest[0].search) ++words.size;
    words_done_ += words.size;
    for (auto [word, search] : words) marks_[word->mark / 64] |= uint64_t{1} << word->mark % 64;
    for (auto [word, search] : words) {
        if (word->has_tag) outcomes_.push({word->tag, search, true});
        for (auto [test, guard] : word->postings) {
            bool passes = !guard;
            for (; guard; guard >>= 16)
                passes |= marks_[guard % Dictionary::kMarks / 64] >> guard % 64 & 1;
            if (passes)
                candidates_.push({static_cast<Entry*>(test), search}), prefetch_lines<4>(test);
        }
    }
    for (auto [word, search] : words) marks_[word->mark / 64] = 0;
}

Slice<TextSearches::Outcome> TextSearches::next() {
    const Array<Dictionary::Lookups::Found>& found = lookups_.found;
    if (!searches_done_) {
        lookups_.finish();
        for (auto [word, search] : found) {
            if (word->has_tag) prefetch(word->tag);
            // Four postings fill a cache line, and the processor follows a longer list by itself.
            for (size_t n = 0; n < std::min<size_t>(word->postings.size(), 64); n += 4)
                prefetch(&word->postings[n]);
        }
    }
    outcomes_.clear();
    while (outcomes_.empty() && searches_done_ < searches_.size()) {
        uint32_t end = searches_done_;
        for (size_t batched = 0;
             end < searches_.size() && batched + candidates_.size() + outcomes_.size() < kKept;
             ++end) {
            if (words_done_ < found.size() && found[words_done_].search == end) find_candidates();
            if (auto& tables = searches_[end].index->tables_)
                batched += tables->batches.size() * Dfa::kMostPrograms;
        }
        run_candidates(end);
    }
    if (outcomes_.empty()) clear();
    return outcomes_.slice();
}

// Finishes the searches before `end`.
void TextSearches::run_candidates(uint32_t end) {
    const Candidate* candidate = candidates_.begin();
    for (uint32_t search = searches_done_; search < end; ++search) {
        TextIndex& index = *searches_[search].index;
        Runner runner{searches_[search].text, search, outcomes_};
        if (!index.tables_) {
            for (Entry* entry = index.entries_; entry; entry = entry->next)
                runner.run_alone(*entry);
            continue;
        }
        uint64_t serial = ++index.tables_->searches;
        for (; candidate != candidates_.end() && candidate->search == search; ++candidate)
            if (std::exchange(candidate->entry->run_in, serial) != serial)
                runner.run_alone(*candidate->entry);
        for (const auto& batch : index.tables_->batches) runner.run(*batch);
    }
    searches_done_ = end, candidates_.clear();
}

}  // namespace xpush
