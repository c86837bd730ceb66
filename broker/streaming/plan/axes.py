"""XPath's axes, in terms of the relations that formulas know."""

from collections.abc import Sequence
from typing import NamedTuple

from broker.streaming.plan.formulas import (
    ANY_KIND,
    ATTRIBUTE,
    CHILDREN,
    PARENTS,
    Formula,
    Formulas,
    Relation,
    Unstreamable,
)
from broker.streaming.plan.terms import ANY_DEPTH, Step
from broker.xpath.syntax.tree import ANY_NODE, NodeTest


class Axis(NamedTuple):
    relation: Relation
    ahead: bool
    sources: int
    targets: int
    or_self: bool = False


AXES = {
    "child": Axis(Relation.PARENT, True, ANY_KIND, CHILDREN),
    "attribute": Axis(Relation.PARENT, True, ANY_KIND, ATTRIBUTE),
    "descendant": Axis(Relation.ANCESTOR, True, ANY_KIND, CHILDREN),
    "descendant-or-self": Axis(Relation.ANCESTOR, True, ANY_KIND, CHILDREN, or_self=True),
    "parent": Axis(Relation.PARENT, False, ANY_KIND, PARENTS),
    "ancestor": Axis(Relation.ANCESTOR, False, ANY_KIND, PARENTS),
    "ancestor-or-self": Axis(Relation.ANCESTOR, False, ANY_KIND, PARENTS, or_self=True),
    "following-sibling": Axis(Relation.SIBLING, True, CHILDREN, CHILDREN),
    "preceding-sibling": Axis(Relation.SIBLING, False, CHILDREN, CHILDREN),
    "following": Axis(Relation.ORDER, True, ANY_KIND, CHILDREN),
    "preceding": Axis(Relation.ORDER, False, ANY_KIND, CHILDREN),
    # `//x` as one step. Its positions count among siblings, as those of `x` do.
    "//child": Axis(Relation.ANCESTOR, True, ANY_KIND, CHILDREN),
    "//attribute": Axis(Relation.ANCESTOR, True, ANY_KIND, ATTRIBUTE),
}
COUNTED = ("child", "attribute", "//child", "//attribute")


class StaticContext(NamedTuple):
    """What is known of the nodes that a predicate will be asked of."""

    test: NodeTest = ANY_NODE
    depth: int | None = 0
    # What is looked back at, or counted, is asked of every node that passes the test.
    everywhere: bool = False

    def after(self, step: Step) -> "StaticContext":
        if step.axis == "self":
            return self if step.test == ANY_NODE else self._replace(test=step.test)
        move = {"child": 1, "attribute": 1, "parent": -1}.get(step.axis)
        depth = None if move is None or self.depth is None else self.depth + move
        looks_behind = step.axis in AXES and not AXES[step.axis].ahead
        return StaticContext(
            step.test, depth, looks_behind or (self.everywhere and not self.test.local)
        )


def reached_from(formulas: Formulas, name: str, context: Formula) -> Formula:
    """True of the nodes that an axis leads to from those of which `context` is true."""
    if name == "self":
        return context
    axis = _axis(name)
    source = formulas.only(axis.sources, context)
    link = formulas.only(axis.targets, formulas.related(axis.relation, not axis.ahead, source))
    return formulas.any_of((context, link)) if axis.or_self else link


def leads_to(formulas: Formulas, name: str, goal: Formula) -> Formula:
    """True of the nodes from which an axis leads to one of which `goal` is true."""
    if name == "self":
        return goal
    axis = _axis(name)
    target = formulas.only(axis.targets, goal)
    link = formulas.only(axis.sources, formulas.related(axis.relation, axis.ahead, target))
    return formulas.any_of((goal, link)) if axis.or_self else link


def _axis(name: str) -> Axis:
    if name not in AXES:
        raise Unstreamable
    return AXES[name]


def fuse(steps: Sequence[Step]) -> list[Step]:
    fused: list[Step] = []
    for step in steps:
        if fused and fused[-1] == ANY_DEPTH and step.axis in ("child", "attribute"):
            fused[-1] = Step(f"//{step.axis}", step.test, step.predicates)
        else:
            fused.append(step)
    return fused


def unfuse(steps: Sequence[Step]) -> tuple[Step, ...]:
    written: list[Step] = []
    for step in steps:
        written += [ANY_DEPTH] * step.axis.startswith("//")
        written.append(Step(step.axis.removeprefix("//"), step.test, step.predicates))
    return tuple(written)
