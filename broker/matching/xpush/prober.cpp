#include "broker/matching/xpush/prober.h"

namespace xpush::matching {
namespace {

using Certainty = Firing::Certainty;
using Task = TopDownState::Task;

constexpr uint32_t kMostFirings = 4096;
// Stepping over a subtree that no filter looks into is a branch that is hard to predict, and so is
// worth it only for one of more nodes than this.
constexpr uint32_t kSkippedNodes = 12;

}  // namespace

void Prober::run(FiringListener& listener) {
    const tape::Node* nodes = context_.document.nodes;
    uint32_t count = context_.document.count, visits = 0, steps = 0;
    listener_ = &listener;
    lookups_.clear(), hits_.clear(), firings_.clear();
    if (stack_.size() <= count && stack_.size() <= UINT16_MAX)
        stack_.resize(count < UINT16_MAX ? count + 1 : UINT16_MAX + 1);
    TopDownState** stack = stack_.data();
    TopDownState* state = top_down.start();
    uint64_t misses = top_down.misses;
    for (uint32_t at = 0;; ++steps) {
        const tape::Node& node = nodes[at];
        stack[node.depth] = state;
        visits_[visits] = {state, at};
        visits += !state->tasks.empty();
        if (visits == kVisits) answer(std::exchange(visits, 0));
        if (__builtin_expect(misses != top_down.misses, false)) {
            misses = top_down.misses;
            if (top_down.bytes() > cache_bytes_) {
                answer(std::exchange(visits, 0));
                top_down.flush({stack, node.depth + 1u});
                ++top_down.flushes;
            }
        }
        bool skips = (node.end - at > kSkippedNodes) & !state->has_children;
        if (__builtin_expect(skips, false)) at = node.end;
        else ++at;
        if (at >= count) break;
        state = top_down.push(stack[nodes[at].depth - 1], nodes[at].name);
    }
    lookups += steps;
    answer(visits);
}

void Prober::answer(uint32_t visits) {
    for (uint32_t at = 0; at < visits; ++at) {
        for (const Task& task : visits_[at].state->tasks) run_task(task, visits_[at]);
        if (firings_.size() + hits_.size() > kMostFirings) hand_over();
    }
    finish_lookups();
    hand_over();
}

void Prober::hand_over() {
    fire_hits();
    if (!firings_.empty()) listener_->fire(firings_.slice());
    firings_.clear();
}

inline void Prober::run_task(const Task& task, Visit visit) {
    if (task.kind == Probe::Kind::Presence)
        return fire(task.probe->clusters[0], visit.node, Certainty::Sure);
    Usage& usage = task.index ? task.index->usage : task.probe->usage;
    Value& value = task.index ? *task.index->value : *task.probe->value;
    if (value.is_computed || value.recipe.is_span) return compute(task, usage, visit);
    bool reads_text = !task.index || task.index->searches || value.number != Parts::kOwnText;
    if (reads_text && !meter_.may_read(usage, context_.document.nodes[visit.node].length))
        return fire_all(task, visit, Certainty::Abandoned);
    if (task.index && value.number <= Parts::kOwnNumber) return look_up_own(*task.index, visit);
    context_.budget.start(INFINITY);
    use_keys(task, context_.keys(value, visit.node).items, visit);
}

inline void Prober::look_up_own(ValueIndex& index, Visit visit) {
    Key key{context_.document.value(visit.node), 0};
    if (index.searches) search(index, key, false, visit);
    if (index.value->number == Parts::kOwnNumber) key.number = context_.number(visit.node);
    Text constant = Atoms::constant_for(index, key);
    if (!constant.data()) return;
    uint64_t hash = Atoms::hash_of(index, constant);
    atoms_.set.prefetch_filter(hash);
    lookups_.push({visit, &index, hash, key.number, nullptr});
}

void Prober::finish_lookups() {
    uint32_t kept = 0;
    for (const Lookup& lookup : lookups_) {
        bool may_hold = atoms_.set.may_hold(lookup.hash);
        lookups_[kept] = lookup, kept += may_hold;
    }
    lookups_.truncate(kept);
    for (const Lookup& lookup : lookups_) atoms_.set.prefetch_slot(lookup.hash);
    for (Lookup& lookup : lookups_) {
        lookup.atom = atoms_.set.find(lookup.hash, [](const Atom&) { return true; });
        prefetch(lookup.atom), prefetch(lookup.atom + 1);
    }
    fire_hits();
    for (Lookup& lookup : lookups_) {
        if (!lookup.atom) continue;
        Text constant = lookup.index->value->number == Parts::kOwnNumber
                            ? bytes_of(lookup.number)
                            : context_.document.value(lookup.visit.node);
        if (Atom* atom = atoms_.equal_to(*lookup.index, constant, lookup.hash))
            prefetch(atom->listeners.begin()), hits_.push({lookup.visit, atom});
    }
    lookups_.clear();
}

void Prober::fire_hits() {
    for (Hit hit : hits_) fire_atom(*hit.atom, hit.visit, Certainty::Sure);
    hits_.clear();
}

void Prober::compute(const Task& task, Usage& usage, Visit visit) {
    Value& value = *task.probe->value;
    if (meter_.is_out(value.owner)) return;
    if (!meter_.start_shared(usage, value.owner))
        return fire_all(task, visit, Certainty::Abandoned);
    Keys keys = context_.keys(value, visit.node);
    bool is_complete = !context_.budget.exhausted() && keys.outcome != Outcome::OverBudget;
    double seconds = meter_.finish_shared(usage);
    if (value.owner) meter_.charge(listener_->sponsor(*task.probe), seconds);
    if (task.index && task.index->searches)
        for (const Key& key : keys.items) is_complete &= meter_.may_read(usage, key.text.size());
    if (!is_complete) return fire_all(task, visit, Certainty::Abandoned);
    use_keys(task, keys.items, visit);
    if (keys.outcome == Outcome::Error) fire_all(task, visit, Certainty::Unsure);
}

void Prober::use_keys(const Task& task, Slice<const Key> keys, Visit visit) {
    if (task.index) {
        for (const Key& key : keys) search(*task.index, key, true, visit);
        return;
    }
    Probe& probe = *task.probe;
    uint32_t width = probe.value->recipe.is_span ? 2 : 1;
    for (uint32_t at = 0; at < keys.size; at += width) {
        double least = keys[at].number, most = keys[at + width - 1].number;
        probe.ranges.find(least, most, [&](uint32_t group) {
            fire(probe.clusters[group], visit.node, Certainty::Sure, least, most);
        });
    }
}

void Prober::search(ValueIndex& index, Key key, bool with_equality, Visit visit) {
    atoms_.find(index, key, with_equality);
    for (void* atom : atoms_.holding) prefetch(atom), hits_.push({visit, static_cast<Atom*>(atom)});
    for (void* atom : atoms_.undecided)
        fire_atom(*static_cast<Atom*>(atom), visit, Certainty::Unsure);
}

void Prober::fire_atom(Atom& atom, Visit visit, Certainty certainty) {
    for (Atom::Listener listener : atom.listeners)
        if (visit.state->has(listener.path_node)) fire(listener.cluster, visit.node, certainty);
}

inline void Prober::fire(Cluster* cluster, uint32_t node, Certainty certainty, double least,
                         double most) {
    prefetch(cluster), prefetch(&cluster->backoff);
    firings_.push({cluster, node, certainty, least, most});
}

// A test does not hold of an error, so firing for one changes no answer. It only lets the filters'
// checks report it, and once in a message is enough for that.
void Prober::fire_all(const Task& task, Visit visit, Certainty certainty) {
    uint64_t serial = context_.document.serial;
    for (uint32_t number : visit.state->nodes()) {
        for (Probe* probe : trie_.at(number).probes) {
            if (task.index ? probe->index != task.index : probe != task.probe) continue;
            uint64_t& fired_in =
                certainty == Certainty::Unsure ? probe->failed_in : probe->gave_up_in;
            if (std::exchange(fired_in, serial) == serial) continue;
            for (Cluster* cluster : probe->clusters) fire(cluster, visit.node, certainty);
        }
    }
}

}  // namespace xpush::matching
