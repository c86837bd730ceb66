#include "broker/matching/engine.h"

#include <algorithm>
#include <cmath>

namespace xpush::matching {
namespace {

constexpr double kMebibyte = 1 << 20;
constexpr size_t kKeptAnswers = 1 << 20;  // A longer list is freed when the next batch begins.

}  // namespace

Engine::Engine(Options options)
    : meter(context, result),
      machine(options.triggers
                  ? nullptr
                  : new Machine(context, meter, result, options.cache_bytes, options.early)),
      unordered(context, meter, result, filters, options.cache_bytes, machine.get()),
      ordered(context, result, meter, options.cache_bytes, options.eager),
      filter_seconds_(options.filter_seconds) {}

uint32_t Engine::add(const CompiledFilter& compiled, uint32_t owner) {
    FilterHead& filter = compiled.rows.empty()
                             ? unordered.add(*compiled.condition, owner)
                             : add_ordered(compiled.condition, compiled.rows, owner);
    return subscribers.add(filter.number, compiled.expression.expr->has(kUsesRecord));
}

FilterHead& Engine::add_ordered(const Condition* condition, Slice<xtrie::RowSource> rows,
                                uint32_t owner) {
    Filter* gate = condition ? &unordered.add(*condition, owner) : nullptr;
    FilterHead* filter;
    try {
        filter = ordered.add(rows, owner);
    } catch (...) {
        if (gate) unordered.release(*gate);
        throw;
    }
    if (filter->references == 1)
        filter->number = filters.add(filter), ordered.activate(*filter, gate);
    else if (gate) unordered.release(*gate);
    return *filter;
}

void Engine::remove(uint32_t subscriber) {
    FilterHead* filter = filters[subscribers.remove(subscriber)];
    if (filter->is_ordered) {
        if (filter->references == 1) filters.remove(filter->number);
        filter = ordered.remove(*filter);
    }
    if (filter) unordered.release(static_cast<Filter&>(*filter));
}

Description Engine::describe(uint32_t subscriber) {
    FilterHead* filter = filters[subscribers.filter_of(subscriber)];
    if (filter->is_ordered) filter = ordered.gate_of(*filter);
    return filter ? matching::describe(static_cast<Filter&>(*filter), unordered.clusters,
                                       context.parts)
                  : Description{};
}

void Engine::declare_order(Text parent, Text child, uint32_t rank) {
    if (machine) machine->automaton.order.declare(parent, child, rank);
}

void Engine::begin_batch(double seconds) {
    meter.begin_batch(seconds);
    answers.matched.reset(kKeptAnswers), answers.timed_out.reset(kKeptAnswers);
    answers.errors.reset(kKeptAnswers);
    answers.cut_short.clear(), answers.ends.clear(), answers.costs.clear();
    if (answers.texts.size()) answers.texts.clear();
}

void Engine::decide(const tape::View& message, size_t size, const RecordInfo& record) {
    context.allowance = filter_seconds_ * std::max(1.0, size / kMebibyte);
    context.load(message, record);
    result.begin(filters.limit());
    meter.begin_message();
    unordered.match();
    if (!ordered.empty()) ordered.match();
    result.end();
}

void Engine::match(const tape::View& message, size_t size, const RecordInfo& record) {
    decide(message, size, record);
    ++messages_;
    subscribers.list(result.matched.slice(), answers.matched);
    if (!result.timed_out.empty()) {
        timeouts_ -= answers.timed_out.size();
        subscribers.list(result.timed_out.slice(), answers.timed_out);
        timeouts_ += answers.timed_out.size();
    }
    if (!result.failures.empty()) list_errors();
    for (uint32_t owner : meter.cut_short) answers.cut_short.push(owner);
    skip();
}

void Engine::list_errors() {
    Text text;
    for (Result::Failure failure : result.failures) {
        if (text != failure.error) text = answers.texts.copy(failure.error);
        listed_.clear();
        subscribers.list({&failure.filter, 1}, listed_);
        for (uint32_t subscriber : listed_) answers.errors.push({subscriber, text});
    }
}

void Engine::skip() {
    answers.ends.push({answers.matched.size(), answers.timed_out.size(), answers.errors.size(),
                       answers.cut_short.size()});
}

void Engine::end_batch() {
    for (FilterHead* filter : meter.charged) {
        listed_.clear();
        subscribers.list({&filter->number, 1}, listed_);
        if (FilterHead* waiter = listed_.empty() ? ordered.some_waiter(*filter) : nullptr)
            subscribers.list({&waiter->number, 1}, listed_);
        for (uint32_t subscriber : listed_)
            answers.costs.push({subscriber, filter->cost / listed_.size()});
    }
    meter.end_batch();
}

void Engine::rehearse(const tape::View& message, size_t size, bool is_real) {
    Stats before = stats();
    unordered.replanner.learns = is_real, ordered.counts_probes = false;
    meter.begin_batch(INFINITY);
    decide(message, size, {});
    meter.end_batch();
    unordered.replanner.learns = ordered.counts_probes = true;
    Stats after = stats();
    rehearsed_.lookups += after.lookups - before.lookups;
    rehearsed_.misses += after.misses - before.misses;
    rehearsed_.checks += after.checks - before.checks;
}

Stats Engine::stats() const {
    Stats stats = {subscribers.size(), messages_, timeouts_, unordered.size()};
    auto add_top_down = [&](const Prober& prober) {
        stats.states += prober.top_down.size(), stats.cache_bytes += prober.top_down.bytes();
        stats.lookups += prober.lookups, stats.misses += prober.top_down.misses;
        stats.flushes += prober.top_down.flushes;
    };
    add_top_down(unordered.prober);
    if (const Gauges& gauges = unordered.clusters.gauges; gauges.size())
        stats.cache_bytes += gauges.top_down.bytes();
    stats.automaton_states = unordered.clusters.trie.size() + unordered.clusters.size();
    if (machine) {
        const BottomUp& bottom_up = machine->bottom_up;
        add_top_down(machine->prober);
        stats.automaton_states +=
            machine->automaton.size() + machine->automaton.clusters.trie.size() - 1;
        stats.states += stats.bottom_up_states = bottom_up.size();
        stats.state_members = bottom_up.members, stats.cache_bytes += bottom_up.bytes();
        stats.lookups += bottom_up.lookups, stats.misses += bottom_up.misses;
    }
    stats.lookups -= rehearsed_.lookups, stats.misses -= rehearsed_.misses;
    stats.checks = unordered.checks - rehearsed_.checks,
    stats.replans = unordered.replanner.replans;
    stats.ordered = ordered.stats();
    return stats;
}

}  // namespace xpush::matching
