"""Why a part of a filter has no meaning in order, and the character at which it stands."""

from broker.errors import FilterError
from broker.matching.xtrie.reach import ANY_DEPTH, is_own
from broker.xpath.syntax.tree import (
    Call,
    Compare,
    Expr,
    Or,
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

_BY_ID = "id() finds an element anywhere, so it has no place in an ordered filter: test @id instead"
_COMPUTED = "the branches of an ordered filter are plain paths, and these nodes are computed"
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


def refusal(reason: str, expr: Expr) -> FilterError:
    return FilterError(reason, expr.at)


def source_refusal(source: Expr) -> FilterError:
    """For the start of a path that is neither a step nor the root."""
    if isinstance(source, Call) and source.name == "id":
        return refusal(_BY_ID, source)
    return refusal(_UNION if isinstance(source, Union) else _COMPUTED, source)


def position_refusal(predicate: Expr) -> FilterError:
    while parts := [part for part in operands(predicate) if reads_position(part)]:
        predicate = parts[0]
    return refusal(_POSITION, predicate)


def step_refusal(step: Step) -> FilterError:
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
    return FilterError(reason, step.at)


def condition_refusal(expr: Expr, at_document: bool) -> FilterError:
    """`expr` looks at other elements, and is no branch. The outermost cause is named."""
    part, last = expr, expr
    while part.type != "node-set" or isinstance(part, Union):
        if isinstance(part, Or):
            return refusal(_OR, part)
        if isinstance(part, Union):
            return refusal(_UNION, part)
        if isinstance(part, Call) and part.name in ("not", "empty"):
            return refusal(_ABSENCE.format(part.name), part)
        if isinstance(part, Call) and part.name in ("count", "sum"):
            return refusal(_AGGREGATE.format(part.name), part)
        foreign = (each for each in operands(part) if not is_own(each, at_document))
        last, part = part, next(foreign, part)
        if part is last:
            break
    return refusal(_JOIN if isinstance(last, Compare) else _VALUE, last)
