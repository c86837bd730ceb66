// From one type to another: atomization, string values, truth and casts.
#pragma once

#include "broker/xpath/functions/values.h"
#include "broker/xpath/model/context.h"

namespace xpush {

// fn:data. Arrays are flattened, and maps and functions fail.
Sequence atomized(Context& context, Sequence sequence);
// The typed value of a node.
Item atom_of(Context& context, Item node);
// fn:string of a node or an atomic value.
Text string_of(Context& context, Item item);
// The 1.0 dialect's number of a node or an atomic value, which is NaN if it has another form.
double read_item(Context& context, Item item, Reading reading);
// The effective boolean value.
bool truth_of(Sequence sequence);

// `value` is atomic. A cast of a text to xs:QName knows only the standard prefixes.
Item cast(Context& context, Item value, Type target);
// The error's code, or null if `result` was set.
const char* try_cast(Context& context, Item value, Type target, Item& result);
// A cast to xs:NMTOKENS, xs:IDREFS or xs:ENTITIES, given the type of their members.
Sequence cast_to_list(Context& context, Item value, Type member);

DateKind date_kind(Type type);
DurationKind duration_kind(Type type);
// The canonical form of an xs:double or an xs:float.
void write_double(double value, Type type, std::string& out);

}  // namespace xpush
