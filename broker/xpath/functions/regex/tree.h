// The parsed form of a pattern, which is the same for both syntaxes.
#pragma once

#include "broker/xpath/functions/regex/character_set.h"
#include "broker/xpath/functions/regex/pattern.h"

namespace xpush::regex {

// The bits of a source's first byte.
enum Flag : uint8_t {
    kDotAll = 1,
    kMultiline = 2,
    kIgnoreCase = 4,
    kIgnoreSpaces = 8,
    kLiteral = 16,
    kXPath31 = 32
};
constexpr Text kFlagLetters = "smixq";

// What lies on one side of a place in the text.
enum Side : uint8_t { kEdge, kNewline, kWordCharacter, kOtherCharacter };

inline Side side_of(char32_t code) {
    bool is_word = (code | 0x20) - 'a' < 26 || code - '0' < 10 || code == '_';
    return is_word ? kWordCharacter : code == '\n' ? kNewline : kOtherCharacter;
}

// An assertion has a bit for each pair of sides between which it holds.
constexpr uint32_t between(Side before, Side after) { return 1u << (4 * before + after); }
constexpr uint32_t after_a(Side before) { return 0xFu << 4 * before; }
constexpr uint32_t before_a(Side after) { return 0x1111u << after; }
constexpr uint32_t kTextStart = after_a(kEdge), kTextEnd = before_a(kEdge);

// A dot has a bit for each character below 16 that it refuses.
constexpr uint32_t kNotNewline = 1 << '\n', kNotLineEnd = 1 << '\n' | 1 << '\r';

struct Node {
    enum Kind : uint8_t {
        Character,
        FoldedCharacter,
        Set,
        Dot,
        Assertion,
        BackReference,  // The leaves.
        Sequence,
        Alternatives,
        Repeat,
        Group
    };
    static constexpr uint32_t kUnbounded = UINT32_MAX;

    Kind kind;
    bool is_lazy, may_be_empty;
    uint16_t depth;
    // A character, a set's offset, the bits of a dot or an assertion, or a group's number.
    uint32_t value;
    uint32_t least, most;  // Of a Repeat.
    uint32_t size;         // At least the number of words in its program.
    uint32_t copies;       // The greatest product of nested counts, which RE2 limits.
    uint32_t child, next;  // Indexes of nodes, or 0.
};

struct Tree {
    std::vector<Node> nodes;
    Words sets;
    Words group_parents;
    uint32_t root;
    uint8_t flags;
    bool has_back_references;
};

// The tree is this thread's, and is valid until the next call. Throws PatternError.
const Tree& parse(Text source);

// Builds a tree from left to right, without recursion.
class TreeBuilder {
public:
    // `refuse` throws. Its arguments are the trouble and the text at fault.
    using Refuse = void (*)(const char*, Text);
    TreeBuilder(Tree& tree, uint8_t flags, Refuse refuse);

    void add_leaf(Node::Kind kind, uint32_t value);
    void add_character(char32_t code);
    void add_set(Member member);
    // False if there is nothing to repeat.
    bool repeat(uint32_t least, uint32_t most, bool is_lazy);
    const Node& last() const { return tree.nodes[pending_.back()]; }
    void open_group(bool captures);
    void begin_alternative();
    // False if no group is open. Restores the flags that the group began with.
    bool close_group();
    bool is_closed(uint32_t group) const;
    // False if a group is still open.
    bool finish();

    Tree& tree;
    uint8_t flags;

private:
    struct OpenGroup {
        uint32_t number, innermost;  // Its own, or 0; and that of the nearest group that has one.
        uint32_t alternatives, sequence;  // Where these start in `pending_`.
        uint8_t flags;
    };
    void wrap(Node node, size_t start);
    void end_sequence();
    void end_alternatives();

    Refuse refuse_;
    Words pending_;  // Nodes that have no parent yet.
    std::vector<OpenGroup> outer_;
    OpenGroup group_{};
    std::vector<bool> closed_;
};

void parse_re2(Text pattern, uint8_t flags, Tree& tree);
void parse_xpath(Text pattern, uint8_t flags, Tree& tree);

}  // namespace xpush::regex
