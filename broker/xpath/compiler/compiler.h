// From the text of an expression to its typed tree.
#pragma once

#include <string>

#include "broker/xpath/compiler/expr.h"
#include "broker/xpath/syntax/errors.h"
#include "broker/xpath/syntax/scope.h"

namespace xpush {

// Either is 1.0 if that accepts the text, and otherwise 3.1.
enum class Language : uint8_t { Either, XPath10, XPath31 };

struct CompileOptions {
    Language language;
    size_t filter_bytes;
    uint32_t filter_nesting;
    bool is_select;  // The 1.0 dialect then has min(), max() and avg() too.
};

struct Compiled {
    const Expr* expr;
    const Expr* written;
    Language language;
};

// The tree is in the arena, and points into `text` and `scope`. Throws StaticError.
Compiled compile(Text text, const Scope& scope, const CompileOptions& options, Arena& arena);

// How many times `compile` has been called.
uint64_t compilations();

// Turns a position in bytes into one in characters. A negative one stays.
int64_t characters_before(Text text, int64_t offset);

// The typed tree of one as written, which it leaves as it is. Throws StaticError.
const Expr* typed(const Expr* written, Language language, Arena& arena);

// The typed form of a new node whose operands are typed. It inserts no conversion.
const Expr* finished(Expr* node, Language language, Arena& arena);

// As XPath text, for a reader. `names` is needed for an interned expression. Without `prefixes`,
// or for a namespace that it lacks, a name is written as Q{uri}name.
std::string spelled(const Expr* expr, const Scope* prefixes, const Names* names = nullptr);

}  // namespace xpush
