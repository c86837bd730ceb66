"""What an expression reads: only the node that it stands on, other elements, or nothing at all."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from broker.xml.reader import Reader
from broker.xml.tape import Tape
from broker.xpath.evaluator.results import DynamicError, OverBudget
from broker.xpath.kernel import Expression, Query
from broker.xpath.syntax.tree import (
    ANY_NODE,
    Arithmetic,
    Call,
    Compare,
    Expr,
    Filtered,
    NodeTest,
    Other,
    Path,
    Step,
    operands,
)

SELF = Step("self", ANY_NODE)
ANY_DEPTH = Step("descendant-or-self", ANY_NODE)

_NO_NODES = Path((Step("attribute", NodeTest("attribute")),))
_READS_CONTEXT = ("id", "lang", "xpush:header", "xpush:key", "xpush:topic")
_READS_ALL_NODES = ("count", "sum", "boolean", "exists", "empty", "not")


def foreign_parts(expr: Expr, at_document: bool) -> Iterator[Expr]:
    """The paths and calls by which `expr` looks at other elements than its context node."""
    if isinstance(expr, Path):
        is_foreign = (expr.absolute and not at_document) or foreign_step(expr.steps) is not None
    elif isinstance(expr, Filtered):
        is_foreign = not all(map(is_own, expr.predicates))
    else:
        is_foreign = isinstance(expr, Call) and expr.name == "id"
    if is_foreign:
        yield expr
    else:
        for operand in operands(expr):
            yield from foreign_parts(operand, at_document)


def is_own(expr: Expr, at_document: bool = False) -> bool:
    return next(foreign_parts(expr, at_document), None) is None


def foreign_step(steps: tuple[Step, ...]) -> int | None:
    """The index of the first step that leads to more than attributes, text and comments."""
    for index, step in enumerate(steps):
        if step.axis == "child" or step.axis == "descendant":
            stays = step.test.kind != "element" and step.test.kind != "node"
        elif step == ANY_DEPTH:
            stays = index + 1 < len(steps) and steps[index + 1].axis != "self"
        else:
            stays = step.axis == "attribute" or step.axis == "self"
        if not (stays and all(map(is_own, step.predicates))):
            return index
    return None


def is_constant(expr: Expr) -> bool:
    if isinstance(expr, Path | Other) or (isinstance(expr, Call) and expr.name in _READS_CONTEXT):
        return False
    return all(map(is_constant, operands(expr)))


def first_node_read(expr: Expr) -> Path | None:
    """The path, if all that `expr` reads of a message is the first node of one path."""
    variable = [operand for operand in operands(expr) if not is_constant(operand)]
    if len(variable) != 1 or not isinstance(expr, Compare | Arithmetic | Call):
        return None
    if isinstance(expr, Call) and expr.name in _READS_CONTEXT + _READS_ALL_NODES:
        return None
    if not isinstance(variable[0], Path):
        return first_node_read(variable[0])
    if isinstance(expr, Compare) and "date" not in (expr.left.type, expr.right.type):
        return None
    return variable[0]


def substituted(expr: Expr, old: Expr, new: Expr) -> Expr:
    if expr is old:
        return new
    if isinstance(expr, Compare):
        left, right = substituted(expr.left, old, new), substituted(expr.right, old, new)
        return replace(expr, left=left, right=right)
    if isinstance(expr, Arithmetic):
        return replace(expr, parts=tuple(substituted(part, old, new) for part in expr.parts))
    if isinstance(expr, Call):
        return replace(expr, args=tuple(substituted(arg, old, new) for arg in expr.args))
    return expr


def fails_without(expr: Expr, path: Path, language: str) -> bool:
    """Whether `expr` is false when `path`, which is all that it reads, finds nothing."""
    truth = Call("boolean", (substituted(expr, path, _NO_NODES),), "boolean")
    try:
        return not Query(Expression(truth, language=language)).evaluate(_any_tape())
    except (OverBudget, DynamicError):
        return False


@cache
def _any_tape() -> Tape:
    return Reader().read(b"<a/>")
