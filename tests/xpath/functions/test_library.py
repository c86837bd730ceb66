from pathlib import Path

import pytest

from broker import Limits
from broker.xpath.evaluator.results import OverBudget
from tests.xpath.functions.evaluation import evaluate

LINES = Path(__file__).with_name("library_cases.txt").read_text(encoding="utf-8").splitlines()
CASES = [line.split(" → ") for line in LINES if " → " in line]
# A text of 2^n times the start.
DOUBLED = "fold-left(1 to {}, '{}', function($text, $n) {{ $text || $text }})".format
# Arrays nested n deep, and arrays that share their members so as to hold 2^n.
NESTED = "fold-left(1 to {}, [], function($inner, $n) {{ [$inner] }})".format
SHARED = "fold-left(1 to {}, [], function($inner, $n) {{ [$inner, $inner] }})".format


@pytest.mark.parametrize(("expression", "expected"), CASES)
def test_a_function_gives_what_the_specification_says(expression, expected):
    assert evaluate(expression) == expected


@pytest.mark.parametrize(
    "expression",
    [
        f"let $t := {DOUBLED(16, 'a')} return replace($t, 'a', $t)",
        f"let $t := {DOUBLED(16, 'a')} return string-join((1 to 100000) ! '', $t)",
        f"tokenize({DOUBLED(18, 'a')}, 'a+b|a')",
        f"matches({DOUBLED(6, 'a')}, '(a*)*(a*)*\\1\\2b')",
        "format-date(xs:date('2031-01-01'), '[Y,2000000000]')",
        f"parse-json({DOUBLED(20, '[')})",
        f"parse-xml({DOUBLED(18, '<a>')})",
        f"array:flatten({SHARED(60)})",
        f"map:find({SHARED(60)}, 1)",
        f"serialize({SHARED(60)})",
        f"serialize({SHARED(60)}, map{{'method': 'json'}})",
        f"serialize({NESTED(100000)}, map{{'method': 'adaptive'}})",
        f"deep-equal({SHARED(60)}, {SHARED(60)})",
        "fold-left(1 to 100000, [], array:append#2)",
    ],
)
def test_work_without_a_bound_of_its_own_is_stopped(expression):
    with pytest.raises(OverBudget):
        evaluate(f"count({expression})", limits=Limits(filter_ms=100))


def test_parse_xml_reads_nothing_outside_its_text(tmp_path):
    (tmp_path / "outside").write_text("outside")
    uri = (tmp_path / "outside").as_uri()
    entity = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{uri}">]><a>&e;</a>'
    assert evaluate(f"parse-xml('{entity}')") == "FODC0006"
    assert (
        evaluate(f"""parse-xml('<!DOCTYPE a SYSTEM "{uri}"><a>inside</a>')/string()""") == "inside"
    )


def test_distinct_values_of_long_numbers_takes_linear_time():
    serials = f"(1 to 100000) ! (. + {10**30})"
    assert evaluate(f"count(distinct-values({serials}))") == "100000"
