// Values against sequence types, which are Exprs in the interned form.
#pragma once

#include "broker/xpath/compiler/expr.h"
#include "broker/xpath/model/context.h"

namespace xpush {

inline Occurrence occurrence_of(Sequence value) {
    return value.is_single() ? kOne : value.empty() ? kNone : kMany;
}

// `instance of`.
bool is_instance(Context& context, Sequence value, const Expr& type);

// For an error's text: the function that is called, and which argument it is, or 0 for the result.
struct Role {
    const QName* function;
    uint32_t argument;
};

Sequence converted_slowly(Context& context, Sequence value, const Expr& type, Role role);
// The function conversion rules: atomizes, casts untyped values, promotes, and checks.
inline Sequence converted(Context& context, Sequence value, const Expr& type, Role role) {
    if (value.is_single()) {
        Item item = value[0];
        if (item.type >= Type::AnyAtomic && item.is(type.type) && type.occurrence & kOne)
            return value;
        if (type.type == Type::String && item.is_message_node())
            return text_item(context.message->value(item.size));
    } else if (value.empty() && type.occurrence & kNone) {
        return value;
    }
    return converted_slowly(context, value, type, role);
}

}  // namespace xpush
