// Adds many filters to an engine. A second thread compiles the next few while this one adds.
#pragma once

#include "broker/matching/engine.h"

namespace xpush::matching {

struct NewFilter {
    FilterSource source;  // Passed over if it has no scope.
    uint32_t owner;
    int64_t subscriber;  // Is set if the filter is added, and left as it is if that fails.
};

void add_all(Engine& engine, Slice<NewFilter> filters);

}  // namespace xpush::matching
