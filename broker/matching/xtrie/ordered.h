// Ordered filters, on the XTrie index (Chan, Felber, Garofalakis and Rastogi, 2002).
//
// The paper's index knows only names, so it would probe 100,000 filters that differ in one value.
// But what holds in order also holds without. A filter that tests values therefore waits behind a
// gate, which is its unordered form: the caller adds that to the unordered engine.
#pragma once

#include <memory>

#include "broker/matching/programs/meter.h"
#include "broker/matching/xtrie/decomposition.h"

namespace xpush::matching {

class OrderedEngine {
public:
    struct Stats {
        size_t filters, rows, substrings, bytes, probes;  // `filters` counts each reference.
    };

    // If `eager`, rows are probed at every substring that is found, and not only at leaves.
    OrderedEngine(Context& context, Result& result, Meter& meter, size_t cache_bytes, bool eager);
    ~OrderedEngine();

    // This owner's filter with these rows, with one more reference. Throws StaticError if it is too
    // large. If it is new, it has one reference: give it its `number`, and then call `activate`.
    FilterHead* add(Slice<xtrie::RowSource> rows, uint32_t owner);
    // `gate` is null unless the filter needs one. The caller holds a reference to it for the
    // filter.
    void activate(FilterHead& filter, FilterHead* gate);
    // Takes one reference away, and frees the filter with the last. Only then does it return the
    // gate, if there is one, for the caller to release.
    FilterHead* remove(FilterHead& filter);
    // Null if it has none. What a gate costs is part of what its filters cost.
    FilterHead* gate_of(const FilterHead& filter) const;
    // One of the filters that wait behind this one, or null.
    FilterHead* some_waiter(const FilterHead& gate) const;

    bool empty() const;
    // Call it after the unordered engine and before Result::end. It reads the gates' answers in the
    // result, and leaves them there. A gate's timeout or error becomes that of its filters.
    void match();
    Stats stats() const;

    bool counts_probes = true;  // False while training.

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace xpush::matching
