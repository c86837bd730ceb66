// Runs one program on the present message.
//
// Parts are evaluated from left to right. XPath lets an error be skipped if the answer can be had
// without it, and the indexes do skip: they never look at a transaction whose currency no filter
// asks for. So that no answer depends on how a filter is run, a lenient check skips in the same
// way: outside any `not`, an `or` or a path holds if any of its parts or nodes does.
#pragma once

#include "broker/matching/programs/context.h"
#include "broker/matching/programs/residue.h"

namespace xpush::matching {

enum class Truth : uint8_t { No, Yes, Error };

// A program's operation, and a node that the paths on the way to it are known to reach. At most one
// of them descends, so each leads to one known ancestor of the node, and an anchored check looks at
// no other.
struct Anchor {
    Op op;
    uint32_t node = 0;
    uint8_t steps_after_descent = 0;
    bool is_true = false;  // The operation is known to hold at the node.
};

class Checker {
public:
    explicit Checker(Context& context) : context_(context) {}

    // Spends the context's budget. If that is exhausted afterwards, the answer has no meaning.
    Truth check(Op program, uint32_t node, bool is_lenient, const Anchor& anchor = {});
    // The words are those of a ShortResidue, and the node is where its trigger has fired.
    bool check_residue(Slice<const uint32_t> words, uint32_t node);

    Text error;  // Of the last check that gave Truth::Error.

private:
    // What an operation that searches below its node, or starts at the root, has found so far.
    struct Memo {
        uint64_t check;
        uint32_t failed_from, failed_to;  // It is false at each node in this stretch.
        uint32_t witness;                 // It holds by way of this node.
        Truth truth;
    };

    Truth holds_through_anchor(Op op, uint32_t node);
    uint32_t towards_anchor(const Path& path, uint32_t start) const;
    uint32_t ancestor(uint32_t levels) const;
    Truth holds(Op op, uint32_t node, bool is_lenient);
    Truth all(Op op, uint32_t node, bool is_lenient);
    [[gnu::always_inline]] inline Truth part_holds(Op op, uint32_t node, bool is_lenient);
    [[gnu::always_inline]] inline Truth quickly_holds(Op op, uint32_t node, bool is_lenient);
    [[gnu::always_inline]] inline Truth some(Op op, uint32_t node, bool is_lenient);
    Truth some_by_search(Op op, const Path& path, uint32_t node, bool is_lenient);
    Truth search(Op op, const Path& path, uint32_t node, bool is_lenient, uint32_t& witness);
    [[gnu::always_inline]] inline Truth test(Op op, uint32_t node, bool is_lenient);
    Truth test_keys(Op op, uint32_t node, bool is_lenient);
    bool relates_own(Op test, Text text);  // The text is that of a node.
    bool relates(Op test, const Key& key);

    Context& context_;
    Op program_;
    const Anchor* anchor_ = nullptr;
    Ancestors ancestors_;  // Of the anchor's node.
    uint64_t checks_ = 0;
    Array<Memo> memos_;  // By the offset of the operation in its program.
};

}  // namespace xpush::matching
