"""Decimal arithmetic, held to Python's."""

import random
from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

import pytest

from tests.xpath.functions.evaluation import evaluate_rows

KEPT = Context(prec=38)
EXACT = Context(prec=1000, rounding=ROUND_HALF_EVEN)


def number(pick):
    digits = pick.choices(
        pick.choice(["0123456789", "9", "09", "05"]), k=pick.choice([1, 2, 5, 18, 19, 20, 37, 38])
    )
    places = pick.choice([0, 0, 1, 2, 10, 20, 38, 60, 100])
    return EXACT.scaleb(Decimal(pick.choice("+-") + "".join(digits)), -places)


def places_of(value):
    return max(0, -EXACT.normalize(value).as_tuple().exponent)


def quotient(left, right):
    longest = KEPT.divide(left, right)
    places = 18 + max(0, places_of(left) - places_of(right))
    usual = EXACT.quantize(EXACT.divide(left, right), Decimal(1).scaleb(-places))
    ends = Fraction(longest) == Fraction(left) / Fraction(right)
    return longest if ends or len(usual.as_tuple().digits) > KEPT.prec else usual


OPERATIONS = {
    "$a + $b": KEPT.add,
    "$a - $b": KEPT.subtract,
    "$a * $b": KEPT.multiply,
    "$a div $b": quotient,
    "$a idiv $b": EXACT.divide_int,
    "$a mod $b": EXACT.remainder,
    "number($a gt $b) - number($a lt $b)": EXACT.compare,
    "round-half-to-even($a, 1)": lambda a, _: EXACT.quantize(a, Decimal("0.1")),
    "xs:decimal(xs:double($a))": lambda a, _: KEPT.plus(Decimal(float(a))),
}


def operands(operation):
    pick = random.Random(1)
    pairs = [(number(pick), number(pick)) for _ in range(1500)]
    return [(a, b, OPERATIONS[operation](a, b)) for a, b in pairs if b]


def results(operation, rows):
    expression = f"let $a := xs:decimal(v[1]), $b := xs:decimal(v[2]) return {operation}"
    return evaluate_rows(expression, [(f"{a:f}", f"{b:f}") for a, b, _ in rows])


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_result_is_exact_or_rounded_to_38_digits(operation):
    rows = [row for row in operands(operation) if row[2].adjusted() < KEPT.prec or not row[2]]
    for (a, b, expected), result in zip(rows, results(operation, rows), strict=True):
        assert Decimal(result) == expected, (a, b)


@pytest.mark.parametrize("operation", ["$a + $b", "$a * $b", "$a div $b", "$a idiv $b"])
def test_a_whole_part_of_more_digits_is_an_error(operation):
    rows = [row for row in operands(operation) if row[2].adjusted() >= KEPT.prec and row[2]]
    assert {results(operation, [row])[0] for row in rows[:40]} == {"FOAR0002"}
