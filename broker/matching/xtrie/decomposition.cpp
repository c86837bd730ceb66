#include "broker/matching/xtrie/decomposition.h"

#include "broker/matching/xtrie/twigs.h"
#include "broker/xpath/compiler/builder.h"

namespace xpush::matching::xtrie {
namespace {

bool goes_on_in_one_substring(const Twig& twig) {
    if (twig.branches.size != 1 || !twig.conditions.empty()) return false;
    const Twig& next = *twig.branches[0];
    return !next.descends && !(next.test.any_local && !twig.test.any_local);
}

}  // namespace

Slice<RowSource> decompose(const Expr& typed, Arena& arena) {
    const Twig& document = twigs_of(typed, arena);
    Builder builder(arena, !may_fail(&typed));
    auto condition_at = [&](const Twig& twig) -> const Condition* {
        if (twig.conditions.empty()) return nullptr;
        return condition_of(builder.make(Op::And, twig.conditions), &twig == &document, arena);
    };
    struct Waiting {
        const Twig* first;
        uint32_t parent;
    };
    ArenaList<Waiting> waiting(arena);
    ArenaList<RowSource> rows(arena);
    auto await_branches = [&](const Twig& twig) {
        for (uint32_t at = twig.branches.size; at--;) waiting.push({twig.branches[at], rows.size});
    };
    await_branches(document);
    if (!document.conditions.empty() || document.branches.size != 1)
        rows.push({0, false, {}, condition_at(document)});
    while (!waiting.empty()) {
        auto [first, parent] = waiting[--waiting.size];
        const Twig* last = first;
        ArenaList<NodeTest> steps(arena);
        steps.push(first->test);
        while (steps.size < kLongestSubstring && goes_on_in_one_substring(*last))
            last = last->branches[0], steps.push(last->test);
        await_branches(*last);
        rows.push(
            {rows.size - parent, first->descends, {steps.items, steps.size}, condition_at(*last)});
    }
    return rows;
}

}  // namespace xpush::matching::xtrie
