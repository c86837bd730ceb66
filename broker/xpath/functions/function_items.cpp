// build: cold
#include "broker/xpath/functions/function_items.h"

#include "broker/xpath/functions/maps.h"
#include "broker/xpath/functions/sequence_types.h"
#include "broker/xpath/model/conversions.h"

namespace xpush {
namespace {

struct Named {
    const Signature* function;
    Focus focus;
};

Sequence run_named(Context& context, const FunctionItem& self, Sequence* arguments) {
    auto& [function, focus] = *static_cast<const Named*>(self.data);
    Call call{context, arguments, self.arity, function->variant, focus};
    if (function->takes_context(self.arity)) {
        Item last = context_item(focus);
        if (function->has(kDefaultsToString)) last = text_item(string_of(context, last));
        List<Sequence> all(context);
        for (uint32_t n = 0; n < self.arity; ++n) all.add(arguments[n]);
        all.add(
            converted(context, last, function->parameter(self.arity), {self.name, self.arity + 1}));
        call.arguments = all.items, call.size = all.size;
    }
    return function->run(call);
}

struct Partial {
    Item function;
    Slice<const Sequence* const> arguments;
};

Sequence run_partial(Context& context, const FunctionItem& self, Sequence* arguments) {
    auto& partial = *static_cast<const Partial*>(self.data);
    List<Sequence> all(context);
    for (const Sequence* fixed : partial.arguments) all.add(fixed ? *fixed : *arguments++);
    return call_function(context, partial.function, all.slice());
}

void check_arity(Item function, uint32_t count) {
    if (arity_of(function) != count)
        fail("XPTY0004", "a function of %u arguments is called with %u", arity_of(function), count);
}

Sequence function_lookup(Call& call) {
    const QName& name = *call.item(0).qname;
    int64_t arity = call.integer(1);
    if (arity < 0 || arity >= Signature::kUnlimited) return {};
    const Signature* function = find_function(name.uri, name.local, arity);
    return function ? named_function(call.context, *function, arity, call.focus) : Sequence();
}

Sequence function_name(Call& call) {
    Item function = call.item(0);
    if (function.type != Type::Function || !function.function->name) return {};
    return call.context.qname(*function.function->name);
}

Sequence function_arity(Call& call) { return integer_item(arity_of(call.item(0))); }

const Function kFunctions[] = {
    {"function-lookup(QName, integer) as function(*)?", function_lookup,
     kReadsFocus | kReadsRecord},
    {"function-name(function(*)) as QName?", function_name, kNeverFails},
    {"function-arity(function(*)) as integer", function_arity, kNeverFails},
};
const Library registration(kFunctions);

}  // namespace

uint32_t arity_of(Item function) {
    return function.type == Type::Function ? function.function->arity : 1;
}

Item named_function(Context& context, const Signature& function, uint32_t arity,
                    const Focus& focus) {
    context.spend(8 + int64_t{arity});
    const Expr** types = context.allocate_array<const Expr*>(size_t{arity} + 1);
    for (uint32_t n = 0; n < arity; ++n) types[n] = &function.parameter(n);
    types[arity] = &function.result();
    const Named* named =
        context.make(Named{&function, {focus.item, focus.position, focus.size, nullptr}});
    return function_item(
        context.make(FunctionItem{run_named, named, arity, &function.name, {types, arity + 1}}));
}

Item partially_applied(Context& context, Item function, Slice<const Sequence* const> arguments) {
    check_arity(function, arguments.size);
    Slice<const Expr* const> signature;
    if (function.type == Type::Function) signature = function.function->signature;
    List<const Expr*> types(context);
    uint32_t arity = 0;
    for (uint32_t n = 0; n < arguments.size; ++n) {
        arity += !arguments[n];
        if (signature.empty()) continue;
        if (arguments[n])
            converted(context, *arguments[n], *signature[n], {function.function->name, n + 1});
        else types.add(signature[n]);
    }
    if (signature.size) types.add(signature.back());
    const Partial* partial = context.make(Partial{function, arguments});
    return function_item(
        context.make(FunctionItem{run_partial, partial, arity, nullptr, types.slice()}));
}

Sequence member_of(Context& context, Item container, Item key) {
    if (container.type == Type::Map) {
        const Sequence* value = find_in_map(context, *container.map, key);
        return value ? *value : Sequence();
    }
    if (key.type == Type::Untyped) key = cast(context, key, Type::Integer);
    if (!key.is(Type::Integer))
        fail("XPTY0004", "a position in an array cannot be %s", name_of(key.type));
    if (key.tag || key.integer < 1 || key.integer > container.size)
        fail("FOAY0001", "the array has no position %s", Shown(string_of(context, key)).chars);
    return container.members[key.integer - 1];
}

Sequence call_function(Context& context, Item function, Slice<const Sequence> arguments) {
    context.check_stack();
    context.spend(8 + arguments.size);
    check_arity(function, arguments.size);
    if (function.type != Type::Function) {
        Sequence key = atomized(context, arguments[0]);
        if (!key.is_single()) fail("XPTY0004", "a key must be one value, not %u", key.size());
        return member_of(context, function, key[0]);
    }
    const FunctionItem& called = *function.function;
    Sequence few[3];
    Sequence* values = arguments.size <= 3 ? few : context.allocate_array<Sequence>(arguments.size);
    for (uint32_t n = 0; n < arguments.size; ++n)
        values[n] =
            called.signature.empty()
                ? arguments[n]
                : converted(context, arguments[n], *called.signature[n], {called.name, n + 1});
    Sequence result = called.run(context, called, values);
    return called.signature.empty()
               ? result
               : converted(context, result, *called.signature.back(), {called.name, 0});
}

}  // namespace xpush
