// Calls, and the items that can be called: functions, maps and arrays.
#include "broker/xpath/evaluator/interpreter.h"
#include "broker/xpath/functions/function_items.h"
#include "broker/xpath/functions/maps.h"
#include "broker/xpath/functions/sequence_types.h"
#include "broker/xpath/model/conversions.h"

namespace xpush {
namespace {

struct Closure {
    const Expr* body;
    const Variable* variables;
};

Sequence run_closure(Context& context, const FunctionItem& self, Sequence* arguments) {
    auto [body, variables] = *static_cast<const Closure*>(self.data);
    for (uint32_t n = 0; n < self.arity; ++n)
        variables = context.make(Variable{arguments[n], variables});
    return static_cast<Interpreter&>(context).evaluate(*body, {Item{}, 0, 0, variables});
}

}  // namespace

Sequence Interpreter::call(const Expr& expr, const Focus& focus) {
    const Signature& function = *expr.function;
    uint32_t count = expr.operands.size;
    if (count == 1 && expr[0].op == Op::Range && function.name.local == "count")
        return range_size(expr[0], focus);
    Sequence few[3];
    Sequence* arguments = count <= 3 ? few : allocate_array<Sequence>(count);
    for (uint32_t n = 0; n < count; ++n) {
        const Expr& type = function.parameter(n);
        arguments[n] = evaluate(expr[n], focus);
        if (type.type != Type::Item || type.occurrence != kAnyNumber)
            arguments[n] = converted(*this, arguments[n], type, {&function.name, n + 1});
    }
    spend(4 + count);
    Call call{*this, arguments, count, function.variant, focus};
    return function.run(call);
}

Sequence Interpreter::dynamic_call(const Expr& expr, const Focus& focus) {
    Sequence function = evaluate(expr[0], focus);
    if (!function.is_single() || !function[0].is(Type::Function))
        fail("XPTY0004", "only one function, map or array can be called");
    uint32_t count = expr.operands.size - 1;
    Sequence* values = allocate_array<Sequence>(count);
    const Sequence** given = allocate_array<const Sequence*>(count);
    bool is_partial = false;
    for (uint32_t n = 0; n < count; ++n) {
        given[n] = expr[n + 1].op == Op::Placeholder ? nullptr
                                                     : &(values[n] = evaluate(expr[n + 1], focus));
        is_partial |= !given[n];
    }
    if (is_partial) return partially_applied(*this, function[0], {given, count});
    return call_function(*this, function[0], Slice<const Sequence>{values, count});
}

// The variables that it reads are copied, for those of a loop are on the stack.
Item Interpreter::closure(const Expr& expr, const Focus& focus) {
    if (!message) give_up();
    spend(4 + expr.free_variables);
    Closure* closure = make(Closure{&expr[0], nullptr});
    const Variable** link = &closure->variables;
    const Variable* source = focus.variables;
    for (uint32_t n = 0; n < expr.free_variables && source; ++n, source = source->outer) {
        Variable* copy = make(Variable{source->value, nullptr});
        *link = copy;
        link = &copy->outer;
    }
    uint32_t arity = expr.operands.size - 2;
    return function_item(make(
        FunctionItem{run_closure, closure, arity, nullptr, {expr.operands.items + 1, arity + 1}}));
}

Item Interpreter::construct_map(const Expr& expr, const Focus& focus) {
    List<MapEntry> entries(*this);
    for (uint32_t n = 0; n < expr.operands.size; n += 2) {
        Item key = operand(expr[n], focus);
        if (key.type == Type::Item) fail("XPTY0004", "a key must be one value, not 0");
        entries.add({key, evaluate(expr[n + 1], focus)});
    }
    return make_map(*this, entries.slice());
}

Item Interpreter::construct_array(const Expr& expr, const Focus& focus) {
    List<Sequence> members(*this);
    for (const Expr* part : expr.operands) {
        Sequence value = evaluate(*part, focus);
        spend(1 + value.size());
        if (expr.op == Op::SquareArray) members.add(value);
        else
            for (Item item : value) members.add(item);
    }
    return array_item(members.slice());
}

Sequence Interpreter::lookup(const Expr& expr, const Focus& focus) {
    SequenceBuilder result(*this);
    Sequence containers = evaluate(expr[0], focus), keys;
    if (expr.operands.size > 1 && !containers.empty())
        keys = atomized(*this, evaluate(expr[1], focus));
    for (Item container : containers) {
        spend(2 + 4 * int64_t{keys.size()});
        if (container.type != Type::Map && container.type != Type::Array)
            fail("XPTY0004", "? looks into maps and arrays, not into %s", name_of(container.type));
        if (containers.is_single() && keys.is_single()) return member_of(*this, container, keys[0]);
        if (expr.operands.size > 1)
            for (Item key : keys) result.append(member_of(*this, container, key));
        else if (container.type == Type::Array)
            for (Sequence member : container.array()) spend(1), result.append(member);
        else
            for (const MapEntry& entry : entries_of(*this, *container.map))
                result.append(entry.value);
    }
    return result.finish();
}

}  // namespace xpush
