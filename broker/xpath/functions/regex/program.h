// A pattern compiled to Thompson's automaton, as instructions over characters.
//
// A program is one run of 32-bit words with no pointers in it, so it can be copied anywhere: this
// header, the character sets, and the instructions.
#pragma once

#include "broker/xpath/functions/regex/tree.h"

namespace xpush::regex {

// An instruction has its operation in the low byte, and its argument above.
enum class Op : uint8_t {
    Character,
    FoldedCharacter,
    Set,
    Dot,
    Assertion,
    BackReference,  // As in Node.
    // These two go on with both the next instruction and the argument's, and differ in which they
    // try first. A second word numbers the choice.
    PreferNext,
    PreferJump,
    Jump,
    Save,         // Keeps the position in a slot.
    SkipIfStill,  // Skips the choice that follows if the position is still that in a slot.
    Match,
};

inline Op op_of(uint32_t instruction) { return static_cast<Op>(instruction & 0xFF); }
inline uint32_t argument_of(uint32_t instruction) { return instruction >> 8; }

struct Program {
    enum Trait : uint32_t {
        kIsAnchored = 1,
        kMayBeEmpty = 2,
        kHasBackReferences = 4,
        kFoldsCase = 8
    };

    uint32_t size, start;  // In words.
    uint32_t traits, choices, slots;
    uint32_t first_characters[4];  // A bit for each ASCII character with which a match may start.

    static const Program& in(const Words& words) {
        return *reinterpret_cast<const Program*>(words.data());
    }
    const uint32_t* words() const { return &size; }

    // For the four operations that read a character.
    bool accepts(uint32_t instruction, char32_t code, int64_t& work) const {
        uint32_t argument = argument_of(instruction);
        switch (op_of(instruction)) {
        case Op::Character: return code == argument;
        case Op::FoldedCharacter:
            if (code < 128) return (code - 'A' < 26 ? code | 0x20 : code) == argument;
            return work += 16, case_folded(code) == argument;
        case Op::Set: return CharacterSet(words() + argument).holds(code, work);
        default: return code > 15 || !(argument >> code & 1);
        }
    }
    // The ASCII characters that such an instruction accepts.
    AsciiSet accepted(uint32_t instruction) const;
};

// With `captures`, slots 2n and 2n + 1 are the ends of group n.
Words compile(const Tree& tree, bool captures);

// The work that a search may do: a Budget's, or else so many units.
struct Allowance {
    Budget* budget;
    int64_t units;

    [[nodiscard]] bool spend(int64_t work) {
        return budget ? budget->spend(work) : (units -= work) < 0;
    }
    size_t memory() const { return budget ? budget->memory : 1 << 20; }
};

enum class Found : uint8_t { No, Yes, OutOfAllowance };

// Searches from byte `from` by backtracking. Unless there are back-references it tries no choice
// twice at one position, and so takes linear time. `groups` may be empty.
Found backtrack(const Program& program, Text text, size_t from, Allowance& allowance,
                Slice<Text> groups = {});

}  // namespace xpush::regex
