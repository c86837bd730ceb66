"""How much of a document an expression can read, and rewriting one operand of it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from broker.xpath.syntax.tree import (
    ANY_NODE,
    And,
    Arithmetic,
    Call,
    Compare,
    Expr,
    Filtered,
    Or,
    Other,
    Path,
    Step,
    Union,
    operands,
)

SELF = Path((Step("self", ANY_NODE),))
NAME_FUNCTIONS = ("namespace-uri", "local-name", "name")
# Besides these, every function converts a node-set to the string value of its first node.
SET_FUNCTIONS = ("count", "sum", "min", "max", "avg", "boolean", "not", "exists", "empty", "id")

# For each axis that stays nearby: the change of depth, and that of the highest node it consults.
_MOVES = {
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


def selects_elements(expr: Expr) -> bool:
    match expr:
        case Path(steps=steps, source=source):
            for step in reversed(steps):
                if (step.axis, step.test) != ("self", ANY_NODE):
                    return step.test.kind == "element" or step.axis in ("parent", "ancestor")
            return source is None or selects_elements(source)
        case Filtered(source=source):
            return selects_elements(source)
        case Union(parts=parts):
            return all(map(selects_elements, parts))
    return isinstance(expr, Call) and expr.name == "id"


def stays_inside(expr: Expr) -> bool:
    """Whether the context node's subtree is all that the expression reads."""
    return _depths(expr, 0)[1] >= 0


def _depths(expr: Expr, depth: float) -> tuple[float, float]:
    """The least depth of the resulting nodes and of all that is read, from a context at `depth`."""
    if _function_of(expr) in _READ_ABOVE:
        return _ANYWHERE
    if isinstance(expr, Other):
        # Its parts may each have another context, but none above the top.
        return 0, min((_depths(part, 0)[1] for part in expr.parts), default=0)
    if isinstance(expr, Path) and expr.absolute:
        return _ANYWHERE
    inner = [_depths(operand, depth) for operand in operands(expr)] or [(depth, depth)]
    depth, highest = min(each[0] for each in inner), min(each[1] for each in inner)
    if isinstance(expr, Filtered):
        highest = min(highest, _highest(expr.predicates, depth))
    for step in expr.steps if isinstance(expr, Path) else ():
        move, climb = _MOVES.get(step.axis, _ANYWHERE)
        highest = min(highest, depth + climb, _highest(step.predicates, depth + move))
        depth += move
    return depth, highest


def _function_of(expr: Expr) -> object:
    if isinstance(expr, Other) and expr.op in ("call", "function-name"):
        return expr.details[1]
    return expr.name if isinstance(expr, Call) else None


def _highest(predicates: Sequence[Expr], depth: float) -> float:
    return min((_depths(predicate, depth)[1] for predicate in predicates), default=depth)


def reads_tag_only(expr: Expr) -> bool:
    """Whether the expression reads only the context node's name, attributes and language."""
    match expr:
        case Call(name=name, args=(argument,)) if name in NAME_FUNCTIONS and argument == SELF:
            return True
        case Path(steps=(Step(axis="attribute") as step,), absolute=False, source=None):
            return all(stays_inside(predicate) for predicate in step.predicates)
        case Call(name="id") | Path() | Filtered():
            return False
    return all(map(reads_tag_only, operands(expr)))


def is_constant(expr: Expr) -> bool:
    if expr.type == "node-set":
        return False
    if isinstance(expr, Call) and expr.name in ("position", "last", "lang"):
        return False
    if isinstance(expr, Call) and expr.name.startswith("xpush:"):
        return False
    return all(map(is_constant, operands(expr)))


def node_sets(expr: Expr) -> Iterator[tuple[Expr, bool]]:
    """The outermost node-sets inside a scalar, each with whether only its first node is read."""
    for operand in operands(expr):
        if operand.type == "node-set":
            yield operand, reads_first(expr)
        else:
            yield from node_sets(operand)


def reads_first(expr: Expr) -> bool:
    """Whether an operand of this expression that is a node-set stands for its first node."""
    return isinstance(expr, Arithmetic) or (
        isinstance(expr, Call) and expr.name not in SET_FUNCTIONS
    )


def rewrite(expr: Expr, change: Callable[[Expr], Expr | None]) -> Expr:
    """Replace the outermost parts of a scalar for which `change` returns something."""
    changed = change(expr)
    if changed is not None:
        return changed
    parts = tuple(rewrite(operand, change) for operand in operands(expr))
    match expr:
        case Compare():
            return replace(expr, left=parts[0], right=parts[1])
        case Call():
            return replace(expr, args=parts)
        case And() | Or() | Arithmetic() | Union():
            return replace(expr, parts=parts)
    return expr
