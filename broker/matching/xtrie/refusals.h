// Why a part of a filter has no meaning in order. Each throws a StaticError that points at the
// part.
#pragma once

#include "broker/xpath/compiler/expr.h"

namespace xpush::matching::xtrie {

[[noreturn]] void refuse_path_from_root(uint32_t at);
[[noreturn]] void refuse_root_among_branches(uint32_t at);
// For the start of a path that is neither the context node nor the root.
[[noreturn]] void refuse_source(const Expr& source);
[[noreturn]] void refuse_position(const Expr& predicate);
[[noreturn]] void refuse_step(const Expr& step);
// `condition` looks at other elements, and is no branch. The outermost cause is named.
[[noreturn]] void refuse_condition(Expr* condition, bool at_document);

}  // namespace xpush::matching::xtrie
