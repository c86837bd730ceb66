// Wherever XPath asks whether some node exists, the condition is a chain of Somes, which builds no
// sequence and which the matcher can share. What is left over becomes a computed value.
#include "broker/xpath/compiler/condition_maker.h"

namespace xpush {
namespace {

// A union or an `if` is multiplied out, to this many times the filter's nodes and so many more.
constexpr int64_t kGrowth = 4, kFreeNodes = 500;
// Conditions are read by recursion, so the rest of a longer chain is computed.
constexpr uint32_t kDeepestChain = 150;

bool is_down(Axis axis) { return axis <= Axis::DescendantOrSelf; }

bool is_link(const Expr& expr, Axis axis) {
    return expr.op == Op::Step && expr.axis == axis && !counts_positions(expr.operands);
}

}  // namespace

const Condition ConditionMaker::kTrue{Kind::True}, ConditionMaker::kFalse{Kind::False};

const Condition* condition_of(const Expr* expr, bool at_document, Arena& arena) {
    ConditionMaker maker(arena, *expr);
    return maker.condition(maker.truth(const_cast<Expr*>(expr)),
                           at_document ? NodeKind::Document : NodeKind::Element);
}

bool test_below(const Expr& step, NodeTest& test) {
    test = *step.test;
    if (test.kind == NodeKind::Any)
        test.kind = step.axis == Axis::Attribute ? NodeKind::Attribute : NodeKind::AnyChild;
    if (step.axis == Axis::Attribute) return test.kind == NodeKind::Attribute;
    return test.kind != NodeKind::Attribute && test.kind != NodeKind::Document &&
           test.kind != NodeKind::Namespace;
}

ConditionMaker::ConditionMaker(Arena& arena, const Expr& whole)
    : Builder(arena, !may_fail(&whole)), spare_nodes_(kFreeNodes + kGrowth * whole.size) {}

const Condition* ConditionMaker::condition(Expr* expr, NodeKind kind) {
    Slice<Expr*> operands = expr->operands;
    switch (expr->op) {
    case Op::Literal: return expr->value.boolean ? &kTrue : &kFalse;
    case Op::And:
    case Op::Or: {
        Conditions parts(arena);
        for (Expr* part : operands) parts.push(condition(part, kind));
        return group(expr->op == Op::And ? Kind::And : Kind::Or, parts);
    }
    case Op::Not: return negation_of(operands[0], kind);
    case Op::Truth:
        if (operands[0]->type == Type::Node)
            return along(links_of(operands[0], true), kind, {&kTrue});
        if (operands[0]->op == Op::ValueComparison) return compared(operands[0], kind);
        if (operands[0]->op == Op::If) return condition(operands[0], kind);
        if (is_text(operands[0]->type) && !(operands[0]->occurrence & kMany))
            return against_constants(operands[0], Comparison::Unequal, literal(text_item("")),
                                     Op::GeneralComparison, kind);
        break;
    case Op::GeneralComparison:
    case Op::ValueComparison: return compared(expr, kind);
    case Op::Call:
    case Op::Matches:
        if (const Condition* search = searched(expr, kind)) return search;
        break;
    case Op::If:
        if (!can_copy(operands[0]->size)) break;
        return condition(make(Op::Or, {make(Op::And, {operands[0], operands[1]}),
                                       make(Op::And, {negation(operands[0]), operands[2]})}),
                         kind);
    default: break;
    }
    return computed(truth(expr), kind);
}

const Condition* ConditionMaker::negation_of(Expr* expr, NodeKind kind) {
    is_negated_ = !is_negated_;
    const Condition* part = condition(expr, kind);
    is_negated_ = !is_negated_;
    return wrapped(Kind::Not, part);
}

const Condition* ConditionMaker::group(Kind kind, Slice<const Condition*> parts) {
    const Condition *neutral = kind == Kind::And ? &kTrue : &kFalse,
                    *deciding = kind == Kind::And ? &kFalse : &kTrue;
    auto is_hinted = [](const Condition* part) {
        return part->kind == Kind::And && part->parts.size == 2 &&
               part->parts[0]->kind == Kind::Hint;
    };
    // One hint for all alternatives leaves their tests side by side, where they can form a list.
    if (kind == Kind::Or && parts.size > 1 && std::all_of(parts.begin(), parts.end(), is_hinted)) {
        Conditions hints(arena), tests(arena);
        for (const Condition* part : parts)
            hints.push(part->parts[0]->parts[0]), tests.push(part->parts[1]);
        return hinted(group(kind, hints), group(kind, tests));
    }
    Conditions flat(arena);
    uint32_t size = 1;
    for (const Condition* part : parts) {
        if (part == deciding) return part;
        if (part->kind == kind) flat.append(part->parts);
        else if (part != neutral) flat.push(part);
        size += part->size;
    }
    if (flat.size < 2) return flat.empty() ? neutral : flat[0];
    return arena.make<Condition>(kind, size, Slice<const Condition* const>{flat.items, flat.size});
}

const Condition* ConditionMaker::both(const Condition* first, const Condition* second) {
    if (first == &kTrue || second == &kTrue) return first == &kTrue ? second : first;
    const Condition* parts[] = {first, second};
    return group(Kind::And, {parts, 2});
}

// For Not, AtRoot, Hint and Some.
const Condition* ConditionMaker::wrapped(Kind kind, const Condition* part) {
    if (kind == Kind::Not && (part == &kTrue || part == &kFalse))
        return part == &kTrue ? &kFalse : &kTrue;
    if (kind == Kind::Not && part->kind == Kind::Not) return part->parts[0];
    return arena.make<Condition>(kind, part->size + 1,
                                 Slice<const Condition* const>{arena.copy(&part, 1).items, 1});
}

const Condition* ConditionMaker::some(DownPath path, const Condition* part) {
    if (part == &kFalse) return part;
    auto* result = const_cast<Condition*>(wrapped(Kind::Some, part));
    result->path = path, result->size += path.steps.size;
    return result;
}

const Condition* ConditionMaker::at_root(const Condition* part, NodeKind kind) {
    bool is_fixed = kind == NodeKind::Document || part == &kTrue || part == &kFalse ||
                    part->kind == Kind::AtRoot;
    return is_fixed ? part : wrapped(Kind::AtRoot, part);
}

const Condition* ConditionMaker::test(const Test& test) {
    Condition* result = arena.make<Condition>(Kind::Test);
    result->test = test;
    return result;
}

bool ConditionMaker::can_copy(uint64_t nodes) {
    return static_cast<int64_t>(nodes) <= spare_nodes_ && (spare_nodes_ -= nodes, true);
}

// Unless it `keeps_meaning`, the links may reach more nodes than the path does.
ConditionMaker::Links ConditionMaker::links_of(Expr* path, bool keeps_meaning) {
    List links(arena);
    add_links(path, keeps_meaning, links);
    return links;
}

void ConditionMaker::add_links(Expr* expr, bool keeps_meaning, List& links) {
    Slice<Expr*> parts = expr->operands;
    if (expr->op == Op::ContextItem) return;
    if (expr->op == Op::Filter && expr->type == Type::Node &&
        !(keeps_meaning && counts_positions(parts.from(1)))) {
        add_links(parts[0], keeps_meaning, links);
        return links.push(step(Axis::Self, nullptr, parts.from(1)));
    }
    bool can_split = expr->op == Op::Path || (expr->op == Op::SimpleMap && is_atomic(expr->type));
    for (uint32_t at = 1; can_split && at < parts.size; ++at)
        can_split = parts[at - 1]->type == Type::Node && !parts[at]->has(kUsesPosition) &&
                    parts[at]->type != Type::Item;
    if (!can_split) return links.push(expr);
    for (Expr* part : parts) add_links(part, keeps_meaning, links);
}

const Condition* ConditionMaker::along(Links links, NodeKind kind, const Goal& goal) {
    if (!links.empty() && links[0]->op == Op::Root)
        return at_root(along(links.from(1), NodeKind::Document, goal), kind);
    // Trying nodes one by one would visit some many times over, if steps led back or sideways.
    for (const Expr* link : links)
        if (link->op == Op::Step && !is_down(link->axis)) return at_end(links, kind, goal);
    return along_down(links, kind, goal);
}

const Condition* ConditionMaker::along_down(Links links, NodeKind kind, const Goal& goal) {
    if (links.empty() || (depth_ > kDeepestChain && links.size > 1))
        return at_end(links, kind, goal);
    if (links[0]->op == Op::Union && !may_fail(links[0]))
        return along_each(*links[0], links.from(1), kind, goal);
    if (is_link(*links[0], Axis::Self)) {
        const NodeTest& wanted = *links[0]->test;
        bool is_sure = wanted.kind == NodeKind::Any || (wanted.kind == kind && wanted.any_local &&
                                                        wanted.uri_match == UriMatch::Any);
        const Condition* is_wanted =
            is_sure
                ? &kTrue
                : computed(truth(make(Op::Path, {context_item(), step(Axis::Self, &wanted, {})})),
                           kind);
        return both(is_wanted, at_step(*links[0], links.from(1), kind, goal));
    }
    uint32_t start = links.size > 1 && is_bare_step(*links[0], Axis::DescendantOrSelf), end = start;
    bool descends = start || is_link(*links[0], Axis::Descendant) ||
                    (kind == NodeKind::Document && is_link(*links[0], Axis::DescendantOrSelf) &&
                     links[0]->test->kind == NodeKind::Element);
    ArenaList<NodeTest> tests(arena);
    while (end < links.size && ((descends && !end) || is_link(*links[end], Axis::Child) ||
                                is_link(*links[end], Axis::Attribute))) {
        NodeTest test;
        if (!test_below(*links[end], test)) return &kFalse;
        tests.push(test);
        if (!links[end++]->operands.empty()) break;
    }
    if (tests.empty()) return at_end(links, kind, goal);
    return some({descends, {tests.items, tests.size}},
                at_step(*links[end - 1], links.from(end), tests.back().kind, goal));
}

const Condition* ConditionMaker::along_each(const Expr& alternatives, Links rest, NodeKind kind,
                                            const Goal& goal) {
    uint64_t size = goal.of_node ? goal.of_node->size : goal.constants->size;
    for (const Expr* link : rest) size += link->size;
    if (!can_copy(size * (alternatives.operands.size - 1)))
        return at_end({rest.items - 1, rest.size + 1}, kind, goal);
    Conditions parts(arena);
    ++depth_;
    for (Expr* alternative : alternatives.operands) {
        List links(arena);
        add_links(alternative, true, links), links.append(rest);
        parts.push(along(links, kind, goal));
    }
    --depth_;
    return group(Kind::Or, parts);
}

// The step's predicates, and then the rest of the path.
const Condition* ConditionMaker::at_step(const Expr& step, Links rest, NodeKind kind,
                                         const Goal& goal) {
    Conditions parts(arena);
    ++depth_;
    for (Expr* predicate : step.operands) parts.push(condition(predicate, kind));
    const Condition* last = along_down(rest, kind, goal);
    --depth_;
    return parts.empty() ? last : (parts.push(last), group(Kind::And, parts));
}

const Condition* ConditionMaker::at_end(Links rest, NodeKind kind, const Goal& goal) {
    if (rest.empty() && goal.of_node) return goal.of_node;
    Expr* value = rest.empty() ? context_item() : rest[0];
    if (rest.size > 1 || value->op == Op::Step) {
        List parts(arena);
        if (value->op == Op::Step) parts.push(context_item());
        parts.append(rest);
        value = make(Op::Path, parts);
    }
    if (goal.of_node) return computed(truth(value), kind);
    if (goal.reads_numbers) value = read(Reading::Number, value);
    // A comment's value is a string, which `.` alone does not tell.
    else if (rest.empty() && kind >= NodeKind::Comment && kind <= NodeKind::Namespace)
        value = cast(value, Type::String);
    return against_constants(value, goal.comparison, goal.constants, Op::GeneralComparison, kind);
}

}  // namespace xpush
