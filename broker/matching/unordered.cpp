#include "broker/matching/unordered.h"

namespace xpush::matching {
namespace {

constexpr uint32_t kMostPending = 256, kMostTurns = 128;
constexpr uint32_t kBlocksAhead = 3;  // Are being fetched while one is run.
// So few slots are sooner checked one by one than their block's other tables are fetched.
constexpr uint32_t kFewSlots = 24;
// Of a filter that a block has woken, which does not know its size.
constexpr uint32_t kPrefetchedBytes = 192;
// About what a line of a block costs to run, which its owner pays if it has just one.
constexpr double kBlockSeconds = 50e-9;
// Anchored checks give way to one check of the whole message once they have cost this much a node.
constexpr double kAnchoredSecondsANode = 5e-9, kLeastAnchoredSeconds = 500e-9;

uint64_t hash_filter(Op program, uint32_t owner) {
    return combine(hash_text(program.bytes()), owner);
}

}  // namespace

Unordered::Unordered(Context& context, Meter& meter, Result& result, Numbered<FilterHead>& numbers,
                     size_t cache_bytes, Machine* machine)
    : clusters(context, meter),
      prober(context, meter, clusters.atoms, clusters.trie, cache_bytes),
      planner(context.parts),
      replanner(clusters, planner),
      context_(context),
      meter_(meter),
      result_(result),
      numbers_(numbers),
      machine_(machine),
      writer_(context.parts),
      checker_(context),
      runner_(context, meter, clusters.fields) {}

Unordered::~Unordered() { filters_.for_each(destroy<Filter>); }

Filter& Unordered::add(const Condition& condition, uint32_t owner) {
    writer_.words.reset(1 << 16);
    writer_.write(condition, true, owner, {true, !machine_});
    Op program(writer_.words.data());
    uint64_t hash = hash_filter(program, owner);
    Filter* filter = filters_.find(hash, [&](const Filter& other) {
        return other.owner == owner && other.program().bytes() == program.bytes();
    });
    if (filter) {
        release_programs(context_.parts, program, program.next());
    } else {
        filter = create_with_tail<Filter>(program.bytes());
        filter->number = numbers_.add(filter), filter->owner = owner;
        filter->is_strict = must_be_strict(program, false, false);
        filters_.insert(hash, filter);
        if (!machine_ || !machine_->add(*filter)) replanner.attach(*filter, true);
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
    turns_.clear(), survivors_.clear(), pending_.clear(), in_vain_.clear();
    if (machine_ && !machine_->match())
        machine_->for_each_filter([&](Filter& filter) { check(filter, {}); });
    if (clusters.empty()) return;
    prober.run(*this);
    replanner.end_message(context_.document.serial);
}

void Unordered::fire(Slice<Wake> wakes, Slice<Firing> firings) {
    for (const Wake& wake : wakes) result_.expect(wake.listener.number);
    fire_blocks(firings);
    for (const Wake& wake : wakes) result_.expect_label(wake.listener.number);
    for (const auto& [single, node, certainty] : wakes) {
        if (single.form == Listener::Form::Match && certainty == Certainty::Sure)
            result_.match(single.number);
        else wake(single.filter, single.membership, node, certainty);
    }
    check_pending();
}

void Unordered::prepare() { context_.short_paths.anticipate(); }

Filter& Unordered::sponsor(const Probe& probe) { return Clusters::some_member(*probe.clusters[0]); }

void Unordered::fire_blocks(Slice<Firing> firings) {
    for (const Firing& firing : firings) prefetch(firing.cluster->blocks.data());
    for (const Firing& firing : firings) {
        Cluster& cluster = *firing.cluster;
        replanner.note_work(cluster, cluster.blocks.size(), context_.document.serial);
        if (cluster.probe->kind != Probe::Kind::Ranges) cluster.fired += 1;
        for (Block* block : cluster.blocks) block->prefetch_head(), turns_.push({block, &firing});
        if (turns_.size() >= kMostTurns) take_turns();
    }
    take_turns();
}

void Unordered::take_turns() {
    for (uint32_t at = 0; at < turns_.size() + kBlocksAhead; ++at) {
        if (at < turns_.size()) turns_[at].block->prefetch_slots();
        if (at >= kBlocksAhead) run_block(turns_.slice(at - kBlocksAhead));
        if (survivors_.size() >= kMostPending) wake_survivors();
    }
    wake_survivors();
    turns_.clear();
}

void Unordered::wake_survivors() {
    for (auto [turn, first, certain, doubtful] : survivors_) {
        Block& block = *turn.block;
        result_.match_each(&block.numbers[first], certain);
        for (; doubtful; doubtful &= doubtful - 1) {
            uint32_t slot = first + __builtin_ctzll(doubtful);
            if (result_.is_decided(block.numbers[slot])) {
                block.matched().add(slot);
                continue;
            }
            Block::Member member = block.members[slot];
            prefetch(member.filter, kPrefetchedBytes);
            wake(member.filter, member.membership, turn.firing->node, turn.firing->certainty);
        }
    }
    survivors_.clear();
}

// Takes the first of the turns.
inline void Unordered::run_block(Slice<BlockRunner::Turn> turns) {
    Block& block = *turns[0].block;
    const Firing& firing = *turns[0].firing;
    uint32_t width = block.width();
    BitRow occupied = block.occupied(), inexact = block.inexact(), matched = block.matched();
    if (std::exchange(block.matched_in, context_.document.serial) != context_.document.serial)
        matched.clear();
    bool is_sure = firing.certainty == Certainty::Sure;
    Bits lines[2][kWidestBlock];
    BitRow left{lines[0], width}, unsure{lines[1], width};
    for (uint32_t line = 0; line < width; ++line)
        left[line] = occupied[line].without(matched[line]),
        unsure[line] = is_sure ? inexact[line] : Bits::all();
    if (!block.triggers.empty() && is_sure)
        firing.cluster->fired +=
            static_cast<float>(BlockRunner::keep_fired(block.triggers, firing, left)) /
            firing.cluster->size;
    if (!left.any() || meter_.is_out(block.owner)) return;
    if (block.owner) meter_.charge(*block.members[left.first()].filter, kBlockSeconds * width);
    if (firing.certainty == Certainty::Abandoned) {
        // Every slot is left to its check.
    } else if (!block.preconditions.empty() && runner_.keep_possible(block, left) <= kFewSlots) {
        for (uint32_t line = 0; line < width; ++line) unsure[line] = Bits::all();
    } else {
        runner_.run(turns, left, unsure);
    }

    for (uint32_t line = 0; line < width; ++line) {
        for (uint32_t used = left[line].used_words(); used; used &= used - 1) {
            uint32_t index = line * Bits::kWords + __builtin_ctz(used), first = index * 64;
            uint64_t certain = left.word(index) & ~unsure.word(index);
            matched.word(index) |= certain;
            uint64_t doubtful = left.word(index) & ~certain;
            prefetch(&block.numbers[first + __builtin_ctzll(left.word(index))]);
            for (uint64_t word = doubtful; word; word &= word - 1) {
                uint32_t slot = first + __builtin_ctzll(word);
                prefetch(&block.members[slot]), prefetch(&block.numbers[slot]);
            }
            survivors_.push({turns[0], first, certain, doubtful});
        }
    }
}

inline void Unordered::wake(Filter* filter, uint32_t membership, uint32_t node,
                            Certainty certainty) {
    pending_.push({filter, membership, certainty == Certainty::Abandoned ? 0 : node,
                   certainty == Certainty::Sure});
    if (pending_.size() == kMostPending) check_pending();
}

void Unordered::check_pending() {
    uint32_t message = context_.document.serial;
    double anchored_seconds =
        kLeastAnchoredSeconds + kAnchoredSecondsANode * context_.document.count;
    for (Pending wake : pending_) {
        Filter& filter = *wake.filter;
        if (result_.is_decided(filter.number)) continue;
        Membership& membership = filter.memberships[wake.membership];
        bool is_anchored = wake.node && membership.trigger.can_anchor && !filter.is_strict &&
                           (filter.checked_in != message || filter.checked_for < anchored_seconds);
        Trigger trigger = membership.trigger;
        Anchor anchor{filter.op_of(trigger), wake.node,
                      static_cast<uint8_t>(trigger.steps_after_descent),
                      wake.is_sure && trigger.is_test};
        if (!check(filter, is_anchored ? anchor : Anchor{}))
            prefetch(membership.cluster, sizeof(Cluster)), in_vain_.push(membership.cluster);
    }
    for (Cluster* cluster : in_vain_) {
        replanner.note_work(*cluster, 1, message);
        // Singles fire without a visit to their cluster, so it learns its rate from their failures.
        if (!cluster->has_blocks) cluster->fired += 1.0f / cluster->size;
    }
    pending_.clear(), in_vain_.clear();
}

// Returns whether the filter has matched.
bool Unordered::check(Filter& filter, Anchor anchor) {
    if (result_.is_decided(filter.number) || !meter_.admits(filter)) return false;
    uint32_t message = context_.document.serial;
    if (std::exchange(filter.checked_in, message) != message) filter.checked_for = 0;
    ++checks;
    meter_.start(filter, filter.checked_for);
    Truth truth = checker_.check(filter.program(), 0, !filter.is_strict, anchor);
    filter.checked_for += meter_.finish(filter);
    if (context_.budget.exhausted()) return false;
    if (truth == Truth::Yes) return result_.match(filter.number), true;
    if (truth == Truth::Error) result_.fail(filter.number, checker_.error);
    if (!anchor.op) result_.miss(filter.number);
    return false;
}

}  // namespace xpush::matching
