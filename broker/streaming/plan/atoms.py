"""Recognises the tests of one node that the streaming kernel makes by itself."""

import math
from typing import NamedTuple

from broker.streaming.plan.analysis import NAME_FUNCTIONS, SELF
from broker.streaming.plan.formulas import NameTest
from broker.xpath.functions.values import RELATIONS, VIEWS, number_of
from broker.xpath.syntax.tree import Arithmetic, Call, Compare, Expr, Number, String

_MIRRORS = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class ComparisonForm(NamedTuple):
    """A comparison of a node's string value, less the constant."""

    relation: int
    view: int
    numeric: bool


class PositionTest(NamedTuple):
    """A test of a node's position, taken modulo `modulus` unless that is 0."""

    relation: int
    number: float
    modulus: float


def mirrored(compare: Compare) -> Compare:
    return Compare(_MIRRORS.get(compare.op, compare.op), compare.right, compare.left)


def _constant_last(expr: Expr) -> Expr:
    if isinstance(expr, Compare) and isinstance(expr.left, String | Number):
        return mirrored(expr)
    return expr


def name_test_of(expr: Expr) -> NameTest | None:
    """For `local-name() = 'x'` and its like."""
    match _constant_last(expr):
        case Compare("=", Call(name, (argument,)), String(value)):
            if name in NAME_FUNCTIONS and argument == SELF and value and value[-1] != "*":
                return NameTest(*(value if name == each else None for each in NAME_FUNCTIONS))
    return None


def comparison_of(expr: Expr) -> tuple[ComparisonForm, str | float] | None:
    """For `. > 3`, `contains(lower-case(.), 'x')` and their like."""
    constant: str | float
    match _constant_last(expr):
        case Call(op, (subject, String(constant))) if op in RELATIONS:
            pass
        case Compare(op, Call("number", (subject,)), Number(constant)):
            pass
        case Compare(op, subject, Number(constant)):
            pass
        case Compare(op, subject, String(constant)):
            if op in _MIRRORS and not math.isnan(number_of(constant)):
                constant = number_of(constant)
        case Call(type="string") as subject:
            op, constant = "!=", ""
        case _:
            return None
    view = _view(subject)
    if view is None:
        return None
    return ComparisonForm(RELATIONS[op], view, not isinstance(constant, str)), constant


def _view(subject: Expr) -> int | None:
    match subject:
        case Call("string", (inner,)):
            return _view(inner)
        case Call(name, (inner,)) if name in VIEWS:
            view = _view(inner)
            # One change of case at most, since the second may not undo the first.
            if view is None or (name != "normalize-space" and view > VIEWS["normalize-space"]):
                return None
            return view | VIEWS[name]
    return 0 if subject == SELF else None


def position_test_of(expr: Expr) -> PositionTest | bool | None:
    """A test of position() against a number, or else whether it asks for the last node."""
    match _constant_last(expr):
        case Compare(op, Call("position"), Number(number)):
            return PositionTest(RELATIONS[op], number, 0)
        case Compare(op, Arithmetic(("mod",), (Call("position"), Number(modulus))), Number(number)):
            return PositionTest(RELATIONS[op], number, modulus) if modulus else None
        case Compare("=" | "!=" | "<" as op, Call("position"), Call("last")):
            return op == "="
        case Compare("=" | "!=" | ">" as op, Call("last"), Call("position")):
            return op == "="
    return None
