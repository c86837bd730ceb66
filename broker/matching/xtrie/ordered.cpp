// A filter is cut into substrings, runs of names, which are the rows of a table. A trie finds the
// substrings that end at each element of a message, and their rows are probed. The prefilter admits
// the filters that have a chance, the descent settles the easy ones, and the search does the rest.
#include "broker/matching/xtrie/ordered.h"

#include <algorithm>

#include "broker/matching/xtrie/descent.h"
#include "broker/matching/xtrie/prefilter.h"
#include "broker/matching/xtrie/search.h"

namespace xpush::matching {
namespace {

// The cells of one walk have a quarter of the cache's budget, within these bounds.
constexpr size_t kLeastCellBytes = 1 << 20, kMostCellBytes = 64 << 20;
// The rows and cells of so many filters stay in the nearest caches.
constexpr uint32_t kShortestTurn = 192;

}  // namespace

struct OrderedEngine::State {
    State(Context& context, Result& result, Meter& meter, size_t cache_bytes, bool eager)
        : context(context),
          result(result),
          table(context.parts, eager),
          prefilter(context.document, table),
          descent(context.document, result, meter),
          search(context, result, meter, table.trie),
          cell_bytes(std::clamp(cache_bytes / 4, kLeastCellBytes, kMostCellBytes)) {}

    void search_in_turns();

    Context& context;
    Result& result;
    xtrie::SubstringTable table;
    xtrie::Prefilter prefilter;
    xtrie::Descent descent;
    xtrie::Search search;
    Array<xtrie::OrderedFilter*> admitted;
    size_t cell_bytes, references = 0;
};

OrderedEngine::OrderedEngine(Context& context, Result& result, Meter& meter, size_t cache_bytes,
                             bool eager)
    : state_(new State(context, result, meter, cache_bytes, eager)) {}

OrderedEngine::~OrderedEngine() = default;

FilterHead* OrderedEngine::add(Slice<xtrie::RowSource> rows, uint32_t owner) {
    FilterHead* filter = state_->table.acquire({rows.items, rows.size}, owner);
    ++state_->references;
    return filter;
}

void OrderedEngine::activate(FilterHead& filter, FilterHead* gate) {
    state_->prefilter.add(static_cast<xtrie::OrderedFilter&>(filter), gate);
}

FilterHead* OrderedEngine::remove(FilterHead& head) {
    --state_->references;
    if (--head.references) return nullptr;
    auto& filter = static_cast<xtrie::OrderedFilter&>(head);
    FilterHead* gate = gate_of(filter);
    state_->prefilter.remove(filter);
    state_->table.erase(&filter);
    return gate;
}

FilterHead* OrderedEngine::gate_of(const FilterHead& filter) const {
    const xtrie::Gate* gate = static_cast<const xtrie::OrderedFilter&>(filter).gate;
    return gate ? gate->filter : nullptr;
}

FilterHead* OrderedEngine::some_waiter(const FilterHead& filter) const {
    const xtrie::Gate* gate = state_->prefilter.find_gate(filter.number);
    return gate ? gate->candidates[0].filter : nullptr;
}

bool OrderedEngine::empty() const { return !state_->references; }

void OrderedEngine::match() {
    State& state = *state_;
    state.admitted.clear();
    state.prefilter.admit_by_gates(state.result, state.admitted);
    uint32_t gated = state.admitted.size();
    if (!gated && !state.prefilter.has_ungated()) return;
    state.table.trie.read(state.context.document);
    if (state.prefilter.has_ungated()) state.prefilter.admit_by_names(state.admitted);
    if (!state.table.eager) state.descent.settle(state.admitted, gated);
    uint64_t probes = state.search.probes;
    state.search_in_turns();
    if (!counts_probes) state.search.probes = probes;
}

// Walks the message for some filters at a time, and for fewer if their cells outgrow the room. A
// turn has as many filters as the message has nodes, so that walking is not most of its cost.
void OrderedEngine::State::search_in_turns() {
    uint32_t most = std::max(kShortestTurn, context.document.count), turn = most;
    while (!admitted.empty()) {
        turn = std::min(turn, admitted.size());
        uint32_t start = admitted.size() - turn;
        bool had_room =
            search.walk(admitted.slice(start), turn > 1 ? cell_bytes : context.budget.memory);
        admitted.truncate(start);
        if (had_room) {
            turn = std::min(turn + turn / 8 + 1, most);
        } else if (turn == 1) {
            search.attempts.stop(search.attempts[0]);
        } else {
            for (const xtrie::Attempt& attempt : search.attempts.all())
                if (!attempt.is_decided) admitted.push(attempt.filter);
            turn /= 2;
        }
    }
}

OrderedEngine::Stats OrderedEngine::stats() const {
    const State& state = *state_;
    return {state.references, state.table.row_count(), state.table.trie.size(),
            state.table.bytes() + state.prefilter.bytes(), state.search.probes};
}

}  // namespace xpush::matching
