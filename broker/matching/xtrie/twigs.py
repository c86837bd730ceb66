"""An ordered filter as a tree of elements, each with its own tests and its branches in order."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from broker.matching.xtrie import reach, refusals
from broker.matching.xtrie.reach import ANY_DEPTH, SELF
from broker.xpath.syntax.tree import (
    ANY_NODE,
    And,
    Call,
    Compare,
    Expr,
    Filtered,
    NodeTest,
    Path,
    Step,
    is_positional,
)

# Each step to a first node is tested against the rest of the path, which squares its size.
_MOST_STEPS_TO_A_FIRST = 32
_HERE = Path((SELF,))


@dataclass(slots=True, eq=False)
class Twig:
    """An element that is a child of its parent's or, if it `descends`, any descendant.

    The root twig is the document, and has the test node().
    """

    test: NodeTest
    descends: bool = False
    conditions: list[Expr] = field(default_factory=list)
    branches: list[Twig] = field(default_factory=list)


class Place(NamedTuple):
    """A step as it was written: in the path `expr`, or else as the predicates of `(...)[...]`."""

    step: Step
    expr: Expr


def twigs_of(expr: Expr, language: str) -> Twig:
    """Raises FilterError for whatever has no meaning in order."""
    document = Twig(ANY_NODE)
    _Grower(language, document).require(document, expr)
    return document


class _Grower:
    def __init__(self, language: str, document: Twig) -> None:
        self.language = language
        self.document = document

    def require(self, twig: Twig, expr: Expr) -> None:
        """Add to a twig all that must hold there for `expr` to be true."""
        at_document = twig is self.document
        if isinstance(expr, And):
            for part in expr.parts:
                self.require(twig, part)
        elif reach.is_own(expr, at_document):
            twig.conditions.append(expr)
        elif isinstance(expr, Path | Filtered):
            end, rest = self.follow(twig, self.places(twig, expr))
            if rest is not _HERE:
                end.conditions.append(rest)
        elif isinstance(expr, Call) and expr.name in ("boolean", "exists"):
            self.require(twig, expr.args[0])
        elif path := _compared_path(expr):
            end, rest = self.follow(twig, self.places(twig, path))
            end.conditions.append(reach.substituted(expr, path, rest))
        elif (path := reach.first_node_read(expr)) and self.has_a_first(expr, path):
            self.require_of_first(twig, expr, path)
        else:
            # A fault within a path says more than that the path cannot stand where it does.
            part = next(reach.foreign_parts(expr, at_document))
            self.follow(Twig(ANY_NODE), self.places(twig, part))
            raise refusals.condition_refusal(expr, at_document)

    def require_of_first(self, twig: Twig, expr: Expr, path: Path) -> None:
        """A function reads the first node of a path, so that node is the one that is ordered."""
        end, rest = self.follow(twig, self.places(twig, path))
        end.conditions.append(reach.substituted(expr, path, rest))
        steps = [step for step in path.steps if step != SELF]
        while twig is not end:
            twig, step = twig.branches[-1], steps.pop(0)
            earlier = Path((Step("preceding-sibling", step.test), *steps))
            twig.conditions.append(Call("not", (earlier,), "boolean"))

    def has_a_first(self, expr: Expr, path: Path) -> bool:
        """Whether `expr` needs the path's first node, and tests of siblings can find it."""
        return (
            path.source is None
            and len(path.steps) <= _MOST_STEPS_TO_A_FIRST
            and all(_is_plain(step) for step in path.steps)
            and reach.fails_without(expr, path, self.language)
        )

    def places(self, twig: Twig, expr: Expr) -> list[Place]:
        """The steps of a path, its brackets undone: `(a/b)[c]/d` is `a/b[c]/d`."""
        if isinstance(expr, Filtered):
            step = Step("self", ANY_NODE, expr.predicates, expr.at)
            return [*self.places(twig, expr.source), Place(step, expr)]
        if not isinstance(expr, Path):
            raise refusals.source_refusal(expr)
        if expr.absolute and twig is not self.document:
            raise refusals.refusal(refusals.FROM_THE_ROOT, expr)
        places = self.places(twig, expr.source) if expr.source else []
        return places + [Place(step, expr) for step in expr.steps]

    def follow(self, twig: Twig, places: list[Place]) -> tuple[Twig, Path]:
        """Grow a branch. Returns its last twig, and the rest of the path, which has no elements."""
        taken, descends = 0, False
        for at, place in enumerate(places):
            step = place.step
            if step.test.kind == "element" and step.axis in ("child", "descendant"):
                twig = self.branch(twig, Twig(step.test, descends or step.axis != "child"), place)
            elif step == ANY_DEPTH or (descends and step == SELF):
                descends = True
                continue
            elif descends or step.axis != "self":
                break
            elif step.test != ANY_NODE:
                twig.conditions.append(Path((Step("self", step.test),)))
            self.refuse_positions(step)
            for predicate in step.predicates:
                self.require(twig, predicate)
            taken, descends = at + 1, False
        return twig, self.rest(places[taken:])

    def rest(self, places: list[Place]) -> Path:
        places = [place for place in places if place.step != SELF]
        steps = tuple(place.step for place in places)
        if (index := reach.foreign_step(steps)) is not None:
            raise refusals.step_refusal(steps[index])
        for place in places:
            if isinstance(place.expr, Filtered):
                self.refuse_positions(place.step)
        return Path(steps) if steps else _HERE

    def branch(self, parent: Twig, twig: Twig, place: Place) -> Twig:
        earlier = parent.branches
        if parent is self.document and earlier and not (earlier[0].descends and twig.descends):
            raise refusals.refusal(refusals.ONE_ROOT, place.expr)
        earlier.append(twig)
        return twig

    def refuse_positions(self, step: Step) -> None:
        for predicate in filter(is_positional, step.predicates):
            raise refusals.position_refusal(predicate)


def _compared_path(expr: Expr) -> Expr | None:
    """The path of `path = constant`, which holds if it does of some node."""
    if isinstance(expr, Compare):
        for path, other in ((expr.left, expr.right), (expr.right, expr.left)):
            is_value = other.type in ("string", "number", "sequence")
            if path.type == "node-set" and is_value and reach.is_constant(other):
                return path
    return None


def _is_plain(step: Step) -> bool:
    return step == SELF or (step.axis in ("child", "attribute") and not step.predicates)
