#include "broker/matching/compiled_filter.h"

namespace xpush::matching {

CompiledFilter compile_filter(const FilterSource& source, Arena& trees, Arena& conditions) {
    CompiledFilter filter{compile(source.text, *source.scope, source.options, trees)};
    const Expr* typed = filter.expression.expr;
    try {
        if (source.is_ordered) filter.rows = xtrie::decompose(*typed, conditions);
    } catch (StaticError& error) {
        error.position = characters_before(source.text, error.position);
        throw;
    }
    auto is_tested = [](const xtrie::RowSource& row) { return row.condition != nullptr; };
    if (!source.is_ordered || std::any_of(filter.rows.begin(), filter.rows.end(), is_tested))
        filter.condition = condition_of(typed, true, conditions);
    return filter;
}

}  // namespace xpush::matching
