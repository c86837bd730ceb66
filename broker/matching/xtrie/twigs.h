// An ordered filter as a tree of elements, each with its own tests and its branches in order.
#pragma once

#include "broker/xpath/compiler/expr.h"

namespace xpush::matching::xtrie {

// An element that is a child of its parent's or, if it `descends`, any descendant.
struct Twig {
    NodeTest test;
    bool descends;
    ArenaList<Expr*> conditions;  // Booleans, which read no other element.
    ArenaList<Twig*> branches;
};

// The twig of the document node. Throws StaticError for whatever has no meaning in order.
Twig& twigs_of(const Expr& typed, Arena& arena);

}  // namespace xpush::matching::xtrie
