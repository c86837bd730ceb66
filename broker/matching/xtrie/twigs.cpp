#include "broker/matching/xtrie/twigs.h"

#include "broker/matching/xtrie/reach.h"
#include "broker/matching/xtrie/refusals.h"
#include "broker/xpath/evaluator/folding.h"

namespace xpush::matching::xtrie {
namespace {

// Each step to a first node is tested against the rest of the path, which squares its size.
constexpr uint32_t kMostStepsToAFirst = 32;

// A step, and where its path starts in the text. The predicates of `(...)[...]` are a self step.
struct Link {
    Expr* step;
    uint32_t path_at;
    bool is_filter;
};

// The last twig of a branch, and the rest of its path, which has no elements.
struct BranchEnd {
    Twig* twig;
    Expr* rest;
};

Expr* nodes_of(Expr* first_or_nodes) {
    return is_first(*first_or_nodes) ? first_or_nodes->operands[0] : first_or_nodes;
}

void refuse_positions(const Expr& step) {
    for (const Expr* predicate : step.operands)
        if (is_positional(predicate)) refuse_position(*predicate);
}

class TwigMaker : Builder {
public:
    TwigMaker(Arena& arena, const Expr& whole)
        : Builder(arena, !may_fail(&whole)), document(new_twig({}, false)) {}

    // Adds to a twig all that must hold there for `expr` to be true.
    void require(Twig& twig, Expr* expr) {
        bool at_document = &twig == &document;
        expr = truth(expr);
        if (expr->op == Op::And) {
            for (Expr* part : expr->operands) require(twig, part);
        } else if (is_own(expr, at_document)) {
            twig.conditions.push(expr);
        } else if (expr->op == Op::Truth && (*expr)[0].type == Type::Node) {
            BranchEnd end = follow(twig, links_of(twig, expr->operands[0]));
            if (end.rest->op != Op::ContextItem) end.twig->conditions.push(truth(end.rest));
        } else if (Expr* nodes = compared_nodes(expr)) {
            BranchEnd end = follow(twig, links_of(twig, nodes));
            end.twig->conditions.push(replaced(expr, nodes, end.rest));
        } else if (Expr* read = first_node_read(expr); read && has_a_first(expr, read)) {
            require_of_first(twig, expr, read);
        } else {
            // A fault within a path says more than that the path cannot stand where it does.
            follow(new_twig({}, false), links_of(twig, foreign_part(expr, at_document)));
            refuse_condition(expr, at_document);
        }
    }

    Twig& document;

private:
    Twig& new_twig(const NodeTest& test, bool descends) {
        return *arena.make<Twig>(test, descends, List(arena), ArenaList<Twig*>(arena));
    }

    // A function reads the first node of a path, so that node is the one that is ordered.
    void require_of_first(Twig& start, Expr* expr, Expr* read) {
        Expr* path = nodes_of(read);
        BranchEnd end = follow(start, links_of(start, path));
        end.twig->conditions.push(replaced(expr, read, read == path ? end.rest : first(end.rest)));
        Slice<Expr*> steps = path->operands.from(1);
        for (Twig* twig = &start; twig != end.twig; steps = steps.from(1)) {
            twig = twig->branches.back();
            List earlier(arena);
            earlier.push(context_item());
            earlier.push(step(Axis::PrecedingSibling, steps[0]->test, {}));
            earlier.append(steps.from(1));
            twig->conditions.push(negation(make(Op::Path, earlier)));
        }
    }

    // Whether `expr` needs the path's first node, and tests of siblings can find it.
    bool has_a_first(Expr* expr, Expr* read) {
        const Expr& path = *nodes_of(read);
        if (path.op != Op::Path || (path[0].op != Op::Root && path[0].op != Op::ContextItem))
            return false;
        Slice<Expr*> steps = path.operands.from(1);
        auto is_plain = [](const Expr* step) {
            return step->op == Op::Step && step->axis <= Axis::Attribute && step->operands.empty();
        };
        if (steps.size > kMostStepsToAFirst || !std::all_of(steps.begin(), steps.end(), is_plain))
            return false;
        Item without;
        Expr* no_nodes = make(Op::Sequence, Slice<Expr*>{});
        return fold_constant(*replaced(expr, read, no_nodes), arena, without) && !without.boolean;
    }

    // All of `expr` but `old` is constant.
    Expr* replaced(Expr* expr, const Expr* old, Expr* by) {
        if (expr == old) return by;
        if (is_constant(*expr)) return expr;
        Slice<Expr*> operands = arena.array<Expr*>(expr->operands.size);
        for (uint32_t at = 0; at < operands.size; ++at)
            operands[at] = replaced(expr->operands[at], old, by);
        return finish(like(*expr, operands));
    }

    // The steps of a path, its brackets undone: `(a/b)[c]/d` is `a/b[c]/d`.
    ArenaList<Link> links_of(const Twig& twig, Expr* nodes) {
        if (nodes->op == Op::Root && &twig != &document) refuse_path_from_root(nodes->at);
        if (nodes->op == Op::Root || nodes->op == Op::ContextItem) return ArenaList<Link>(arena);
        if (nodes->op != Op::Path && nodes->op != Op::Filter) refuse_source(*nodes);
        ArenaList<Link> links = links_of(twig, nodes->operands[0]);
        Slice<Expr*> later = nodes->operands.from(1);
        position = nodes->at;
        if (nodes->op == Op::Filter)
            links.push({step(Axis::Self, nullptr, later), nodes->at, true});
        else
            for (Expr* each : later) links.push({each, nodes->at, false});
        return links;
    }

    BranchEnd follow(Twig& start, Slice<Link> links) {
        Twig* twig = &start;
        uint32_t taken = 0;
        bool descends = false;
        for (uint32_t at = 0; at < links.size && links[at].step->op == Op::Step; ++at) {
            const Expr& next = *links[at].step;
            bool goes_down = next.axis == Axis::Child || next.axis == Axis::Descendant;
            if (goes_down && next.test->kind == NodeKind::Element) {
                twig = &branch(*twig, links[at], descends || next.axis == Axis::Descendant);
            } else if (is_bare_step(next, Axis::DescendantOrSelf)) {
                descends = true;
                continue;
            } else if (descends || next.axis != Axis::Self) {
                break;
            } else if (next.test->kind != NodeKind::Any) {
                Expr* self = make(Op::Path, {context_item(), step(Axis::Self, next.test, {})});
                twig->conditions.push(truth(self));
            }
            refuse_positions(next);
            for (Expr* predicate : next.operands) require(*twig, predicate);
            taken = at + 1, descends = false;
        }
        return {twig, rest(links.from(taken))};
    }

    Expr* rest(Slice<Link> links) {
        List parts(arena);
        parts.push(context_item());
        for (Link link : links) parts.push(link.step);
        if (const Expr* foreign = foreign_step(parts.from(1))) refuse_step(*foreign);
        for (Link link : links)
            if (link.is_filter) refuse_positions(*link.step);
        return make(Op::Path, parts);
    }

    Twig& branch(Twig& parent, Link link, bool descends) {
        ArenaList<Twig*>& earlier = parent.branches;
        if (&parent == &document && !earlier.empty() && !(earlier[0]->descends && descends))
            refuse_root_among_branches(link.path_at);
        earlier.push(&new_twig(*link.step->test, descends));
        return *earlier.back();
    }
};

}  // namespace

Twig& twigs_of(const Expr& typed, Arena& arena) {
    TwigMaker maker(arena, typed);
    maker.require(maker.document, const_cast<Expr*>(&typed));
    return maker.document;
}

}  // namespace xpush::matching::xtrie
