// What a filter still asks once one of its triggers has fired, as alternatives that are each a
// conjunction of literals. That is the form which a Block can evaluate for many filters at once.
//
// Whatever does not fit the form is left out. The literals are then only necessary, and a filter
// that passes them is confirmed by its own check.
#pragma once

#include "broker/matching/programs/residue.h"
#include "broker/matching/sets/fields.h"
#include "broker/matching/xpush/path_trie.h"

namespace xpush::matching {

// The node that a spine's paths reach from `start`, as far as they lead to its last operation.
PathNode& follow_spine(PathTrie& trie, PathNode& start, Spine spine, const Parts& parts);

// Some key of a field passes one of a list of tests or, if `of_all`, every key does. `negated` asks
// for the opposite. So `a != 1` is "not all are 1", and the presence of `a` is "not all pass none".
struct Literal {
    FieldKey field;
    Base base;
    bool of_all, negated;
    Op tests, tests_end;    // Atoms, or one range.
    uint32_t spine_at = 0;  // The operation of the spine whose node is the base.
};

// An atom that a literal lists, and the column of a block that the literal has gone into.
struct Listed {
    uint32_t column;
    Atom* atom;
};

class Literals {
public:
    static constexpr uint32_t kMost = 64, kMostAlternatives = 8;

    // Each alternative has a bit for each of its literals.
    struct Alternatives {
        uint32_t size;
        uint64_t each[kMostAlternatives];
    };

    explicit Literals(Parts& parts) : parts_(parts) {}

    // `spine` leads from the program to the trigger's operation. The result has at most
    // `most_tests` tests, and is valid until `clear`.
    void gather(Slice<Op> spine, bool trigger_is_test, uint32_t most_tests);
    // A bit for each literal that all of the alternatives have.
    uint64_t required() const;
    // The node of a trie that the literal's base reaches.
    PathNode& base_in(PathTrie& trie, const Literal& literal) const;
    void clear();

    Array<Literal> literals;
    Alternatives alternatives;
    bool is_exact = true;
    Array<Listed> listed;  // For a block, while it takes in one alternative.

private:
    // Where an operation stands: at the nodes of `path` below `base`.
    struct Position {
        Base base;
        Path* path;
        Path* via;
    };

    Alternatives at_node(Op op, Position position, bool negated);
    Alternatives at_some(Op op, Position position, bool negated);
    Alternatives group(Op op, Position position, bool negated, bool is_at_some);
    Alternatives below(Op some, Position position, bool negated);
    Alternatives of_tests(Op first, Op end, Position position, bool negated, bool each_negated);
    Alternatives of_presence(Position position, bool negated);
    Alternatives add(const Literal& literal);
    Alternatives left_out();
    Alternatives both(const Alternatives& first, const Alternatives& second);
    Alternatives either(const Alternatives& first, const Alternatives& second);
    bool is_list(Op op) const;

    Parts& parts_;
    Array<Path*> joined_;
    Slice<Op> spine_;
    uint32_t tests_left_ = 0, spine_at_ = 0;
};

}  // namespace xpush::matching
