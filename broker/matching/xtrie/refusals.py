"""Why a part of a filter has no meaning in order, and the character at which it stands."""

from typing import NamedTuple

from broker.errors import FilterError
from broker.matching.xtrie.reach import ANY_DEPTH, is_own
from broker.xpath.syntax.tokens import position, tokenize
from broker.xpath.syntax.tree import (
    Call,
    Compare,
    Expr,
    Or,
    Path,
    Step,
    Union,
    operands,
    reads_position,
)

FROM_THE_ROOT = (
    "a path from the root has no place in the order of a step's branches: "
    "start it at the step, with a name or with .//"
)
ONE_ROOT = (
    "in an ordered filter the operands of and must follow one another, and the root element "
    "follows and precedes nothing: write /log[a][b] for /log/a and /log/b"
)
BY_ID = "id() finds an element anywhere, so it has no place in an ordered filter: test @id instead"

_NO_CHILDREN = "an attribute or a text has no elements in it for an ordered filter to order"
_POSITION = "a position has no meaning in an ordered filter: write a[b][b] for a b after another"
_OR = (
    "or over element branches has no meaning in an ordered filter: add a filter for each "
    "alternative, or write *[self::a or self::b] or a[. = 1 or . = 2]"
)
_UNION = (
    "a union (|) of element branches has no meaning in an ordered filter: add a filter for each "
    "alternative, or write *[self::a or self::b]"
)
_ABSENCE = (
    "{}() over an element branch has no meaning in an ordered filter: "
    "an element that is absent stands nowhere in the order"
)
_AGGREGATE = (
    "{}() over elements has no meaning in an ordered filter, where a branch is one element: "
    "write a[b][b] to ask for two"
)
_JOIN = (
    "in an ordered filter an element branch can only be compared with a string or a number, "
    "as in a[b = 'x']"
)
_VALUE = (
    "in an ordered filter this test must stand on the element that it reads: "
    "write b[contains(., 'x')] for contains(b, 'x')"
)


class Place(NamedTuple):
    """A step as it was written: in the path `expr`, or else as the predicates of `(...)[...]`."""

    step: Step
    expr: Expr
    index_in_path: int = 0


def refusal(xpath: str, reason: str, expr: Expr) -> FilterError:
    return FilterError(reason, position(xpath, expr.at))


def union_refusal(xpath: str, union: Expr) -> FilterError:
    """A union carries the position of its first path, and the bar comes before its second."""
    tokens, at = tokenize(xpath), operands(union)[1].at
    while tokens[at] != "|":
        at -= 1
    return FilterError(_UNION, position(xpath, at))


def position_refusal(xpath: str, predicate: Expr) -> FilterError:
    while parts := [part for part in operands(predicate) if reads_position(part)]:
        predicate = parts[0]
    return refusal(xpath, _POSITION, predicate)


def step_refusal(xpath: str, place: Place) -> FilterError:
    step = place.step
    if step == ANY_DEPTH:
        reason = "in an ordered filter // must lead to an element, an attribute or text()"
    elif step.axis in ("child", "descendant") and step.test.kind == "node":
        reason = (
            "node() may or may not be an element, and an ordered filter orders only elements: "
            "write * or text()"
        )
    elif step.axis in ("child", "descendant", "attribute", "self"):
        reason = _NO_CHILDREN
    else:
        reason = (
            f"the {step.axis} axis has no meaning in an ordered filter, whose steps go down by / "
            "and //: write a[b][c] for a b and then a c"
        )
    return FilterError(reason, position(xpath, _token_of(xpath, place)))


def condition_refusal(xpath: str, expr: Expr, at_document: bool) -> FilterError:
    """`expr` looks at other elements, and is no branch. The outermost cause is named."""
    part, last = expr, expr
    while part.type != "node-set" or isinstance(part, Union):
        if isinstance(part, Or):
            return refusal(xpath, _OR, part)
        if isinstance(part, Union):
            return union_refusal(xpath, part)
        if isinstance(part, Call) and part.name in ("not", "empty"):
            return refusal(xpath, _ABSENCE.format(part.name), part)
        if isinstance(part, Call) and part.name in ("count", "sum"):
            return refusal(xpath, _AGGREGATE.format(part.name), part)
        last, part = part, next(each for each in operands(part) if not is_own(each, at_document))
    return refusal(xpath, _JOIN if isinstance(last, Compare) else _VALUE, last)


def _token_of(xpath: str, place: Place) -> int:
    """Steps carry no position, so those of the path are counted off in its tokens."""
    path, tokens = place.expr, tokenize(xpath)
    if not isinstance(path, Path):
        return path.at
    starts = [] if path.absolute or path.source else [path.at]
    at, depth = path.at, 0
    while len(starts) <= place.index_in_path:
        depth += (tokens[at] in ("(", "[")) - (tokens[at] in (")", "]"))
        if not depth and tokens[at] in ("/", "//"):
            starts += [at, at + 1] if tokens[at] == "//" else [at + 1]
        at += 1
    return starts[place.index_in_path]
