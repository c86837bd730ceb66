"""No expression takes more than its filter's time and memory, or reads outside the message."""

import math

import pytest

from broker import FilterError, Limits, Matcher
from broker.xpath.evaluator.results import OverBudget
from tests.xpath.functions.evaluation import evaluate

MESSAGE = b"<a><n>1</n></a>"
ENDLESS = [
    "sum(1 to 1000000000000) > /a/n",
    "some $n in 1 to 1000000000000 satisfies $n = -/a/n",
    "let $f := function($f, $n) { $f($f, $n + 1) } return $f($f, /a/n)",
    "let $f := function($f, $n) { 1 + for-each($n, $f($f, ?)) } return $f($f, /a/n)",
    "string-length(fold-left(1 to 100, string(/a), function($s, $n) { $s || $s })) > 0",
    "count(fold-left(1 to 100, /a, function($s, $n) { ($s, $s) })) > 0",
    "every $a in 1 to 99999, $b in 1 to 99999, $c in 1 to 99999 satisfies $a + $b + $c > /a/n",
    "fold-left(1 to 999999, abs#1, function($f, $n) { function($x) { $f($x) } })(/a/n)",
    "string-length(format-integer(/a/n, string-join((1 to 3000000) ! '0'))) < 0",
]
HUGE_NUMBERS = {
    "math:pow(10, 1000000000000)": "INF",
    "round(1.5, 1000000000000)": "1.5",
    "round(1.5, -1000000000000)": "0",
    "round-half-to-even(1.5e0, 100000000000000000000)": "1.5",
    "fold-left(1 to 100, 7, function($n, $i) { $n * $n })": "FOAR0002",
    "xs:date('2031-01-01') + xs:dayTimeDuration('P1D') * 1e300": "FODT0002",
    "count(1 to 1000000000000), 999999 = 1 to 1000000000000": "1000000000000 | true",
}
OUTSIDE = {
    "doc": "'a.xml'",
    "doc-available": "'a.xml'",
    "collection": "'a'",
    "uri-collection": "'a'",
    "unparsed-text": "'a.txt'",
    "unparsed-text-lines": "'a.txt'",
    "json-doc": "'a.json'",
    "environment-variable": "'HOME'",
    "transform": "map{}",
    "load-xquery-module": "'a'",
}


@pytest.mark.parametrize("xpath", ENDLESS)
def test_endless_work_is_stopped_and_costs_no_other_filter(xpath):
    matcher = Matcher(limits=Limits(filter_ms=20))
    matcher.add("endless", xpath, language="3.1")
    matcher.add("other", "xs:decimal(/a/n) + 1 eq 2", language="3.1")
    for _ in range(2):
        matched = matcher.match(MESSAGE)
        assert (matched, matched.timed_out) == (["other"], ["endless"])


@pytest.mark.parametrize("xpath", ENDLESS[:6])
def test_memory_stops_it_without_a_time_limit(xpath):
    with pytest.raises(OverBudget):
        evaluate(xpath, MESSAGE.decode(), Limits(filter_ms=math.inf))


@pytest.mark.parametrize(("xpath", "expected"), HUGE_NUMBERS.items())
def test_a_huge_number_costs_no_more_than_a_small_one(xpath, expected):
    assert evaluate(xpath, limits=Limits(filter_ms=100)) == expected


@pytest.mark.parametrize(("name", "argument"), OUTSIDE.items())
def test_nothing_outside_the_message_can_be_named(name, argument):
    for xpath in (f"{name}({argument})", f"{name}#1({argument})"):
        with pytest.raises(FilterError, match="message"):
            Matcher().add("outside", xpath, language="3.1")
    assert evaluate(f"count(function-lookup(xs:QName('fn:{name}'), 1))") == "0"
