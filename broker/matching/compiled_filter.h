// From the text of a filter to what an engine takes. It needs no engine, so any thread may do it.
#pragma once

#include "broker/matching/xtrie/decomposition.h"
#include "broker/xpath/compiler/compiler.h"

namespace xpush::matching {

struct FilterSource {
    Text text;
    const Scope* scope;
    CompileOptions options;
    bool is_ordered;
};

struct CompiledFilter {
    Compiled expression;
    // That of an ordered filter is its gate's, or null if it tests no value and so needs no gate.
    const Condition* condition;
    Slice<xtrie::RowSource> rows;  // Only an ordered filter has any.
};

// What an engine reads of the result is mostly in `conditions`, and the rest in `trees`, which may
// be the same arena. It points into the source's text and scope. Throws StaticError.
CompiledFilter compile_filter(const FilterSource& source, Arena& trees, Arena& conditions);

}  // namespace xpush::matching
