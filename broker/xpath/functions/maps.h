// What the evaluator needs of maps.
#pragma once

#include "broker/xpath/model/context.h"

namespace xpush {

struct MapEntry {
    Item key;
    Sequence value;
};

// The entries are on the heap. Fails with XQDY0137 if two have the same key.
Item make_map(Context& context, Slice<const MapEntry> entries);
// Null if the map has no such key.
const Sequence* find_in_map(Context& context, const Map& map, Item key);
Slice<const MapEntry> entries_of(Context& context, const Map& map);

}  // namespace xpush
