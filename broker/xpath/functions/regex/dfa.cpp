#include "broker/xpath/functions/regex/dfa.h"

#include <algorithm>
#include <utility>

#include "broker/native/hash.h"

namespace xpush::regex {
namespace {

constexpr uint32_t kAddressBits = 24, kAddressMask = (1 << kAddressBits) - 1;
constexpr size_t kWideTransitions = 512;
constexpr ptrdiff_t kBytesBetweenChecks = 4096;

uint64_t hash_of(const uint32_t* words, size_t count) {
    return hash_text({reinterpret_cast<const char*>(words), count * sizeof *words});
}

}  // namespace

// What a state stands for: three numbers, the programs that have just matched, and the threads.
struct Dfa::Key {
    static constexpr uint32_t kHeaderWords = 3;
    const uint32_t* words;

    uint32_t size() const { return words[0]; }
    Side before() const { return static_cast<Side>(words[1]); }
    Slice<const uint32_t> matched() const { return {words + kHeaderWords, words[2]}; }
    Slice<const uint32_t> threads() const {
        return {matched().end(), size() - kHeaderWords - words[2]};
    }
};

Dfa::Dfa(std::vector<const Program*> programs, size_t most_bytes)
    : programs_(std::move(programs)), most_bytes_(most_bytes) {
    size_t words = 0;
    for (const Program* program : programs_) {
        offsets_.push_back(words);
        words += program->size;
        is_anchored_ &= bool(program->traits & Program::kIsAnchored);
    }
    is_visited_.resize(words);
    work_ = words;
    find_classes();
    clear();
}

// Neighbouring characters that no instruction tells apart share a column.
void Dfa::find_classes() {
    AsciiSet boundaries = 0;
    auto split_by = [&](AsciiSet set) { boundaries |= set ^ set << 1; };
    for (const Program* program : programs_) {
        for (uint32_t address = program->start; address < program->size; ++address) {
            uint32_t instruction = program->words()[address];
            Op op = op_of(instruction);
            if (op <= Op::Dot) split_by(program->accepted(instruction));
            has_assertions_ |= op == Op::Assertion;
            address += op == Op::PreferNext || op == Op::PreferJump;
        }
    }
    classes_[0] = 0;
    for (char32_t code = 1; code < 128; ++code) {
        bool differs =
            boundaries >> code & 1 || (has_assertions_ && side_of(code) != side_of(code - 1));
        classes_[code] = classes_[code - 1] + differs;
    }
    end_column_ = classes_[127] + 1;
}

void Dfa::clear() {
    rows_.assign(1, 0);
    keys_.clear();
    wide_.clear();
    table_.assign(16, 0);
    ++generation_;
    start_ = intern({Key::kHeaderWords, kEdge, 0});
}

size_t Dfa::bytes() const {
    size_t words = rows_.capacity() + keys_.capacity() + table_.capacity() + 3 * wide_.capacity() +
                   visited_.capacity() + stack_.capacity() + next_.capacity() +
                   3 * programs_.size();
    return sizeof *this + 4 * words + is_visited_.size() / 8;
}

Dfa::Key Dfa::key_of(State state) const { return {&keys_[rows_[state + end_column_ + 1]]}; }

Dfa::State Dfa::intern(const Words& key) {
    uint32_t width = end_column_ + 2;
    auto slot_of = [this](const uint32_t* words) -> State& {
        size_t mask = table_.size() - 1, at = hash_of(words, words[0]) & mask;
        while (table_[at] && !std::equal(words, words + words[0], key_of(table_[at]).words))
            at = (at + 1) & mask;
        return table_[at];
    };
    if (State known = slot_of(key.data())) return known;
    if (keys_.size() && 4 * (rows_.size() + keys_.size()) > most_bytes_)
        return clear(), intern(key);
    State state = slot_of(key.data()) = rows_.size();
    rows_.resize(state + width);
    rows_.back() = keys_.size();
    keys_.insert(keys_.end(), key.begin(), key.end());
    work_ += 32 + width / 4;
    if (2 * (state / width + 1) > table_.size()) {
        table_.assign(4 * table_.size(), 0);
        for (State each = 1; each <= state; each += width) slot_of(key_of(each).words) = each;
    }
    return state;
}

// Follows a thread through the instructions that read nothing, and then over `code`.
void Dfa::follow(uint32_t thread, uint32_t sides, char32_t code) {
    uint32_t number = thread >> kAddressBits;
    const Program& program = *programs_[number];
    for (stack_.assign(1, thread & kAddressMask); !stack_.empty();) {
        uint32_t address = stack_.back(), mark = offsets_[number] + address;
        stack_.pop_back();
        if (is_visited_[mark]) continue;
        is_visited_[mark] = true;
        visited_.push_back(mark);
        uint32_t instruction = program.words()[address], argument = argument_of(instruction);
        switch (op_of(instruction)) {
        case Op::PreferNext:
        case Op::PreferJump: stack_.push_back(address + 2); [[fallthrough]];
        case Op::Jump: stack_.push_back(argument); break;
        case Op::Assertion:
            if (!(argument & sides)) break;
            [[fallthrough]];
        case Op::Save:
        case Op::SkipIfStill: stack_.push_back(address + 1); break;
        case Op::Match: matched_.push_back(number); break;
        default:
            if (code != kEnd && program.accepts(instruction, code, work_))
                next_.push_back(number << kAddressBits | (address + 1));
        }
    }
}

Dfa::State Dfa::simulate(State state, char32_t code) {
    Key key = key_of(state);
    Side after = code == kEnd ? kEdge : has_assertions_ ? side_of(code) : kOtherCharacter;
    uint32_t sides = between(key.before(), after);
    next_.clear();
    matched_.assign(Key::kHeaderWords, 0);
    for (uint32_t thread : key.threads()) follow(thread, sides, code);
    for (uint32_t number = 0; number < programs_.size(); ++number)
        follow(number << kAddressBits | programs_[number]->start, sides, code);
    work_ += 6 * visited_.size() + 8 * next_.size();
    for (; !visited_.empty(); visited_.pop_back()) is_visited_[visited_.back()] = false;

    std::sort(next_.begin(), next_.end());
    uint32_t matches = matched_.size() - Key::kHeaderWords;
    matched_.insert(matched_.end(), next_.begin(), next_.end());
    matched_[0] = matched_.size(), matched_[1] = after, matched_[2] = matches;
    return intern(matched_) | (matches || (is_anchored_ && next_.empty()) ? kNotable : 0);
}

Dfa::State Dfa::transition(State state, char32_t code) {
    bool is_wide = code >= 128 && code != kEnd;
    size_t place = is_wide ? (state * 0x9E3779B1u >> 16 ^ code) % kWideTransitions
                           : state + (code == kEnd ? end_column_ : classes_[code]);
    if (is_wide && wide_.empty()) wide_.resize(kWideTransitions);
    if (is_wide ? wide_[place].from == state && wide_[place].code == code : rows_[place])
        return is_wide ? wide_[place].to : rows_[place];
    uint64_t generation = generation_;
    State next = simulate(state, code);
    if (generation != generation_) return next;
    if (is_wide) wide_[place] = {state, code, next};
    else rows_[place] = next;
    return next;
}

// Records the matches of a notable state, and says whether the rest of the text can add none.
bool Dfa::is_decided(State state, Matches& matches, size_t& undecided) {
    Key key = key_of(state);
    for (uint32_t number : key.matched()) {
        undecided -= !matches.has(number);
        matches.bits[number / 64] |= uint64_t{1} << number % 64;
    }
    work_ += key.matched().size;
    return !undecided || (is_anchored_ && key.threads().empty());
}

bool Dfa::search(Text text, Allowance& allowance, Matches& matches) {
    const char *at = text.data(), *end = at + text.size();
    size_t undecided = programs_.size();
    for (State state = start_;;) {
        const char *start = at, *stop = at + std::min(end - at, kBytesBetweenChecks);
        const State* rows = rows_.data();
        for (; at < stop && !(*at & 0x80); ++at) {
            State next = rows[state + classes_[static_cast<uint8_t>(*at)]];
            if (static_cast<int32_t>(next) <= 0) break;
            state = next;
        }
        bool is_last = at == end;
        State next =
            transition(state, is_last ? kEnd : std::min(next_character(at, end), kLastCodePoint));
        state = next & ~kNotable;
        is_last |= next & kNotable && is_decided(state, matches, undecided);
        bool is_spent = allowance.spend(std::exchange(work_, 0) + (at - start) / 2 + 2);
        if (is_last || is_spent) return is_last;
    }
}

}  // namespace xpush::regex
