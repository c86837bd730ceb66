// Evaluation at compile time.
#pragma once

#include "broker/xpath/compiler/expr.h"

namespace xpush {

// Computes a typed expression, not yet interned, that uses no focus, record or free variable.
// True if its value is one atomic item, which is then in `value` and points only into the arena.
// False if it has another value, raises an error, involves nodes or functions, or is much work.
bool fold_constant(const Expr& expr, Arena& arena, Item& value);

}  // namespace xpush
