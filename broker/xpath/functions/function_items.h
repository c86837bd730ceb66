// Functions as values.
#pragma once

#include "broker/xpath/functions/signature.h"

namespace xpush {

// name#arity. It keeps the focus, for the functions that read it.
Item named_function(Context& context, const Signature& function, uint32_t arity,
                    const Focus& focus);
// A partial application: a function of the arguments that are null.
Item partially_applied(Context& context, Item function, Slice<const Sequence* const> arguments);
// What a map or an array holds under an atomic key.
Sequence member_of(Context& context, Item container, Item key);
// Fails with XPDY0002 if there is none.
inline Item context_item(const Focus& focus) {
    if (focus.item.type == Type::Item)
        fail("XPDY0002", "the body of a function has no context item");
    return focus.item;
}

}  // namespace xpush
