// The simple decomposition of an ordered filter into substrings.
//
// A substring is a run of names joined by `/`. One ends before `//` or a wildcard, and at an
// element that has several branches; the branches' substrings then begin with its names. One also
// ends at an element with tests, so that each row has one node to test.
#pragma once

#include "broker/xpath/compiler/condition.h"

namespace xpush::matching::xtrie {

// Each start tag may follow as many max-suffix links as the longest substring has names.
constexpr uint32_t kLongestSubstring = 16;

// The child steps from the last element of its parent row to the last of its own substring. Rows
// are listed in the order in which they must match. Only the document's row has no steps.
struct RowSource {
    uint32_t parent;  // So many rows back; 0 for the first row.
    bool descends;    // The first step may start any way further down.
    Slice<const NodeTest> steps;
    const Condition* condition;  // On the last element. Null if there is none.
};

// Throws StaticError, with a position in bytes, for whatever has no meaning in order.
Slice<RowSource> decompose(const Expr& typed, Arena& arena);

}  // namespace xpush::matching::xtrie
