"""Typed paths as lists of steps, and the patterns of the typed form that the planner looks for."""

from collections.abc import Sequence
from typing import NamedTuple

from broker.streaming.plan.formulas import Unstreamable
from broker.xpath.kernel import Term
from broker.xpath.syntax.tree import ANY_NODE, NodeTest

NAME_FUNCTIONS = ("namespace-uri", "local-name", "name")
# Of no node, these give what they do of an empty text.
OF_A_NODE = ("string", "number", *NAME_FUNCTIONS)
STARTS = ("root", "context-item")
# Inside these, the context item or the variables are not those of the whole.
BINDERS = ("path", "filter", "simple-map", "for", "let", "some", "every", "inline-function")


class Step(NamedTuple):
    axis: str
    test: NodeTest
    predicates: tuple[Term, ...] = ()


ANY_DEPTH = Step("descendant-or-self", ANY_NODE)


def step_of(term: Term) -> Step:
    axis, test = term.axis, term.test
    if axis is None or test is None:
        raise Unstreamable
    return Step(axis, test, term.operands)


def steps_of(nodes: Term) -> tuple[Term, list[Step]]:
    """The start of a path, and its steps. Anything else is a start with no steps."""
    if nodes.op != "path":
        return nodes, []
    return nodes.operands[0], list(map(step_of, nodes.operands[1:]))


def path_of(start: Term, steps: Sequence[Step]) -> Term:
    return start.make("path", start, *(start.step(axis, test, *each) for axis, test, each in steps))


def is_positional(predicate: Term) -> bool:
    """Whether a predicate's answer depends on a node's position among those of its step."""
    return predicate.type != "boolean" or predicate.reads_position


def is_constant(term: Term) -> bool:
    return not (term.reads_item or term.reads_position or term.reads_record)


def source_of_first(term: Term) -> Term | None:
    """If it is at most one node: the nodes of which that is the first."""
    if term.type != "node-set" or term.may_be_many:
        return None
    if term.op == "filter" and len(term.operands) == 2:
        position = term.operands[1]
        if position.op == "literal" and position.type == "number" and position.value == 1:
            return term.operands[0]
    return term


def compared_nodes(term: Term) -> tuple[Term, Term] | None:
    """For `nodes = constant`: the nodes, and the comparison as it is asked of each."""
    if term.op != "general-comparison":
        return None
    sides = [each for each in term.operands if not is_constant(each)]
    if len(sides) != 1:
        return None
    nodes = sides[0].operands[0] if sides[0].op == "read" else sides[0]
    return (nodes, replaced(term, nodes, term.context())) if nodes.type == "node-set" else None


def replaced(term: Term, old: Term, new: Term) -> Term:
    return term.rewritten(lambda part: new if part is old else None)
