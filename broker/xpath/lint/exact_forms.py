"""Comparisons that the 1.0 dialect makes in doubles or as text, and how to write them exactly."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Literal, NamedTuple

from broker.errors import FilterError
from broker.xpath.kernel import Expression
from broker.xpath.syntax.tree import Arithmetic, Call, Compare, Expr, Number, Path, String

Cause = Literal["rounding", "long integer", "zone", "dates as numbers"]

# From here on, neighbouring whole numbers share a double.
_EXACT_INTEGERS = 2**53
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)?")


class ExactForm(NamedTuple):
    """`text` is XPath 3.1."""

    cause: Cause
    text: str


def is_long_integer(expr: Expr) -> bool:
    return isinstance(expr, Number) and abs(expr.value) >= _EXACT_INTEGERS and expr.digits.isdigit()


def is_date_time(expr: Expr) -> bool:
    return isinstance(expr, String) and bool(_DATE_TIME.fullmatch(expr.value))


def may_be_inexact(side: Expr) -> bool:
    """A quick first test: false for a path, and for a constant that compares as it was meant."""
    if type(side) is String:
        return "T" in side.value and is_date_time(side)
    return type(side) is not Path and (type(side) is not Number or is_long_integer(side))


def exact_forms(compare: Compare, namespaces: Mapping[str, str] | None) -> list[ExactForm]:
    """What the author may have meant. Two paths could hold either kind of date."""
    sides = compare.left, compare.right
    paths = sum(side.type == "node-set" for side in sides)
    casts: list[tuple[Cause, str]] = []
    if any(map(_is_computed_amount, sides)):
        casts = [("rounding", "xs:decimal")]
    elif any(map(is_long_integer, sides)):
        casts = [("long integer", "xs:integer")]
    elif paths and any(map(is_date_time, sides)):
        casts = [("zone", "xs:dateTime")]
    elif paths == 2 and compare.op[0] in "<>":
        casts = [("dates as numbers", "xs:date"), ("dates as numbers", "xs:dateTime")]
    forms = []
    for cause, cast in casts:
        # A side may be nested too deeply to be written out.
        with suppress(FilterError, RecursionError):
            left, right = (_exact(side, cast, namespaces) for side in sides)
            if left and right:
                forms.append(ExactForm(cause, f"{left} {compare.op} {right}"))
    return forms


def _is_computed_amount(expr: Expr) -> bool:
    """Whether it calculates with numbers from the message that may have fractions."""
    if isinstance(expr, Arithmetic):
        return "mod" not in expr.ops and any(
            _is_computed_amount(part) or _read_nodes(part) for part in expr.parts
        )
    return isinstance(expr, Call) and expr.name == "sum"


def _read_nodes(expr: Expr) -> Expr | None:
    """The node-set of `path` or of `number(path)`."""
    if isinstance(expr, Call) and expr.name == "number":
        expr = expr.args[0]
    return expr if expr.type == "node-set" else None


def _exact(expr: Expr, cast: str, namespaces: Mapping[str, str] | None) -> str | None:
    def spelled(part: Expr) -> str:
        return str(Expression(part, namespaces))

    if nodes := _read_nodes(expr):
        return f"{cast}({spelled(nodes)})"
    match expr:
        case Number(value, _, digits) if digits:
            return "-" * (value < 0) + digits
        case String():
            return f"{cast}({spelled(expr)})"
        case Call("sum", (nodes,)):
            source = spelled(nodes) if isinstance(nodes, Path) else f"({spelled(nodes)})"
            return f"sum({source}/{cast}(.))"
        case Call("count"):
            return spelled(expr)
        case Arithmetic(ops, parts):
            words = []
            for op, part in zip(("", *ops), parts, strict=True):
                if (text := _exact(part, cast, namespaces) or _plain_number(part)) is None:
                    return None
                words += [op, f"({text})" if isinstance(part, Arithmetic) else text]
            return " ".join(words[1:])
    return None


def _plain_number(expr: Expr) -> str | None:
    """The -1 that stands for a minus sign."""
    return f"{expr.value:g}" if isinstance(expr, Number) else None
