// build: cold
#include "broker/matching/xtrie/refusals.h"

#include "broker/matching/xtrie/reach.h"
#include "broker/xpath/syntax/parser.h"

namespace xpush::matching::xtrie {

void refuse_path_from_root(uint32_t at) {
    refuse(at,
           "a path from the root has no place in the order of a step's branches: "
           "start it at the step, with a name or with .//");
}

void refuse_root_among_branches(uint32_t at) {
    refuse(at,
           "in an ordered filter the operands of and must follow one another, and the root element "
           "follows and precedes nothing: write /log[a][b] for /log/a and /log/b");
}

void refuse_source(const Expr& source) {
    if (calls(source, "id"))
        refuse(source.at,
               "id() finds an element anywhere, so it has no place in an ordered filter: "
               "test @id instead");
    if (source.op == Op::Union)
        refuse(source.at,
               "a union (|) of element branches has no meaning in an ordered filter: add a filter "
               "for each alternative, or write *[self::a or self::b]");
    refuse(source.at,
           "the branches of an ordered filter are plain paths, and these nodes are computed");
}

void refuse_position(const Expr& predicate) {
    for (const Expr* operand : predicate.operands)
        if (operand->has(kUsesPosition)) refuse_position(*operand);
    refuse(predicate.at,
           "a position has no meaning in an ordered filter: write a[b][b] for a b after another");
}

void refuse_step(const Expr& step) {
    if (step.op != Op::Step) refuse_source(step);
    if (is_bare_step(step, Axis::DescendantOrSelf))
        refuse(step.at, "in an ordered filter // must lead to an element, an attribute or text()");
    if ((step.axis == Axis::Child || step.axis == Axis::Descendant) &&
        step.test->kind == NodeKind::Any)
        refuse(step.at,
               "node() may or may not be an element, and an ordered filter orders only elements: "
               "write * or text()");
    if (step.axis <= Axis::Descendant)
        refuse(step.at,
               "an attribute or a text has no elements in it for an ordered filter to order");
    refuse(step.at,
           "the %.*s axis has no meaning in an ordered filter, whose steps go down by / and //: "
           "write a[b][c] for a b and then a c",
           SHOWN(kAxisNames[static_cast<int>(step.axis)]));
}

void refuse_condition(Expr* condition, bool at_document) {
    Expr* reader = condition;  // The innermost part that reads the elements.
    for (Expr* part = condition; part->type != Type::Node || part->op == Op::Union;) {
        if (part->op == Op::Union) refuse_source(*part);
        if (part->op == Op::Or)
            refuse(part->at,
                   "or over element branches has no meaning in an ordered filter: add a filter for "
                   "each alternative, or write *[self::a or self::b] or a[. = 1 or . = 2]");
        if (part->op == Op::Not)
            refuse(part->at,
                   "not() or empty() over an element branch has no meaning in an ordered filter: "
                   "an element that is absent stands nowhere in the order");
        if (calls(*part, "count") || calls(*part, "sum"))
            refuse(part->at,
                   "%.*s() over elements has no meaning in an ordered filter, where a branch is "
                   "one element: write a[b][b] to ask for two",
                   SHOWN(part->function->name.local));
        if (part->op != Op::Read && part->op != Op::Truth) reader = part;
        Expr** next = std::find_if(part->operands.begin(), part->operands.end(),
                                   [&](Expr* each) { return !is_own(each, at_document); });
        if (next == part->operands.end()) break;
        part = *next;
    }
    if (reader->op == Op::GeneralComparison)
        refuse(reader->at,
               "in an ordered filter an element branch can only be compared with a string or a "
               "number, as in a[b = 'x']");
    refuse(reader->at,
           "in an ordered filter this test must stand on the element that it reads: "
           "write b[contains(., 'x')] for contains(b, 'x')");
}

}  // namespace xpush::matching::xtrie
