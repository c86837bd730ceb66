// build: cold
#include "broker/matching/planning/description.h"

#include <algorithm>

namespace xpush::matching {
namespace {

// Past so many, the rest of a filter's triggers and values are like those before.
constexpr size_t kLookedAt = 64;

void add_references(Op program, Parts& parts, int count) {
    for_each_op(program, program.next(), [&](Op op) {
        if (op.kind() == Kind::Test) parts.value_at(op.value())->references += count;
    });
}

}  // namespace

Description describe(Filter& filter, Clusters& clusters, Parts& parts) {
    Description result;
    result.exists = true;
    Op program = filter.program();
    result.is_shared = !filter.is_strict;
    for_each_op(program, program.next(), [&](Op op) {
        if (op.kind() != Kind::Test) return;
        const Expr* expr = parts.value_at(op.value())->recipe.expr;
        std::vector<const Expr*>& known = result.computed;
        result.tests_values = true;
        if (op.relation() == Relation::True) result.is_shared = false;
        else if (expr && known.size() < kLookedAt && !std::count(known.begin(), known.end(), expr))
            known.push_back(expr);
    });
    Literals literals(parts);
    add_references(program, parts, Value::kShared);
    for (const Membership& membership : filter.memberships) {
        Trigger trigger = membership.trigger;
        result.triggers.push_back(
            {membership.cluster->probe->node, trigger.is_test ? filter.op_of(trigger) : Op()});
        if (result.triggers.size() > kLookedAt) continue;
        Spine spine = clusters.spine_of(filter, trigger);
        result.is_whole &= Clusters::is_whole(filter, trigger, spine);
        literals.gather(spine, trigger.is_test, ~0u);
        result.is_shared &= literals.is_exact;
        literals.clear();
    }
    add_references(program, parts, -static_cast<int>(Value::kShared));
    return result;
}

}  // namespace xpush::matching
