#include "broker/xpath/evaluator/folding.h"

#include "broker/xpath/evaluator/interpreter.h"

namespace xpush {
namespace {

constexpr size_t kMostBytes = 256 << 10;
// A longer text is computed for each message instead, and so is not held by the filter.
constexpr uint32_t kLongestText = 4096;

bool copy_into(Arena& arena, Item& item) {
    if (is_text(item.type) || is_binary(item.type)) {
        if (item.size > kLongestText) return false;
        item = text_item(arena.copy(item.text()), item.type);
    } else if (is_date(item.type)) {
        item.date = arena.make<DateTime>(*item.date);
    } else if (item.is(Type::Duration)) {
        item.duration = arena.make<Duration>(*item.duration);
    } else if (item.type == Type::QName) {
        auto [uri, local, prefix] = *item.qname;
        item.qname = arena.make<QName>(arena.copy(uri), arena.copy(local), arena.copy(prefix));
    } else if (!item.is_self_contained()) {
        item.big = arena.make<Decimal>(*item.big);
    }
    return true;
}

}  // namespace

bool fold_constant(const Expr& expr, Arena& arena, Item& value) {
    // With no time allowed, the work ends after two tanks of fuel, on any machine alike.
    Budget budget;
    budget.start(0);
    budget.memory = kMostBytes;
    Interpreter interpreter(nullptr, budget);
    interpreter.begin_stack();
    try {
        Sequence result = interpreter.evaluate(expr, {Item{}, 0, 0, nullptr});
        if (!result.is_single() || !is_atomic(result[0].type)) return false;
        Item item = result[0];
        return copy_into(arena, item) && (value = item, true);
    } catch (const DynamicError&) {
        return false;
    } catch (const OverBudget&) {
        return false;
    }
}

}  // namespace xpush
