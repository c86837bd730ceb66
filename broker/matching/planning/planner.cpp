#include "broker/matching/planning/planner.h"

#include <algorithm>
#include <cmath>

namespace xpush::matching {
namespace {

constexpr float kNoTrigger = INFINITY;
// A hint fires as often as the test that it stands for, but leaves that test still to be made.
constexpr float kHintPenalty = 1.5;
// Groups of ranges are small, so a member of one costs several times as much as one of a wide
// block.
constexpr float kRangePenalty = 4;
constexpr float kCommon = 0.01, kNestedBonus = 8, kRepeatedBonus = 100;
// A present trigger counts as this much rarer than it is, so that filters do not move to and fro.
// A range costs so little each time it fires that a move seldom pays.
constexpr float kInertia = 0.6, kRangeInertia = 0.1;

}  // namespace

void Planner::plan(Filter& filter, bool is_new) {
    program_ = filter.program(), is_new_ = is_new;
    estimates_.clear(), estimates_.resize(program_.size());
    for (const Membership& membership : filter.memberships) {
        Estimate& known = estimates_[membership.trigger.offset];
        if (membership.trigger.is_test) known.is_tested = true;
        else known.is_awaited = true;
    }
    if (is_new) selectivity_.count_filter();
    triggers.clear(), spines_.clear(), spine_ends_.clear();
    estimate(program_, {});
    choose(program_, {});
}

bool Planner::is_planned(Filter& filter) const {
    auto same = [](Trigger one, const Membership& other) {
        return one.offset == other.trigger.offset && one.is_test == other.trigger.is_test;
    };
    return triggers.size() == filter.memberships.size() &&
           std::equal(triggers.begin(), triggers.end(), filter.memberships.begin(), same);
}

void Planner::observe(Spine spine, bool is_test, float rate) {
    PathContext context;
    for (uint32_t at = 0; at + 1 < spine.size; ++at) context = inside(spine[at], context);
    selectivity_.observe(key_of(is_test ? spine.back() : Op(), context), rate);
}

Planner::PathContext Planner::inside(Op op, PathContext context) const {
    if (op.kind() == Kind::AtRoot) return {0, 0, 0, 2};
    if (op.kind() != Kind::Some) return context;
    const Path& path = *parts_.path_at(op.path());
    uint64_t before = path.length > 1 ? path.steps()[path.length - 2].bits()
                      : path.descends ? 0
                                      : context.last;
    return {path.last().bits(), before, context.depth + path.length, context.leaps + path.descends,
            context.leaps ? context.steps_after_leap + path.length : 0};
}

uint64_t Planner::key_of(Op test, const PathContext& context) {
    uint64_t path = combine(context.last, context.before);
    return test ? combine(hash_text(test.bytes()), path) : path;
}

float Planner::estimate(Op op, const PathContext& context) {
    float rate = kNoTrigger;
    switch (op.kind()) {
    case Kind::True:
    case Kind::Not: break;
    case Kind::And:
        for (Op part : op) estimate(part, context);
        rate = estimate_of(best_part(op)).rate;
        break;
    case Kind::False:
    case Kind::Or:
        rate = 0;
        for (Op part : op) rate += estimate(part, context);
        break;
    case Kind::Hint: rate = kHintPenalty * estimate(op.part(), context); break;
    case Kind::AtRoot: rate = estimate(op.part(), inside(op, context)); break;
    case Kind::Some: rate = estimate_step(op, inside(op, context)); break;
    case Kind::Test: rate = estimate_test(op, context);
    }
    return estimate_of(op).rate = rate;
}

// It is the rarest part, unless all are common. Then the filter will be in a block, which decides
// `line[a and b]` exactly only if there is one line or the trigger is in it.
Op Planner::best_part(Op all) {
    Op rarest = all.part(), best = rarest;
    float least = kNoTrigger;
    for (Op part : all) {
        float rate = estimate_of(part).rate;
        if (rate < estimate_of(rarest).rate) rarest = part;
        if (part.kind() == Kind::Some && part.part().kind() == Kind::And)
            rate /= parts_.path_at(part.path())->has_repeated ? kRepeatedBonus : kNestedBonus;
        if (rate < least) best = part, least = rate;
    }
    return estimate_of(rarest).rate < kCommon ? rarest : best;
}

float Planner::estimate_step(Op some, const PathContext& context) {
    float rate = estimate(some.part(), context);
    if (rate != kNoTrigger) return rate;
    rate = selectivity_.of_presence(key_of(Op(), context), context.depth);
    return estimate_of(some.part()).is_awaited ? kInertia * rate : rate;
}

float Planner::estimate_test(Op test, const PathContext& context) {
    const Value& value = *parts_.value_at(test.value());
    if (test.negated() || test.orders_texts() || !value.is_worth_sharing()) return kNoTrigger;
    uint64_t key = key_of(test, context);
    if (is_new_ && !test.is_range()) selectivity_.count(key);
    float rate = selectivity_.of_test(key, test) * (test.is_range() ? kRangePenalty : 1);
    // The value is computed in every message, at about the cost of a check, for all that use it.
    if (value.is_computed) rate += 1.0f / value.references;
    if (!estimate_of(test).is_tested) return rate;
    return rate * (test.is_range() && rate < 1 ? kRangeInertia : kInertia);
}

void Planner::choose(Op op, const PathContext& context) {
    float rate = estimate_of(op).rate;
    stack_.push(op);
    if (rate == kNoTrigger || op.kind() == Kind::Test) {
        triggers.push({static_cast<uint32_t>(op.words - program_.words), rate != kNoTrigger,
                       context.leaps < 2 && context.steps_after_leap <= UINT8_MAX,
                       context.steps_after_leap});
        std::copy(stack_.begin(), stack_.end(), spines_.extend(stack_.size()));
        spine_ends_.push(spines_.size());
    } else if (op.kind() == Kind::And) {
        choose(best_part(op), context);
    } else {
        for (Op part = op.part(); part != op.end(); ++part) choose(part, inside(op, context));
    }
    stack_.pop();
}

}  // namespace xpush::matching
