#include "broker/matching/xpush/machine.h"

#include <algorithm>

#include "broker/matching/sets/block_runner.h"

namespace xpush::matching {

Machine::Machine(Context& context, Meter& meter, Result& result, size_t cache_bytes, bool early)
    : automaton(context, meter),
      prober(context, meter, automaton.clusters.atoms, automaton.clusters.trie, cache_bytes),
      bottom_up(automaton),
      document_(context.document),
      result_(result),
      cache_bytes_(cache_bytes),
      early_(early) {}

bool Machine::add(Filter& filter) {
    if (!automaton.can_hold(filter.program())) return false;
    members_.clear();
    automaton.add(filter.program(), early_, members_);
    for (State* state : members_) state->listeners.push(filter.number);
    if (entries_.size() <= filter.number) entries_.resize(filter.number + 1);
    entries_[filter.number] = {&filter, {members_.begin(), members_.end()}};
    return has_changed_ = true;
}

void Machine::remove(Filter& filter) {
    if (filter.number >= entries_.size() || !entries_[filter.number].filter) return;
    for (State* state : std::exchange(entries_[filter.number], {}).states) {
        state->listeners.remove(filter.number);
        automaton.release(state);
    }
    has_changed_ = true;
}

bool Machine::match() {
    if (std::exchange(has_changed_, false)) bottom_up.flush({});
    if (!automaton.size()) return true;
    is_sure_ = true;
    leaves_.clear();
    prober.run(*this);
    if (is_sure_ && !automaton.has_only_leaves()) ascend();
    return is_sure_;
}

void Machine::fire(Slice<Wake> wakes, Slice<Firing> firings) {
    for (const Wake& wake : wakes) {
        is_sure_ &= wake.certainty == Certainty::Sure;
        if (!is_sure_) return;
        note_leaf(wake.listener->number, wake.node);
    }
    for (const Firing& firing : firings) {
        is_sure_ &= firing.certainty == Certainty::Sure;
        if (!is_sure_) return;
        for (Block* block : firing.cluster->blocks) {
            Bits lines[kWidestBlock];
            BitRow slots{lines, block->width()};
            std::copy_n(block->occupied().lines, slots.width, lines);
            BlockRunner::keep_fired(block->triggers, firing, slots);
            slots.for_each([&](uint32_t slot) { note_leaf(block->numbers[slot], firing.node); });
        }
    }
}

void Machine::note_leaf(uint32_t number, uint32_t node) {
    State& leaf = automaton.leaf_at(number);
    for (uint32_t filter : leaf.listeners) result_.match(filter);
    if (!leaf.watchers.empty()) leaves_.emplace_back(node, &leaf);
}

void Machine::ascend() {
    const tape::Node* nodes = document_.nodes;
    bool in_order = !automaton.order.empty() && automaton.order.is_kept(document_);
    std::sort(leaves_.begin(), leaves_.end());
    auto leaf = leaves_.begin();
    open_.clear(), tops_.clear(), sets_.clear();
    TopDownState* top = prober.top_down.start();
    for (uint32_t at = 0;; top = prober.top_down.push(tops_.back(), nodes[at].name)) {
        members_.clear();
        for (; leaf != leaves_.end() && leaf->first == at; ++leaf) members_.push(leaf->second);
        open_.push(at), tops_.push(top), sets_.push(bottom_up.intern(members_));
        at = top->has_children ? at + 1 : nodes[at].end;
        while (!open_.empty() && at >= nodes[open_.back()].end) leave(in_order);
        keep_to_budget();
        if (open_.empty()) return;
    }
}

void Machine::leave(bool in_order) {
    open_.pop();
    const TopDownState& top = *tops_.pop();
    StateSet set = sets_.pop();
    if (!top.size) return;
    const BottomUp::Move& move = bottom_up.pop(top, set);
    if (move.announced)
        for (State* state : *move.announced)
            for (uint32_t filter : state->listeners) result_.match(filter);
    if (!sets_.empty()) sets_.back() = bottom_up.add(sets_.back(), move.result, in_order);
}

void Machine::keep_to_budget() {
    if (bytes() <= cache_bytes_) return;
    bottom_up.flush(sets_.slice());
    prober.top_down.flush(tops_.slice());
    ++prober.top_down.flushes;
}

}  // namespace xpush::matching
