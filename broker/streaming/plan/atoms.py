"""Recognises the tests of one node that the streaming kernel makes by itself."""

import math
from typing import Any, NamedTuple

from broker.streaming.plan.formulas import NameTest
from broker.streaming.plan.terms import NAME_FUNCTIONS
from broker.xpath.functions.values import RELATIONS
from broker.xpath.kernel import Term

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


def _uncast(term: Term) -> Term:
    """Less the casts that keep a number a number, or a text a text."""
    while term.op == "cast" and not term.may_fail and term.type == term.operands[0].type != "any":
        term = term.operands[0]
    return term


def _compared(term: Term) -> tuple[str, Term, Term] | None:
    """The sign and the sides of a comparison, with a literal or last() on the right."""
    if (sign := term.sign) is None:
        return None
    left, right = map(_uncast, term.operands)
    if left.op in ("literal", "last"):
        return _MIRRORS.get(sign, sign), right, left
    return sign, left, right


def name_test_of(term: Term) -> NameTest | None:
    """For `local-name() = 'x'` and its like."""
    match _compared(term):
        case "=", Term(function=name, operands=(Term(op="context-item"),)), Term(
            op="literal", value=str(value)
        ) if name in NAME_FUNCTIONS and value and value[-1] != "*":
            return NameTest(*(value if name == each else None for each in NAME_FUNCTIONS))
    return None


def comparison_of(condition: tuple[Any, ...]) -> tuple[ComparisonForm, str | float] | None:
    """For a test of the node's own value, as `Term.condition` gives it."""
    match condition:
        case "text", relation, view, text if relation in RELATIONS:
            return ComparisonForm(RELATIONS[relation], view, False), text
        case "range", "number", low, high if low == high or -math.inf == low or high == math.inf:
            relation = "=" if low == high else ">=" if high == math.inf else "<="
            return ComparisonForm(RELATIONS[relation], 0, True), high if relation == "<=" else low
        case "not", test if (found := comparison_of(test)) and found[0].relation == RELATIONS["="]:
            return found[0]._replace(relation=RELATIONS["!="]), found[1]
    return None


def position_test_of(predicate: Term) -> PositionTest | bool | None:
    """A test of position() against a number, or else whether it asks for the last node."""
    if predicate.op == "last":
        return True
    if predicate.op == "literal" and isinstance(predicate.value, float):
        return PositionTest(RELATIONS["="], predicate.value, 0)
    match _compared(predicate):
        case sign, Term(op="position"), Term(op="last") if sign in ("=", "!=", "<"):
            return sign == "="
        case sign, Term(op="position"), Term(op="literal", value=float(number)):
            return PositionTest(RELATIONS[sign], number, 0)
        case sign, Term(op="arithmetic", value="%", operands=(left, right)), Term(
            op="literal", value=float(number)
        ) if _uncast(left).op == "position" and isinstance(right.value, float) and right.value:
            return PositionTest(RELATIONS[sign], number, right.value)
    return None
