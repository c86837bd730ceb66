#include "broker/matching/xpush/prober.h"

#include "broker/matching/programs/padded_text.h"

namespace xpush::matching {
namespace {

using Task = TopDownState::Task;

constexpr uint32_t kMostFirings = 4096;
// Stepping over a subtree that no filter looks into is a branch that is hard to predict, and so is
// worth it only for one of more nodes than this.
constexpr uint32_t kSkippedNodes = 12;
// Hashing so many bytes is quicker than asking whether any constant is as long.
constexpr size_t kShortText = 64;

}  // namespace

void Prober::run(FiringListener& listener) {
    const tape::Node* nodes = context_.document.nodes;
    uint32_t count = context_.document.count, visits = 0;
    listener_ = &listener;
    hits_.clear(), wakes_.clear(), firings_.clear();
    if (stack_.size() <= count && stack_.size() <= UINT16_MAX)
        stack_.resize(count < UINT16_MAX ? count + 1 : UINT16_MAX + 1);
    TopDownState** stack = stack_.data();
    TopDownState* state = top_down.start();
    // No node is of the kind Any.
    NodeKind passed_over = trie_.reaches_text() ? NodeKind::Any : NodeKind::Text;
    for (uint32_t at = 0;;) {
        const tape::Node& node = nodes[at];
        stack[node.depth] = state;
        visits_[visits++] = {state, at};
        if (__builtin_expect(visits == kVisits, false)) answer(std::exchange(visits, 0));
        bool skips = (node.end - at > kSkippedNodes) & !state->has_children;
        if (__builtin_expect(skips, false)) at = node.end;
        else ++at;
        if (at >= count) break;
        at += nodes[at].kind == passed_over;
        if (at >= count) break;
        const tape::Node& next = nodes[at];
        state = top_down.try_push(stack[next.depth - 1], next.name);
        if (__builtin_expect(!state, false)) {
            state = stack[next.depth] = top_down.push(stack[next.depth - 1], next.name);
            if (top_down.bytes() <= cache_bytes_) continue;
            answer(std::exchange(visits, 0));
            top_down.flush({stack, next.depth + 1u});
            ++top_down.flushes;
        }
    }
    answer(visits);
}

void Prober::answer(uint32_t visits) {
    lookups += visits;
    // Sorting these in the walk itself would make each step wait for the state of the one before.
    uint32_t texts = 0, numbers = 0, others = 0;
    for (Visit visit : Slice<Visit>{visits_, visits}) {
        bool has_texts = visit.state->equal_texts, has_numbers = visit.state->equal_numbers;
        bool has_others = !visit.state->tasks.empty();
        text_visits_[texts] = visit, texts += has_texts;
        number_visits_[numbers] = visit, numbers += has_numbers;
        other_visits_[others] = visit, others += has_others;
    }
    Lookup* first_number = start_text_lookups(texts, lookups_);
    Lookup* end = start_number_lookups(numbers, first_number);
    for (Visit visit : Slice<Visit>{other_visits_, others}) {
        for (const Task& task : visit.state->tasks) run_task(task, visit);
        if (has_enough()) fire_hits(), hand_over();
    }
    finish_lookups(first_number, end);
    fire_hits();
    hand_over();
}

inline bool Prober::has_enough() const {
    return hits_.size() + wakes_.size() + firings_.size() > kMostFirings;
}

void Prober::hand_over() {
    if (!wakes_.empty() || !firings_.empty()) listener_->fire(wakes_.slice(), firings_.slice());
    wakes_.clear(), firings_.clear();
}

// These two write their look-ups to `out`, and return their end.
Prober::Lookup* Prober::start_text_lookups(uint32_t count, Lookup* out) {
    for (const Visit& visit : Slice<Visit>{text_visits_, count}) {
        const ValueIndex& index = *visit.state->equal_texts;
        Text text = context_.document.value(visit.node);
        if (text.size() > kShortText && text.size() > index.longest) continue;
        uint64_t hash = Atoms::hash_of(index, hash_padded(text));
        *out++ = {hash, &visit};
        atoms_.set.prefetch_filter(hash);
    }
    return out;
}

Prober::Lookup* Prober::start_number_lookups(uint32_t count, Lookup* out) {
    context_.budget.start(INFINITY);
    for (uint32_t at = 0; at < count; ++at) {
        Visit visit = number_visits_[at];
        ValueIndex& index = *visit.state->equal_numbers;
        if (meter_.may_read(index.usage, context_.document.nodes[visit.node].length)) {
            numbers_[at] = context_.number(visit.node) + 0.0;  // The sum turns -0 into 0.
        } else {
            numbers_[at] = NAN;
            fire_all(&index, nullptr, visit, Certainty::Abandoned);
        }
    }
    for (uint32_t at = 0; at < count; ++at) {
        const Visit& visit = number_visits_[at];
        uint64_t hash =
            Atoms::hash_of(*visit.state->equal_numbers, hash_text(bytes_of(numbers_[at])));
        *out = {hash, &visit}, out += numbers_[at] == numbers_[at];
        atoms_.set.prefetch_filter(hash);
    }
    return out;
}

void Prober::finish_lookups(const Lookup* first_number, const Lookup* end) {
    uint32_t count = 0, texts = 0;
    for (const Lookup* lookup = lookups_; lookup != end; ++lookup) {
        bool may_hold = atoms_.set.may_hold(lookup->hash);
        lookups_[count] = *lookup, count += may_hold, texts += may_hold & (lookup < first_number);
    }
    for (uint32_t at = 0; at < count; ++at) atoms_.set.prefetch_slot(lookups_[at].hash);
    listener_->prepare();
    Atom* found[2 * kVisits];
    for (uint32_t at = 0; at < count; ++at) {
        if (!(found[at] = atoms_.set.any_with(lookups_[at].hash))) continue;
        prefetch(found[at]), prefetch(reinterpret_cast<char*>(found[at] + 1) + 15);
    }
    for (Atom* atom : Slice<Atom*>{found, count})
        if (atom) atom->listeners.prefetch();
    for (uint32_t at = 0; at < count; ++at) {
        auto [hash, visit] = lookups_[at];
        bool is_number = at >= texts;
        const ValueIndex& index =
            is_number ? *visit->state->equal_numbers : *visit->state->equal_texts;
        Text constant = is_number ? bytes_of(numbers_[visit - number_visits_])
                                  : context_.document.value(visit->node);
        Atom* atom = found[at];
        if (atom && !atom->is_equality(index, constant))
            atom = atoms_.equal_to(index, constant, hash);
        if (atom) hits_.push({*visit, atom});
    }
}

inline void Prober::run_task(const Task& task, Visit visit) {
    if (task.kind == Probe::Kind::Presence)
        return fire_listeners(task.probe->listeners, visit, Certainty::Sure);
    Usage& usage = task.index ? task.index->usage : task.probe->usage;
    Value& value = task.index ? *task.index->value : *task.probe->value;
    if (value.is_computed || value.recipe.is_span) return compute(task, usage, visit);
    bool reads_text = task.kind != Probe::Kind::Equalities || value.number != Parts::kOwnText;
    if (reads_text && !meter_.may_read(usage, context_.document.nodes[visit.node].length))
        return fire_all(task.index, task.probe, visit, Certainty::Abandoned);
    context_.budget.start(INFINITY);
    use_keys(task, context_.keys(value, visit.node).items, visit);
}

void Prober::fire_hits() {
    for (Hit hit : hits_) hit.atom->listeners.prefetch();
    for (Hit hit : hits_) {
        fire_listeners(hit.atom->listeners, hit.visit, Certainty::Sure);
        if (wakes_.size() + firings_.size() > kMostFirings) hand_over();
    }
    hits_.clear();
}

void Prober::compute(const Task& task, Usage& usage, Visit visit) {
    Value& value = *task.probe->value;
    if (meter_.is_out(value.owner)) return;
    if (!meter_.start_shared(usage, value.owner))
        return fire_all(task.index, task.probe, visit, Certainty::Abandoned);
    Keys keys = context_.keys(value, visit.node);
    bool is_complete = !context_.budget.exhausted() && keys.outcome != Outcome::OverBudget;
    double seconds = meter_.finish_shared(usage);
    if (value.owner) meter_.charge(listener_->sponsor(*task.probe), seconds);
    if (task.index && task.index->searches)
        for (const Key& key : keys.items) is_complete &= meter_.may_read(usage, key.text.size());
    if (!is_complete) return fire_all(task.index, task.probe, visit, Certainty::Abandoned);
    use_keys(task, keys.items, visit);
    if (keys.outcome == Outcome::Error) fire_all(task.index, task.probe, visit, Certainty::Unsure);
}

void Prober::use_keys(const Task& task, Slice<const Key> keys, Visit visit) {
    if (task.index) {
        for (const Key& key : keys) search(*task.index, key, visit);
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

void Prober::search(ValueIndex& index, Key key, Visit visit) {
    atoms_.find(index, key);
    for (void* atom : atoms_.holding)
        prefetch(atom, sizeof(Atom)), hits_.push({visit, static_cast<Atom*>(atom)});
    for (void* atom : atoms_.undecided)
        fire_listeners(static_cast<Atom*>(atom)->listeners, visit, Certainty::Unsure);
}

inline void Prober::fire(const Listener& listener, uint32_t node, Certainty certainty) {
    if (listener.form == Listener::Form::Blocks)
        return fire(listener.cluster_of_blocks, node, certainty);
    if (listener.form == Listener::Form::Check) prefetch(listener.filter, listener.bytes);
    wakes_.push({listener, node, certainty});
}

inline void Prober::fire_listeners(ShortList<Listener>& listeners, Visit visit,
                                   Certainty certainty) {
    for (const Listener& listener : listeners)
        if (visit.state->has(listener.path_node)) fire(listener, visit.node, certainty);
}

inline void Prober::fire(Cluster* cluster, uint32_t node, Certainty certainty, double least,
                         double most) {
    prefetch(cluster), prefetch(&cluster->backoff);
    firings_.push({cluster, node, certainty, least, most});
}

// A test does not hold of an error, so firing for one changes no answer. It only lets the filters'
// checks report it, and once in a message is enough for that.
// The probes are those that use the index or, if that is null, just the one.
void Prober::fire_all(const ValueIndex* index, const Probe* only, Visit visit,
                      Certainty certainty) {
    uint64_t serial = context_.document.serial;
    for (uint32_t number : visit.state->nodes()) {
        for (Probe* probe : trie_.at(number).probes) {
            if (index ? probe->index != index : probe != only) continue;
            uint64_t& fired_in =
                certainty == Certainty::Unsure ? probe->failed_in : probe->gave_up_in;
            if (std::exchange(fired_in, serial) == serial) continue;
            for (Cluster* cluster : probe->clusters) {
                if (!index) fire(cluster, visit.node, certainty);
                for (const Listener& listener : cluster->listeners())
                    if (cluster->owns(listener)) fire(listener, visit.node, certainty);
            }
        }
    }
}

}  // namespace xpush::matching
