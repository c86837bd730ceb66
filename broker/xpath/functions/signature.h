// The registry as the compiler sees it: functions by name, with their signatures parsed.
#pragma once

#include "broker/xpath/compiler/expr.h"
#include "broker/xpath/functions/registry.h"

namespace xpush {

// Lasts as long as the process, so its address identifies it.
struct Signature {
    static constexpr uint32_t kUnlimited = UINT32_MAX;

    QName name;             // With the standard prefix: "fn", "xs", "map" and so on.
    uint32_t fewest, most;  // Arguments.
    // SequenceTypes in the interned form: those of the parameters, and then that of the result.
    Slice<const Expr* const> types;
    Sequence (*run)(Call& call);
    uint8_t traits;
    int variant;
    bool is_dialect;  // Only the 1.0 dialect has it.

    bool has(Trait trait) const { return traits & trait; }
    const Expr& parameter(size_t index) const {
        return *types[index + 1 < types.size ? index : types.size - 2];
    }
    const Expr& result() const { return *types.back(); }
    // Whether a call with this many arguments lacks a last one, for which the context item stands.
    bool takes_context(uint32_t arity) const { return has(kDefaultsToContext) && arity < most; }
};

// The function of XPath 3.1 with this name that takes this many arguments, or null. The
// constructors, such as xs:date(), are among them.
const Signature* find_function(Text uri, Text local, uint32_t arity);
// The 1.0 dialect's own form of a function, where it differs from that of 3.1, or else null.
const Signature* find_dialect_function(Text local);
// In the order of their local names.
Slice<const Signature> all_functions();
// Whether it is a standard function that is left out because it reads outside the message.
bool reads_outside(Text uri, Text local);

}  // namespace xpush
