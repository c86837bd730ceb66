#include "broker/matching/xpush/prober.h"

#include "broker/matching/programs/padded_text.h"

namespace xpush::matching {
namespace {

using Task = TopDownState::Task;

constexpr uint32_t kMostFirings = 4096;
// Hashing so many bytes is quicker than asking whether any constant is as long.
constexpr size_t kShortText = 64;

}  // namespace

void Prober::run(FiringListener& listener) {
    listener_ = &listener;
    hits_.clear(), wakes_.clear(), firings_.clear(), next_lookup_ = lookups_;
    searches_.clear(), searched_.clear();
    uint32_t visits = 0;
    auto catch_up = [&] { answer(std::exchange(visits, 0)); };
    auto visit = [&](const TopDownState* state, uint32_t node) {
        visits_[visits++] = {state, node};
        if (__builtin_expect(visits == kVisits, false)) look_ahead(node), catch_up();
    };
    top_down.walk(cache_bytes_, visit, catch_up);
    catch_up();
}

// A long message has left the cache since it was read.
void Prober::look_ahead(uint32_t node) const {
    const Document& document = context_.document;
    uint32_t count = std::min(kVisits + kVisits / 2, document.count - node);
    for (Visit visit : visits_) prefetch(document.value(visit.node).data());
    prefetch(&document.nodes[node], count * sizeof(tape::Node));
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
    for (const Visit& visit : Slice<Visit>{text_visits_, texts})
        start_text_lookup(*visit.state->equal_texts, visit);
    // Hashing each number as it is read would make the next wait.
    double read[kVisits];
    context_.budget.start(INFINITY);
    for (uint32_t at = 0; at < numbers; ++at)
        read[at] = own_number(*number_visits_[at].state->equal_numbers, number_visits_[at]);
    for (uint32_t at = 0; at < numbers; ++at)
        start_number_lookup(*number_visits_[at].state->equal_numbers, number_visits_[at], read[at]);
    for (const Visit& visit : Slice<Visit>{other_visits_, others}) {
        for (const Task& task : visit.state->tasks) run_task(task, visit);
        if (has_enough()) finish_searches(), fire_hits(), hand_over();
    }
    finish_lookups();
    fire_hits();
    hand_over();
}

inline bool Prober::has_enough() const {
    return searches_.size() + hits_.size() + wakes_.size() + firings_.size() > kMostFirings;
}

void Prober::hand_over() {
    if (!wakes_.empty() || !firings_.empty()) listener_->fire(wakes_.slice(), firings_.slice());
    wakes_.clear(), firings_.clear();
}

inline void Prober::start_text_lookup(const ValueIndex& index, const Visit& visit) {
    Text text = context_.document.value(visit.node);
    if (text.size() > std::max(kShortText, index.longest)) return;
    uint64_t hash = Atoms::hash_of(index, hash_padded(text));
    *next_lookup_++ = {hash, &index, &visit, NAN};
    atoms_.set.prefetch_filter(hash);
}

inline double Prober::own_number(ValueIndex& index, Visit visit) {
    if (meter_.may_read(index.usage, context_.document.nodes[visit.node].length))
        return context_.number(visit.node) + 0.0;  // The sum turns -0 into 0.
    fire_all(&index, nullptr, visit, Certainty::Abandoned);
    return NAN;
}

inline void Prober::start_number_lookup(const ValueIndex& index, const Visit& visit,
                                        double number) {
    uint64_t hash = Atoms::hash_of(index, hash_text(bytes_of(number)));
    *next_lookup_ = {hash, &index, &visit, number}, next_lookup_ += number == number;
    atoms_.set.prefetch_filter(hash);
}

void Prober::finish_lookups() {
    const Lookup* likely[kLookups];
    Atom* found[kLookups];
    uint32_t count = 0;
    for (const Lookup *each = lookups_, *end = std::exchange(next_lookup_, lookups_); each != end;
         ++each)
        likely[count] = each, count += atoms_.set.may_hold(each->hash);
    for (uint32_t at = 0; at < count; ++at) atoms_.set.prefetch_slot(likely[at]->hash);
    finish_searches();
    listener_->prepare();
    uint32_t kept = 0;
    for (uint32_t at = 0; at < count; ++at) {
        Atom* atom = atoms_.set.any_with(likely[at]->hash);
        if (!atom) continue;
        prefetch(atom), prefetch(reinterpret_cast<char*>(atom + 1) + 15);
        likely[kept] = likely[at], found[kept++] = atom;
    }
    listener_->prepare();
    for (Hit hit : hits_) hit.atom->listeners.prefetch();
    for (Atom* atom : Slice<Atom*>{found, kept}) atom->listeners.prefetch();
    Hit* hit = hits_.extend(kept);
    for (uint32_t at = 0; at < kept; ++at) {
        const auto& [hash, index, visit, number] = *likely[at];
        Text own = context_.document.value(visit->node), bytes = bytes_of(number);
        bool is_number = number == number;
        Text constant(is_number ? bytes.data() : own.data(), is_number ? bytes.size() : own.size());
        Atom* atom = found[at];
        if (atom->index != index || atom->search || !equal_padded(atom->constant(), constant))
            atom = atoms_.equal_to(*index, constant, hash);
        hit->visit = *visit, hit->atom = atom, hit += atom != nullptr;
    }
    hits_.truncate(hit - hits_.data());
}

inline void Prober::run_task(const Task& task, const Visit& visit) {
    if (task.kind == Probe::Kind::Presence)
        return fire_listeners(task.probe->listeners, visit, Certainty::Sure);
    if (task.is_own_equality) {
        if (next_lookup_ >= lookups_ + kLookups - 1) finish_lookups(), fire_hits();
        if (task.index->value->number == Parts::kOwnText)
            return start_text_lookup(*task.index, visit);
        context_.budget.start(INFINITY);
        return start_number_lookup(*task.index, visit, own_number(*task.index, visit));
    }
    Usage& usage = task.index ? task.index->usage : task.probe->usage;
    Value& value = task.index ? *task.index->value : *task.probe->value;
    if (value.is_computed || value.recipe.is_span) return compute(task, usage, visit);
    if (!meter_.may_read(usage, context_.document.nodes[visit.node].length))
        return fire_all(task.index, task.probe, visit, Certainty::Abandoned);
    if (task.kind == Probe::Kind::Searches && value.number == Parts::kOwnText) {
        searches_.add(*task.index->searches, context_.document.value(visit.node));
        return searched_.push(visit);
    }
    context_.budget.start(INFINITY);
    use_keys(task, context_.keys(value, visit.node).items, visit);
}

void Prober::finish_searches() {
    if (searched_.empty()) return;
    for (Slice<TextSearches::Outcome> some; !(some = searches_.next()).empty();) {
        for (auto [tag, search, is_sure] : some) {
            auto* atom = static_cast<Atom*>(tag);
            if (is_sure) prefetch(atom, sizeof *atom), hits_.push({searched_[search], atom});
            else fire_listeners(atom->listeners, searched_[search], Certainty::Unsure);
        }
        if (hits_.size() + wakes_.size() + firings_.size() > kMostFirings) fire_hits(), hand_over();
    }
    searched_.clear();
}

void Prober::fire_hits() {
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

void Prober::search(ValueIndex& index, const Key& key, Visit visit) {
    atoms_.find(index, key);
    for (void* atom : atoms_.holding)
        prefetch(atom, sizeof(Atom)), hits_.push({visit, static_cast<Atom*>(atom)});
    for (void* atom : atoms_.undecided)
        fire_listeners(static_cast<Atom*>(atom)->listeners, visit, Certainty::Unsure);
}

// It does nothing unless the listener `is_here`, but takes no branch on that.
inline void Prober::fire(const Listener& listener, uint32_t node, Certainty certainty,
                         bool is_here) {
    if (listener.form == Listener::Form::Blocks) {
        if (is_here) fire(listener.cluster_of_blocks, node, certainty);
        return;
    }
    if (listener.form == Listener::Form::Check && is_here)
        prefetch_evenly(listener.filter, listener.lines * 64);
    Wake& wake = *wakes_.extend(1);
    wake.listener = &listener, wake.node = node, wake.certainty = certainty;
    wakes_.truncate(wakes_.size() - !is_here);
}

inline void Prober::fire_listeners(Listeners& listeners, Visit visit, Certainty certainty) {
    for (const Listener& listener : listeners)
        fire(listener, visit.node, certainty, visit.state->has(listener.path_node));
}

inline void Prober::fire(Cluster* cluster, uint32_t node, Certainty certainty, double least,
                         double most) {
    prefetch(cluster, sizeof(Group));
    Firing& firing = *firings_.extend(1);
    firing.cluster = cluster, firing.node = node, firing.certainty = certainty;
    firing.least = least, firing.most = most;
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
