#include "broker/matching/programs/context.h"

#include <algorithm>
#include <cmath>

#include "broker/matching/programs/padded_text.h"

namespace xpush::matching {
namespace {

constexpr size_t kMostViewBytes = 32 << 20;
// A value that runs out of time with this share of a filter's allowance is not tried again.
constexpr double kWholeAllowance = 0.9;

}  // namespace

void Context::load(const tape::View& view, const RecordInfo& record) {
    document.record = record;
    document.load(view);
    evaluator.begin_message();
    walked_ = 0;
    ++era_;
    if (views_.size()) views_.clear();
    if (view_.capacity() > kMostViewBytes) std::string().swap(view_);
    // A stamp keeps the low half of these counts, which then begins to repeat.
    if (!static_cast<uint32_t>(document.serial)) std::fill_n(numbers_, kRemembered, Number{});
    if (era_ >> 31) era_ = 1, std::fill_n(remembered_, kRemembered, Remembered{});
}

double Context::read_number(uint32_t node, Number& known) {
    Text text = document.value(node);
    if (budget.spend(4 + text.size() / 4)) return NAN;
    known.stamp = document.serial << 32 | node;
    return known.number = read_padded_number(text);
}

Keys Context::keys(Value& value, uint32_t node) {
    if (value.number <= Parts::kOwnNumber) {
        if (value.number == Parts::kOwnText) own_.text = document.value(node);
        else own_.number = number(node);
        return {Outcome::Ok, {&own_, 1}, {}};
    }
    if (value.is_computed && !value.recipe.is_span) return computed_keys(value, node);
    Remembered& known = remembered_[(node + value.number * 37) % kRemembered];
    if (known.stamp != (era_ << 32 | node) || known.value != &value) {
        Key found[2] = {};
        Keys result{Outcome::Ok, {found, 1}, {}};
        if (value.recipe.is_span) result = span_keys(value, node, found);
        else if (!budget.spend(4 + document.nodes[node].length / 2))
            found[0] = own_key(value.recipe, node);
        else result.outcome = Outcome::OverBudget;
        known = {era_ << 32 | node, &value, result.items.size, {found[0], found[1]}};
        if (result.outcome != Outcome::Ok) {
            known.stamp = 0;
            return {result.outcome, {known.keys, known.count}, result.error};
        }
    }
    return {Outcome::Ok, {known.keys, known.count}, {}};
}

Key Context::own_key(const Recipe& recipe, uint32_t node) {
    Text text = document.value(node);
    if (recipe.type == Subject::Type::Number) return {{}, read_as(recipe.reading, text)};
    if (recipe.view) {
        write_view(recipe.view, text, view_);
        if (recipe.is_rank) return {{}, rank_of(view_)};
        if (views_.size() > kMostViewBytes) views_.clear(), ++era_;
        text = views_.copy(view_);
    }
    return {text, recipe.is_rank ? rank_of(text) : 0};
}

Keys Context::computed_keys(Value& value, uint32_t node) {
    if (value.timed_out_in == document.serial && value.timed_out_at == node) {
        budget.give_up();
        return {Outcome::OverBudget, {}, {}};
    }
    bool has_whole_allowance =
        !budget.reads_clock() && budget.allowed() >= kWholeAllowance * allowance;
    Keys result = evaluator.keys(value.recipe.expr, node);
    if (result.outcome == Outcome::OverBudget && has_whole_allowance)
        value.timed_out_in = document.serial, value.timed_out_at = node;
    if (value.recipe.is_rank) {
        ranks_.clear();
        for (const Key& key : result.items) ranks_.push({{}, rank_of(key.text)});
        result.items = {ranks_.data(), ranks_.size()};
    }
    return result;
}

// A node whose value is an error adds nothing to the span. The error is reported beside the keys.
Keys Context::span_keys(Value& value, uint32_t node, Key* ends) {
    Keys result{Outcome::Ok, {ends, 0}, {}};
    double least = INFINITY, most = -INFINITY;
    auto widen = [&](uint32_t at) {
        Keys each = keys(*value.of_each, at);
        if (each.outcome != Outcome::Ok) result.outcome = each.outcome, result.error = each.error;
        for (const Key& key : each.items) {
            if (key.number < least) least = key.number;
            if (key.number > most) most = key.number;
        }
        budget.charge(each.items.size);
        return budget.exhausted();
    };
    if (value.recipe.span_path) find(*value.recipe.span_path, node, widen);
    else widen(node);
    if (budget.exhausted()) result.outcome = Outcome::OverBudget;
    ends[0].number = least, ends[1].number = most;
    if (least <= most) result.items.size = 2;
    return result;
}

}  // namespace xpush::matching
