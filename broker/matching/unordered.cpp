#include "broker/matching/unordered.h"

namespace xpush::matching {
namespace {

constexpr uint32_t kMostPending = 256, kMostTurns = 128;
// The states of the gauges' paths get an eighth of the cache.
constexpr size_t kGaugesShare = 8;
// Nobody is charged for a residue, so it has little fuel and a few tries in each message.
constexpr int64_t kResidueUnits = 256;
constexpr uint8_t kResidueTries = 4;
// A filter tells its cluster of so many at once, since fetching that costs as much as a few checks.
constexpr uint8_t kVainChecksNoted = 8;
// Of a filter that a block has woken, which does not know its size.
constexpr uint32_t kPrefetchedBytes = 192;
// Anchored checks give way to one check of the whole message once they have cost this much a node.
constexpr double kAnchoredSecondsANode = 5e-9, kLeastAnchoredSeconds = 500e-9;

uint64_t hash_filter(Op program, uint32_t owner) {
    return combine(hash_text(program.bytes()), owner);
}

}  // namespace

Unordered::Unordered(Context& context, Meter& meter, Result& result, Numbered<FilterHead>& numbers,
                     size_t cache_bytes, Machine* machine)
    : clusters(context, meter),
      prober(context, meter, clusters.atoms, clusters.trie,
             cache_bytes - cache_bytes / kGaugesShare),
      planner(context.parts),
      replanner(clusters, planner),
      context_(context),
      meter_(meter),
      result_(result),
      numbers_(numbers),
      machine_(machine),
      writer_(context.parts),
      checker_(context),
      runner_(context, meter, clusters.fields),
      sieves_(context, meter, result, clusters.gauges, cache_bytes / kGaugesShare) {}

Unordered::~Unordered() { filters_.for_each(destroy<Filter>); }

Filter& Unordered::add(const Condition& condition, uint32_t owner) {
    writer_.words.reset(1 << 16);
    writer_.write(condition, true, owner, {true, !machine_});
    Op program(writer_.words.data());
    uint64_t hash = hash_filter(program, owner);
    auto is_equal = [&](const Filter& other) {
        return other.owner == owner && other.program().bytes() == program.bytes();
    };
    // A new filter enters the set last, by when its slot has arrived.
    filters_.prefetch_slot(hash);
    Filter* filter = filters_.may_hold(hash) ? filters_.find(hash, is_equal) : nullptr;
    if (filter) {
        release_programs(context_.parts, program, program.next());
    } else {
        filter = create_with_tail<Filter>(program.bytes());
        filter->number = numbers_.add(filter), filter->owner = owner;
        filter->is_strict = must_be_strict(program, false, false);
        if (!machine_ || !machine_->add(*filter)) replanner.attach(*filter, true);
        filters_.insert(hash, filter);
    }
    ++filter->references;
    return *filter;
}

// Sets skip an error wherever another arm or node decides, but a check does not do so inside `not`.
// So that the two agree, such a filter is left to its check, as is one that the compiler could not
// take apart, whose author may count on the order of its parts.
bool Unordered::must_be_strict(Op op, bool is_negated, bool is_in_negated_group) const {
    Kind kind = op.kind();
    if (kind == Kind::Test) {
        const Value& value = *context_.parts.value_at(op.value());
        return value.may_fail && (is_in_negated_group || op.relation() == Relation::True);
    }
    is_in_negated_group |= is_negated && (kind == Kind::And || kind == Kind::Or);
    for (Op part = op.part(); part != op.end(); ++part)
        if (must_be_strict(part, is_negated || kind == Kind::Not, is_in_negated_group)) return true;
    return false;
}

void Unordered::release(Filter& filter) {
    if (--filter.references) return;
    if (machine_) machine_->remove(filter);
    clusters.leave_all(filter);
    filters_.erase(hash_filter(filter.program(), filter.owner), &filter);
    numbers_.remove(filter.number);
    release_programs(context_.parts, filter.program(), filter.program().next());
    destroy(&filter);
}

void Unordered::match() {
    turns_.clear(), sifted_.clear(), pending_.clear(), in_vain_.clear();
    if (machine_ && !machine_->match())
        machine_->for_each_filter([&](Filter& filter) { check(filter, {}); });
    if (clusters.empty()) return;
    prober.run(*this);
    replanner.end_message(context_.document.serial);
}

void Unordered::fire(Slice<Wake> wakes, Slice<Firing> firings) {
    for (const Wake& wake : wakes) result_.expect(wake.listener->number);
    if (!firings.empty()) fire_blocks(firings);
    // Sorted by form with no branch, since no branch on it could be predicted.
    unmatched_.clear();
    const Wake** out = unmatched_.extend(wakes.size);
    uint32_t first_match = result_.matched.size();
    for (const Wake& wake : wakes) {
        bool is_match =
            (wake.listener->form == Listener::Form::Match) & (wake.certainty == Certainty::Sure);
        result_.match_if(is_match, wake.listener->number);
        *out = &wake, out += !is_match;
    }
    unmatched_.truncate(out - unmatched_.data());
    for (const Wake* each : unmatched_)
        if (!decide_by_residue(*each))
            wake(each->listener->filter, each->listener->membership, each->node, each->certainty);
    check_pending();
    for (Member member : in_vain_) prefetch(member.filter->memberships[member.membership].cluster);
    for (uint32_t number : result_.matched.slice(first_match)) result_.expect_label(number);
    note_vain_checks();
}

// False if the filter needs its own check after all.
inline bool Unordered::decide_by_residue(const Wake& wake) {
    const Listener& single = *wake.listener;
    if (single.form != Listener::Form::Residue || wake.certainty != Certainty::Sure) return false;
    if (result_.is_decided(single.number)) return true;
    uint8_t message = context_.document.serial;
    uint8_t tries = single.tries * (single.tried_in == message);
    if (tries == kResidueTries) return false;
    single.tried_in = message, single.tries = tries + 1;
    context_.budget.start_short(kResidueUnits);
    bool holds = checker_.check_residue(single.residue(), wake.node);
    if (context_.budget.exhausted()) return false;
    ++checks;
    result_.match_if(holds, single.number);
    single.vain_checks += !holds;
    if (single.vain_checks == kVainChecksNoted)
        single.vain_checks = 0, prefetch(&single.filter->memberships),
        in_vain_.push({single.filter, single.membership});
    return true;
}

void Unordered::prepare() { context_.short_paths.anticipate(); }

Filter& Unordered::sponsor(const Probe& probe) { return Clusters::some_member(*probe.clusters[0]); }

void Unordered::fire_blocks(Slice<Firing> firings) {
    for (const Firing& firing : firings) prefetch(firing.cluster->blocks.data());
    for (const Firing& firing : firings) {
        Cluster& cluster = *firing.cluster;
        bool is_sifted = cluster.is_group && cluster.sieve()->size();
        uint32_t work = cluster.blocks.size() * Replanner::kBlockWork + is_sifted;
        replanner.note_work(cluster, work, context_.document.serial);
        if (!cluster.is_group) cluster.fired += 1;
        if (is_sifted) sifted_.push(&firing);
        for (Block* block : cluster.blocks) block->prefetch_head(), turns_.push({block, &firing});
        if (sifted_.size() >= kMostTurns) run_sieves();
        if (turns_.size() >= kMostTurns) take_turns();
    }
    if (!sifted_.empty()) run_sieves();
    take_turns();
}

void Unordered::run_sieves() {
    for (auto [member, firing] : sieves_.run(sifted_.slice())) {
        prefetch(member->filter, kPrefetchedBytes);
        wake(member->filter, member->membership, firing->node, firing->certainty);
    }
    sifted_.clear();
}

void Unordered::take_turns() {
    for (auto [turn, first, certain, doubtful] : runner_.run(turns_.slice())) {
        Block& block = *turn.block;
        result_.match_each(&block.numbers[first], certain);
        for (; doubtful; doubtful &= doubtful - 1) {
            uint32_t slot = first + __builtin_ctzll(doubtful);
            if (result_.is_decided(block.numbers[slot])) {
                block.matched().add(slot);
                continue;
            }
            Member member = block.members[slot];
            prefetch(member.filter, kPrefetchedBytes);
            wake(member.filter, member.membership, turn.firing->node, turn.firing->certainty);
        }
    }
    turns_.clear();
}

inline void Unordered::wake(Filter* filter, uint32_t membership, uint32_t node,
                            Certainty certainty) {
    Pending& added = *pending_.extend(1);
    added.filter = filter, added.membership = membership;
    added.node = node, added.certainty = certainty;
    if (pending_.size() == kMostPending) check_pending();
}

void Unordered::check_pending() {
    uint32_t message = context_.document.serial;
    double anchored_seconds =
        kLeastAnchoredSeconds + kAnchoredSecondsANode * context_.document.count;
    for (const Pending& wake : pending_) {
        Filter& filter = *wake.filter;
        if (result_.is_decided(filter.number)) continue;
        Membership& membership = filter.memberships[wake.membership];
        Trigger trigger = membership.trigger;
        bool is_anchored = wake.node && wake.certainty != Certainty::Abandoned &&
                           trigger.can_anchor && !filter.is_strict &&
                           (filter.checked_in != message || filter.checked_for < anchored_seconds);
        Anchor anchor{is_anchored ? filter.op_of(trigger) : Op(), wake.node,
                      static_cast<uint8_t>(trigger.steps_after_descent),
                      wake.certainty == Certainty::Sure && trigger.is_test};
        filter.vain_checks += !check(filter, anchor);
        if (filter.vain_checks == kVainChecksNoted)
            filter.vain_checks = 0, in_vain_.push({&filter, wake.membership});
    }
    pending_.clear();
    if (in_vain_.size() > kMostPending) note_vain_checks();
}

void Unordered::note_vain_checks() {
    uint32_t message = context_.document.serial;
    for (Member member : in_vain_) {
        Cluster& cluster = *member.filter->memberships[member.membership].cluster;
        replanner.note_work(cluster, kVainChecksNoted, message);
        // Singles fire without a visit to their cluster, so it learns its rate from their failures.
        if (!cluster.has_blocks && cluster.since != message)
            cluster.fired += float{kVainChecksNoted} / cluster.size;
    }
    in_vain_.clear();
}

// Returns whether the filter has matched.
inline bool Unordered::check(Filter& filter, const Anchor& anchor) {
    if (result_.is_decided(filter.number) || !meter_.admits(filter)) return false;
    uint32_t message = context_.document.serial;
    if (std::exchange(filter.checked_in, message) != message) filter.checked_for = 0;
    ++checks;
    meter_.start(filter, filter.checked_for);
    Truth truth = checker_.check(filter.program(), 0, !filter.is_strict, anchor);
    filter.checked_for += meter_.finish(filter);
    if (context_.budget.exhausted()) return false;
    result_.match_if(truth == Truth::Yes, filter.number);
    if (truth == Truth::Error) result_.fail(filter.number, checker_.error);
    if (!anchor.op) result_.miss(filter.number);
    return truth == Truth::Yes;
}

}  // namespace xpush::matching
