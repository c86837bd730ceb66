#include "broker/matching/programs/writer.h"

#include <algorithm>
#include <cmath>

#include "broker/xpath/compiler/compiler.h"

namespace xpush::matching {
namespace {

// Parts of a group that could be merged are looked for only this far apart, to keep writing linear.
constexpr uint32_t kMergeDistance = 32;

}  // namespace

void Writer::write(const Condition& condition, bool at_document, uint32_t owner, Style style) {
    uint32_t start = words.size();
    owner_ = owner, style_ = style;
    write(condition, at_document);
    if (words.size() - start <= Op::kLargest) return;
    release_programs(parts_, Op(&words[start]), Op(words.end()));
    words.truncate(start);
    throw StaticError{"the filter is too large to compile", -1};
}

uint32_t Writer::open(Kind kind) {
    words.push(static_cast<uint32_t>(kind));
    return words.size() - 1;
}

void Writer::close(uint32_t start) { words[start] |= (words.size() - start) << Op::kSizeShift; }

void Writer::write(const Condition& condition, bool at_document) {
    switch (condition.kind) {
    case Kind::True:
    case Kind::False: return close(open(condition.kind));
    case Kind::And:
    case Kind::Or: return write_group(condition, at_document);
    case Kind::Some: return write_stepped(stepped(condition), at_document);
    case Kind::Test: return write_test(condition.test);
    case Kind::AtRoot:
        if (at_document) return write(*condition.parts[0], true);
        [[fallthrough]];
    case Kind::Not:
    case Kind::Hint:
        uint32_t start = open(condition.kind);
        write(*condition.parts[0], at_document || condition.kind == Kind::AtRoot);
        return close(start);
    }
}

// Joins the paths of Somes that stand directly inside one another.
Writer::Stepped Writer::stepped(const Condition& condition) {
    const Condition* rest = &condition;
    steps_.clear();
    while (rest->kind == Kind::Some && (rest == &condition || !rest->path.descends)) {
        for (const NodeTest& step : rest->path.steps) steps_.push(parts_.names.acquire(step));
        rest = rest->parts[0];
    }
    if (steps_.empty()) return {nullptr, rest, false};
    Path* path = parts_.path(condition.path.descends, {steps_.data(), steps_.size()});
    for (NameTest step : steps_) parts_.names.release(step);
    return {path, rest, false};
}

void Writer::write_stepped(Stepped part, bool at_document) {
    if (!part.path) return write(*part.rest, at_document);
    uint32_t start = open(Kind::Some);
    words.push(part.path->number);
    write(*part.rest, false);
    close(start);
}

void Writer::write_group(const Condition& group, bool at_document) {
    uint32_t first = groups_.size(), written = 0, start = open(group.kind);
    for (const Condition* part : group.parts) groups_.push(stepped(*part));
    uint32_t end = groups_.size();
    for (uint32_t at = first; at < end; ++at) {
        if (groups_[at].is_written) continue;
        ++written;
        bool merged = group.kind == Kind::Or ? write_alternatives(at, end) : write_window(at, end);
        if (!merged) write_stepped(groups_[at], at_document);
    }
    groups_.truncate(first);
    if (written == 1) words.erase(start);
    else close(start);
}

// `a = 1 or a = 2` is written as `a[. = 1 or . = 2]`, which is one list of values.
bool Writer::write_alternatives(uint32_t first, uint32_t end) {
    Path* path = groups_[first].path;
    uint32_t start = 0, list = 0;
    for (uint32_t at = first + 1, last = first; path && at < end && at - last < kMergeDistance;
         ++at) {
        if (groups_[at].path != path || groups_[at].is_written) continue;
        if (last == first) {
            start = open(Kind::Some);
            words.push(path->number);
            list = open(Kind::Or);
            write(*groups_[first].rest, false);
        }
        write(*groups_[at].rest, false);
        parts_.release(path);
        groups_[last = at].is_written = true;
    }
    if (list) close(list), close(start);
    return list;
}

// `a >= 3 and a <= 5` is written as one test of the span of `a`.
bool Writer::write_window(uint32_t first, uint32_t end) {
    Stepped one = groups_[first];
    Bounds bounds, other;
    if (!bounds_of(*one.rest, bounds)) return false;
    const Test& test = one.rest->test;
    bool has_one_key = !one.path && !(test.subject.expr && test.subject.expr->occurrence & kMany);
    bool is_lower = bounds.high == INFINITY;
    if (!has_one_key && !(style_.spans && is_lower != (bounds.low == -INFINITY))) return false;
    for (uint32_t at = first + 1; at < end && at - first < kMergeDistance; ++at) {
        Stepped& part = groups_[at];
        if (part.is_written || part.path != one.path || !bounds_of(*part.rest, other)) continue;
        bool completes = is_lower ? other.low == -INFINITY : other.high == INFINITY;
        if (!(completes || has_one_key) || !have_one_subject(test.subject, part.rest->test.subject))
            continue;
        bounds.low = std::max(bounds.low, other.low);
        bounds.high = std::min(bounds.high, other.high);
        if (has_one_key && bounds.low > bounds.high) close(open(Kind::False));
        else write_range(test, bounds, one.path, !has_one_key);
        parts_.release(one.path), parts_.release(part.path);
        return part.is_written = true;
    }
    return false;
}

bool Writer::have_one_subject(const Subject& first, const Subject& second) {
    if (first.type != second.type || !first.expr != !second.expr) return false;
    if (!first.expr) return first.view == second.view && first.reading == second.reading;
    const Expr* one = parts_.graph.intern(first.expr);
    const Expr* other = parts_.graph.intern(second.expr);
    parts_.graph.release(one), parts_.graph.release(other);
    return one == other;
}

bool Writer::bounds_of(const Condition& condition, Bounds& bounds) const {
    return condition.kind == Kind::Test && !condition.test.negated &&
           bounds_of(condition.test, bounds) && bounds.is_exact;
}

bool Writer::bounds_of(const Test& test, Bounds& bounds) const {
    Relation relation = test.relation;
    if (relation == Relation::Within) {
        bounds = {test.low, test.high, false, true};
        return true;
    }
    if (!style_.ranks || relation < Relation::Less || relation > Relation::AtLeast) return false;
    bounds = {-INFINITY, INFINITY, true, has_exact_rank(test.text)};
    double rank = rank_of(test.text), margin = bounds.is_exact ? 0.5 : 0;
    if (relation <= Relation::AtMost) bounds.high = rank - (relation == Relation::Less) * margin;
    else bounds.low = rank + (relation == Relation::Greater) * margin;
    return true;
}

uint32_t Writer::value_of(const Subject& subject, Recipe recipe) {
    recipe.type = subject.type;
    if (subject.expr) recipe.expr = parts_.graph.intern(subject.expr);
    else if (subject.type == Subject::Type::Text) recipe.view = subject.view;
    else recipe.reading = subject.reading;
    Value* value = parts_.value(recipe, owner_);
    if (recipe.expr) parts_.graph.release(recipe.expr);
    return value->number;
}

void Writer::write_range(const Test& test, Bounds bounds, Path* span_path, bool is_span) {
    Recipe recipe;
    recipe.is_rank = bounds.is_rank, recipe.is_span = is_span, recipe.span_path = span_path;
    // A window stays one even if its ends meet, and so is indexed with the windows beside it.
    bool is_point = test.relation == Relation::Within && test.low == test.high && !is_span;
    uint32_t start = open(Kind::Test);
    words[start] |= static_cast<uint32_t>(Relation::Within) << Op::kRelationShift |
                    test.negated * Op::kNegated | is_point * Op::kPoint;
    words.push(value_of(test.subject, recipe));
    std::memcpy(words.extend(2), &bounds.low, sizeof(double));
    if (!is_point) std::memcpy(words.extend(2), &bounds.high, sizeof(double));
    close(start);
}

void Writer::write_test(const Test& test) {
    Bounds bounds;
    bool has_bounds = bounds_of(test, bounds), is_hinted = has_bounds && !test.negated;
    if (has_bounds && bounds.is_exact) return write_range(test, bounds, nullptr, false);
    uint32_t group = 0;
    if (is_hinted) {
        group = open(Kind::And);
        uint32_t hint = open(Kind::Hint);
        write_range(test, bounds, nullptr, false);
        close(hint);
    }
    uint32_t start = open(Kind::Test);
    words[start] |=
        static_cast<uint32_t>(test.relation) << Op::kRelationShift | test.negated * Op::kNegated;
    words.push(value_of(test.subject, {}));
    if (test.relation != Relation::True) {
        words.push(test.text.size());
        uint32_t text = words.size();
        words.resize(text + (test.text.size() + 3) / 4);
        test.text.copy(reinterpret_cast<char*>(words.data() + text), test.text.size());
    }
    close(start);
    if (is_hinted) close(group);
}

}  // namespace xpush::matching
