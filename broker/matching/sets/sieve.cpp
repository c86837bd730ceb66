#include "broker/matching/sets/sieve.h"

#include <array>

namespace xpush::matching {
namespace {

constexpr uint32_t kLongestPath = 63;

Range range_of(const Literal& literal) { return {literal.tests.low(), literal.tests.high()}; }

// From the kind that is likely to rule out the most. A point is often a common value.
enum class Shape { Window, Point, Open };

Shape shape_of(const Literal& literal) {
    auto [low, high] = range_of(literal);
    return std::isinf(low) || std::isinf(high) ? Shape::Open
           : low == high                       ? Shape::Point
                                               : Shape::Window;
}

Value& value_of_each(const Literal& literal) {
    Value& value = *literal.field.value;
    return value.recipe.is_span ? *value.of_each : value;
}

// The way from the base to the numbers. Either part may be null.
std::array<Path*, 2> paths_of(const Literal& literal) {
    return {literal.field.path, literal.field.value->recipe.span_path};
}

uint32_t length_of(const Literal& literal) {
    uint32_t length = 0;
    for (Path* path : paths_of(literal)) length += path ? path->length : 0;
    return length;
}

bool descends(const Literal& literal) {
    auto [first, second] = paths_of(literal);
    return (first && first->descends) || (second && second->descends);
}

bool suits_a_gauge(const Literal& literal) {
    return literal.tests && literal.tests.relation() == Relation::Within &&
           literal.tests.next() == literal.tests_end && !literal.negated && !literal.of_all &&
           !value_of_each(literal).is_computed && literal.base.levels <= UINT8_MAX &&
           length_of(literal) <= kLongestPath;
}

// The literals that become asks, windows first, of those that every alternative has.
struct Choice {
    const Literal *first = nullptr, *second = nullptr;

    explicit Choice(const Literals& literals) {
        for (Shape shape : {Shape::Window, Shape::Point, Shape::Open}) {
            if (!first && shape == Shape::Open) return;
            for (uint64_t rest = literals.required(); rest && !second; rest &= rest - 1) {
                const Literal& literal = literals.literals[__builtin_ctzll(rest)];
                if (suits_a_gauge(literal) && shape_of(literal) == shape)
                    (first ? second : first) = &literal;
            }
        }
        if (!second) second = first;
    }

    bool shares_via() const {
        return first->field.via && first->field.via == second->field.via &&
               first->base == second->base;
    }
    // Whether the literal holds if both asks do.
    bool implies(const Literal& literal) const {
        if (&literal == first || &literal == second)
            return !descends(literal) && (!literal.field.via || shares_via());
        return literal.field.use == FieldKey::Use::Presence && literal.negated && shares_via() &&
               literal.base == first->base && literal.field.path == first->field.via &&
               literal.field.via == first->field.via;
    }
    bool is_exact(const Literals& literals) const {
        bool is = literals.is_exact && literals.alternatives.size == 1;
        for (uint64_t rest = literals.required(); rest; rest &= rest - 1)
            is &= implies(literals.literals[__builtin_ctzll(rest)]);
        return is;
    }
};

Sieve::Ask ask_for(const Literal& literal, const Literals& literals, Gauges& gauges) {
    PathNode* node = &literals.base_in(gauges.trie, literal);
    for (Path* path : paths_of(literal))
        if (path) node = &gauges.trie.follow(*node, *path);
    return {gauges.acquire(*node, value_of_each(literal), range_of(literal)),
            static_cast<uint8_t>(literal.base.levels), literal.base.from_top,
            literal.field.value->recipe.is_span != 0, static_cast<uint8_t>(length_of(literal))};
}

}  // namespace

bool Sieve::insert(Member member, Range trigger, const Literals& literals, Gauges& gauges) {
    Choice choice(literals);
    if (is_closed || !choice.first || gauges.size() + kAsks > Gauges::kMost) return false;
    const Filter& filter = *member.filter;
    Record record{trigger};
    uint32_t at = 0;
    for (const Literal* literal : {choice.first, choice.second}) {
        record.ranges[at] = range_of(*literal);
        record.asks[at++] = ask_for(*literal, literals, gauges);
    }
    record.number = filter.number;
    record.is_exact = choice.is_exact(literals) && !filter.is_strict;
    if (choice.shares_via())
        record.via_levels = record.asks[0].length - choice.first->field.via->length + 1;

    if (!size()) origin_ = std::isfinite(trigger.low) ? trigger.low : 0;
    owner = !size() || owner == filter.owner ? filter.owner : 0;
    uint16_t gauge = record.asks[0].gauge;
    set_trigger(size(), rough(trigger.low), rough(trigger.high));
    windows.push(RoughWindow::of(gauges[gauge].shifted(record.ranges[0]), gauge));
    records.push(record), members.push(member);
    return true;
}

void Sieve::set_trigger(uint32_t slot, int16_t low, int16_t high) {
    triggers.resize(std::max(triggers.size(), slot / 64 + 1));
    triggers[slot / 64].lows[slot % 64] = low, triggers[slot / 64].highs[slot % 64] = high;
}

void Sieve::erase(uint32_t slot, Gauges& gauges) {
    for (Ask ask : records[slot].asks) gauges.release(ask.gauge);
    windows[slot] = windows.back(), records[slot] = records.back(), members[slot] = members.back();
    set_trigger(slot, rough(records[slot].trigger.low), rough(records[slot].trigger.high));
    members[slot].filter->memberships[members[slot].membership].slot = slot;
    windows.pop(), records.pop(), members.pop();
    if (!size()) triggers.reset(), windows.reset(), records.reset(), members.reset();
}

}  // namespace xpush::matching
