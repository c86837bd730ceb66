// What a typed expression reads: only the node that it stands on, other elements, or nothing at
// all.
#pragma once

#include "broker/xpath/compiler/builder.h"

namespace xpush::matching::xtrie {

inline bool is_constant(const Expr& expr) {
    return !(expr.flags & (kUsesItem | kUsesPosition | kUsesRecord)) && !expr.free_variables;
}

// Whether it is `nodes[1]`, which is how the 1.0 dialect hands nodes to a function.
bool is_first(const Expr& expr);

// The first path or call by which `expr` looks at other elements than its context node, or null.
Expr* foreign_part(Expr* expr, bool at_document);
inline bool is_own(Expr* expr, bool at_document = false) {
    return !foreign_part(expr, at_document);
}

// The first part of a path that leads to more than attributes, text and comments, or null.
Expr* foreign_step(Slice<Expr*> steps);

// The nodes of `nodes = constant`, which holds if it does of one of them. Otherwise null.
Expr* compared_nodes(Expr* expr);

// If all that `expr` reads of a message is the first node of one path: the operand that gives that
// node, which is the path or `path[1]`. Otherwise null.
Expr* first_node_read(Expr* expr);

}  // namespace xpush::matching::xtrie
