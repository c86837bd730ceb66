"""How much of a document an expression can read."""

import math
from collections.abc import Sequence

from broker.streaming.plan.terms import NAME_FUNCTIONS
from broker.xpath.kernel import Term
from broker.xpath.syntax.tree import ANY_NODE

# For each axis that stays nearby: the change of depth, and that of the highest node it consults.
_MOVES: dict[str | None, tuple[float, float]] = {
    "child": (1, 0),
    "attribute": (1, 0),
    "descendant": (1, 0),
    "descendant-or-self": (0, 0),
    "self": (0, 0),
    "parent": (-1, -1),
    "following-sibling": (0, -1),
    "preceding-sibling": (0, -1),
}
_ANYWHERE = (-math.inf, -math.inf)
_READ_ABOVE = (
    *("id", "element-with-id", "idref", "lang", "root", "path", "base-uri", "generate-id"),
    "function-lookup",
)


def selects_elements(term: Term) -> bool:
    if term.op == "path":
        for part in reversed(term.operands):
            if (part.axis, part.test) != ("self", ANY_NODE):
                return selects_elements(part)
    if term.op == "step":
        return (
            term.test is None or term.test.kind == "element" or term.axis in ("parent", "ancestor")
        )
    if term.op == "filter":
        return selects_elements(term.operands[0])
    if term.op == "union":
        return all(map(selects_elements, term.operands))
    return term.op in ("root", "context-item") or term.function == "id"


def stays_inside(term: Term) -> bool:
    """Whether the context node's subtree is all that the expression reads."""
    return _depths(term, 0)[1] >= 0


def _depths(term: Term, depth: float) -> tuple[float, float]:
    """The least depth of the resulting nodes and of all that is read, from a context at `depth`."""
    op, operands = term.op, term.operands
    if op == "root" or term.function in _READ_ABOVE:
        return _ANYWHERE
    if op == "step":
        move, climb = _MOVES.get(term.axis, _ANYWHERE)
        return depth + move, min(depth + climb, _highest(operands, depth + move))
    if op == "filter":
        depth, highest = _depths(operands[0], depth)
        return depth, min(highest, _highest(operands[1:], depth))
    if op in ("path", "simple-map"):
        highest = depth
        for part in operands:
            depth, read = _depths(part, depth)
            highest = min(highest, read)
        return depth, highest
    inner = [_depths(operand, depth) for operand in operands] or [(depth, depth)]
    highest = min(each[1] for each in inner)
    # A variable may hold any node that has been read, and a function may give one back.
    if op in ("variable", "dynamic-call", "lookup"):
        return min(0, highest), highest
    return min(each[0] for each in inner), highest


def _highest(predicates: Sequence[Term], depth: float) -> float:
    return min([_depths(predicate, depth)[1] for predicate in predicates], default=depth)


def reads_tag_only(term: Term) -> bool:
    """Whether the expression reads only the context node's name, attributes and language."""
    operands = term.operands
    if term.function in NAME_FUNCTIONS and [each.op for each in operands] == ["context-item"]:
        return True
    if term.op == "path" and len(operands) == 2 and operands[0].op == "context-item":
        return operands[1].axis == "attribute" and all(map(stays_inside, operands[1].operands))
    if term.op == "filter":
        return reads_tag_only(operands[0]) and not any(each.reads_item for each in operands[1:])
    if term.op in ("root", "context-item", "path"):
        return False
    return term.function not in set(_READ_ABOVE) - {"lang"} and all(map(reads_tag_only, operands))
