"""A small logic of nodes, into which paths and predicates are both translated.

A formula is true or false of one node. Besides `and`, `or`, `not` and tests of the node itself, it
can say that some related node satisfies another formula. There are four relations, each of which
looks ahead in the stream or behind. Attributes count as children, and XPath's axes are made from
the relations by restricting the kinds of node.

A path looks behind from the node that it selects: `/a/b` is "b, below an a, below the document".
Equal formulas are one object, so paths that begin alike share that beginning. This is Y-Filter's
prefix tree, and it shares predicates too.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Literal, NamedTuple, get_args

from broker.xpath.syntax.tree import admits_uri

# Sets of kinds of node: one bit for each of the tape's kinds.
DOCUMENT, ELEMENT, ATTRIBUTE, TEXT, COMMENT, INSTRUCTION = (1 << kind for kind in range(6))
PARENTS = DOCUMENT | ELEMENT
CHILDREN = ELEMENT | TEXT | COMMENT | INSTRUCTION
ANY_KIND = DOCUMENT | ATTRIBUTE | CHILDREN

# Connectives are evaluated by recursion, some of it in Python.
_DEEPEST = 100

Connective = Literal["and", "or", "not", "race"]
Op = (
    Connective
    | Literal["test", "name", "ahead", "behind", "compare", "position", "check", "within"]
)
CONNECTIVES = get_args(Connective)


class Unstreamable(Exception):
    """No formula says this. A larger part of the expression must be evaluated on held nodes."""


class Relation(Enum):
    """Looking ahead, and looking behind."""

    PARENT = "child, parent"
    ANCESTOR = "descendant, ancestor"
    SIBLING = "following-sibling, preceding-sibling"
    ORDER = "following, preceding"


class NameTest(NamedTuple):
    """What a test asks of a node's name, or what is known of it. None is anything else.

    A `uri` that ends in * is a family: any that starts with the rest.
    """

    uri: str | None = None
    local: str | None = None
    qualified: str | None = None

    def admits(self, name: NameTest) -> bool:
        return (
            admits_uri(self.uri, name.uri)
            and self.local in (None, name.local)
            and self.qualified in (None, name.qualified)
        )


@dataclass(slots=True, eq=False)
class Formula:
    """`kinds` are the kinds of node that it can be true of. `detail` depends on `op`."""

    op: Op
    parts: tuple[Formula, ...]
    detail: Any
    kinds: int
    decided_by_end_tag: bool
    height: int
    serial: int  # Greater than that of every formula inside it.

    @property
    def conjuncts(self) -> tuple[Formula, ...]:
        return self.parts if self.op == "and" else (self,)

    def looks_up(self) -> bool:
        return self.op == "behind" and self.detail in (Relation.PARENT, Relation.ANCESTOR)

    def looks_down(self) -> bool:
        return self.op == "ahead" and self.detail in (Relation.PARENT, Relation.ANCESTOR)


class Formulas:
    """Makes each distinct formula once, simplified."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Formula] = {}
        self.true = self.test(ANY_KIND)
        self.false = self._make("test", (), NameTest(), 0)

    def test(self, kinds: int, label: NameTest = NameTest()) -> Formula:  # noqa: B008
        return self._make("test", (), label, kinds)

    def leaf(self, op: Op, detail: Hashable, *parts: Formula) -> Formula:
        return self._make(op, parts, detail, ANY_KIND, decided_by_end_tag=op != "within")

    def all_of(self, parts: Iterable[Formula]) -> Formula:
        flat = dict.fromkeys(inner for part in parts for inner in part.conjuncts)
        kinds = ANY_KIND
        for part in flat:
            kinds &= part.kinds
        if not kinds:
            return self.false
        kept = [part for part in flat if part.op != "test" or any(part.detail)]
        if not any(part.op == "test" and part.kinds == kinds for part in kept):
            kept += [self.test(kinds)] * (kinds != ANY_KIND or not kept)
        kept.sort(key=_cost)
        return kept[0] if len(kept) == 1 else self._connect("and", tuple(kept), kinds)

    def any_of(self, parts: Iterable[Formula]) -> Formula:
        flat = (inner for part in parts for inner in (part.parts if part.op == "or" else (part,)))
        kept = sorted(dict.fromkeys(part for part in flat if part.kinds), key=_cost)
        if self.true in kept:
            return self.true
        if len(kept) < 2:
            return kept[0] if kept else self.false
        kinds = 0
        for part in kept:
            kinds |= part.kinds
        return self._connect("or", tuple(kept), kinds)

    def negation(self, part: Formula) -> Formula:
        if part in (self.true, self.false):
            return self.false if part is self.true else self.true
        return part.parts[0] if part.op == "not" else self._connect("not", (part,), ANY_KIND)

    def race(self, one: Formula, other: Formula) -> Formula:
        """For two formulas that always agree: decided as soon as either is."""
        return self._connect("race", (one, other), one.kinds) if one.kinds else one

    def only(self, kinds: int, part: Formula) -> Formula:
        return self.all_of((self.test(kinds), part)) if part.kinds & ~kinds else part

    def related(self, relation: Relation, ahead: bool, part: Formula) -> Formula:
        """Some node in that relation to this one satisfies `part`."""
        if relation is not Relation.SIBLING and (relation, ahead) != (Relation.PARENT, True):
            return self._link(relation, ahead, part)
        ways = [part]
        for choice in part.conjuncts:
            if choice.op == "or" and any(map(step_before, choice.parts)):
                rest = [each for each in part.conjuncts if each is not choice]
                ways = [self.all_of((*rest, way)) for way in choice.parts]
        return self.any_of([self._link_below(relation, ahead, way) for way in ways])

    def _link_below(self, relation: Relation, ahead: bool, part: Formula) -> Formula:
        """What a child or a sibling says of the nodes above it is known here, without waiting."""
        known, rest = [], [self.test(part.kinds)]
        for each in part.conjuncts:
            if not each.looks_up():
                rest.append(each)
            elif relation is Relation.SIBLING:
                known.append(each)
            elif each.detail is Relation.PARENT:
                known.append(each.parts[0])
            else:
                known.append(self.any_of((each.parts[0], each)))
        if not known:
            return self._link(relation, ahead, part)
        return self.all_of((*known, self._link(relation, ahead, self.all_of(rest))))

    def _link(self, relation: Relation, ahead: bool, part: Formula) -> Formula:
        vertical = relation in (Relation.PARENT, Relation.ANCESTOR)
        part = self.only(PARENTS if vertical and not ahead else ANY_KIND & ~DOCUMENT, part)
        if not part.kinds:
            return self.false
        downward = vertical and ahead
        kinds = PARENTS if downward else ANY_KIND & ~DOCUMENT
        op: Op = "ahead" if ahead else "behind"
        return self._make(
            op, (part,), relation, kinds, decided_by_end_tag=downward and part.decided_by_end_tag
        )

    def _connect(self, op: Op, parts: tuple[Formula, ...], kinds: int) -> Formula:
        height = 1 + max(part.height for part in parts)
        if height > _DEEPEST:
            raise Unstreamable
        return self._make(
            op, parts, None, kinds, all(part.decided_by_end_tag for part in parts), height
        )

    def _make(
        self,
        op: Op,
        parts: tuple[Formula, ...],
        detail: Hashable,
        kinds: int,
        decided_by_end_tag: bool = True,
        height: int = 0,
    ) -> Formula:
        key = (op, parts, detail, kinds)
        made = self._made.get(key)
        if made is None:
            made = Formula(op, parts, detail, kinds, decided_by_end_tag, height, len(self._made))
            self._made[key] = made
        return made


def step_before(formula: Formula) -> Formula | None:
    """Something that must hold above a node for the formula to hold of it."""
    return next((part for part in formula.conjuncts if part.looks_up()), None)


_COSTS = {"test": 0, "name": 0, "behind": 1, "position": 1, "check": 3}


def _cost(formula: Formula) -> int:
    """What is already known goes first, so that it can spare the rest."""
    return _COSTS.get(formula.op, 2)
