// Depth-first search of a program, which needs no set-up and gives the groups of the first match.
#include <utility>

#include "broker/xpath/functions/regex/program.h"

namespace xpush::regex {
namespace {

constexpr uint32_t kUnset = UINT32_MAX, kRestoresSlot = 1u << 31;
constexpr int64_t kWorkBetweenChecks = 256;
constexpr size_t kBytesKept = 64 << 10;

// What to try next: an address and a position, or kRestoresSlot with a slot and its old value.
struct Frame {
    uint32_t address, position;
};

struct Scratch {
    std::vector<Frame> stack;
    std::vector<uint64_t> tried;  // A bit for each choice at each position from `base_` on.
    Words slots;

    size_t bytes() const {
        return 8 * (stack.capacity() + tried.capacity()) + 4 * slots.capacity();
    }
};

class Search {
public:
    Search(const Program& program, Text text, Allowance& allowance, Scratch& scratch)
        : program_(program), text_(text), allowance_(allowance), scratch_(scratch) {
        scratch.stack.clear();
        scratch.tried.clear();
        scratch.slots.assign(program.slots, kUnset);
        work_ = program.slots / 8;
    }

    Found run(size_t from, Slice<Text> groups) {
        size_t last = program_.traits & Program::kIsAnchored ? 0 : text_.size();
        Found found = Found::No;
        for (size_t start = from; found == Found::No; ++start) {
            size_t skipped = start;
            while (start <= last && !may_start_at(start)) ++start;
            work_ += (start - skipped) / 4;
            if (start > last) break;
            if (start > furthest_) scratch_.tried.clear(), base_ = start;
            found = match_at(start);
            if (found == Found::Yes && groups.size) report(start, groups);
        }
        return allowance_.spend(work_) && found == Found::No ? Found::OutOfAllowance : found;
    }

private:
    bool may_start_at(size_t at) const {
        bool may_be_empty = program_.traits & Program::kMayBeEmpty;
        if (at == text_.size()) return may_be_empty;
        uint8_t byte = text_[at];
        return byte < 128 ? (program_.first_characters[byte / 32] >> byte % 32 & 1) | may_be_empty
                          : byte >= 0xC0;
    }

    void report(size_t start, Slice<Text> groups) const {
        const char* data = text_.data() ? text_.data() : "";
        groups[0] = Text(data + start, end_ - start);
        for (uint32_t group = 1; group < groups.size; ++group)
            groups[group] = captured(group, data);
    }

    Text captured(uint32_t group, const char* data) const {
        uint32_t first = scratch_.slots[2 * group], last = scratch_.slots[2 * group + 1];
        return last == kUnset || last < first ? Text() : Text(data + first, last - first);
    }

    bool is_spent() {
        return allowance_.spend(std::exchange(work_, 0)) || scratch_.bytes() > allowance_.memory();
    }

    Found match_at(uint32_t start) {
        for (Frame frame{program_.start, start};; scratch_.stack.pop_back()) {
            if (frame.address & kRestoresSlot)
                scratch_.slots[frame.address - kRestoresSlot] = frame.position;
            else if (Found found = follow(frame); found != Found::No) return found;
            if (scratch_.stack.empty()) return Found::No;
            frame = scratch_.stack.back();
        }
    }

    // Runs one thread until it fails, and leaves the choices not taken on the stack.
    Found follow(Frame frame) {
        const uint32_t* code = program_.words();
        for (auto [address, position] = frame;;) {
            if (++work_ > kWorkBetweenChecks && is_spent()) return Found::OutOfAllowance;
            uint32_t instruction = code[address++], argument = argument_of(instruction);
            switch (op_of(instruction)) {
            case Op::PreferNext:
            case Op::PreferJump:
                if (was_tried(code[address++], position))
                    return is_too_large_ ? Found::OutOfAllowance : Found::No;
                if (op_of(instruction) == Op::PreferJump) std::swap(address, argument);
                scratch_.stack.push_back({argument, position});
                break;
            case Op::Jump: address = argument; break;
            case Op::Save:
                scratch_.stack.push_back(
                    {argument + kRestoresSlot, std::exchange(scratch_.slots[argument], position)});
                break;
            case Op::SkipIfStill: address += 2 * (scratch_.slots[argument] == position); break;
            case Op::Assertion:
                if (!(argument & sides_at(position))) return Found::No;
                break;
            case Op::BackReference:
                if (!take_again(captured(argument, text_.data()), position)) return Found::No;
                break;
            case Op::Match: end_ = position; return Found::Yes;
            default:
                if (position == text_.size() ||
                    !program_.accepts(instruction, take(position), work_))
                    return Found::No;
            }
        }
    }

    char32_t take(uint32_t& position) const {
        const char* at = text_.data() + position;
        char32_t code = next_character(at, text_.data() + text_.size());
        position = at - text_.data();
        return code;
    }

    uint32_t sides_at(uint32_t position) const {
        return between(
            position ? side_of(static_cast<uint8_t>(text_[position - 1])) : kEdge,
            position < text_.size() ? side_of(static_cast<uint8_t>(text_[position])) : kEdge);
    }

    bool take_again(Text group, uint32_t& position) {
        for (const char *at = group.data(), *end = at + group.size(); at < end; ++work_) {
            if (position == text_.size()) return false;
            char32_t wanted = next_character(at, end), code = take(position);
            if (code != wanted && !(program_.traits & Program::kFoldsCase &&
                                    case_folded(code) == case_folded(wanted)))
                return false;
        }
        return true;
    }

    bool was_tried(uint32_t choice, uint32_t position) {
        if (program_.traits & Program::kHasBackReferences) return false;
        size_t bit = size_t{position - base_} * program_.choices + choice;
        if (bit / 64 >= scratch_.tried.size() && !make_room(bit / 64)) return true;
        furthest_ = std::max(furthest_, position);
        uint64_t& word = scratch_.tried[bit / 64];
        return std::exchange(word, word | uint64_t{1} << bit % 64) >> bit % 64 & 1;
    }

    [[gnu::noinline]] bool make_room(size_t word) {
        is_too_large_ = word * 8 > allowance_.memory();
        if (is_too_large_) return false;
        work_ += (word - scratch_.tried.size()) / 4;
        scratch_.tried.resize(word + 4);
        return true;
    }

    const Program& program_;
    Text text_;
    Allowance& allowance_;
    Scratch& scratch_;
    int64_t work_;
    uint32_t base_ = 0, furthest_ = 0, end_ = 0;
    bool is_too_large_ = false;
};

}  // namespace

Found backtrack(const Program& program, Text text, size_t from, Allowance& allowance,
                Slice<Text> groups) {
    static thread_local Scratch kept;
    Scratch& scratch = kept;
    Found found = Search(program, text, allowance, scratch).run(from, groups);
    if (scratch.bytes() > kBytesKept) scratch = {};
    return found;
}

}  // namespace xpush::regex
