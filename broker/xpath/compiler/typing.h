// The two front ends, each of which makes a typed tree of one as written. Both throw StaticError.
#pragma once

#include "broker/xpath/compiler/expr.h"

namespace xpush {

const Expr* typed_dialect(const Expr& written, Arena& arena);
const Expr* typed_xpath31(const Expr& written, Arena& arena);

}  // namespace xpush
