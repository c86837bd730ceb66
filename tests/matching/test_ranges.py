"""Filters with several windows, which are sifted by rough copies of their ends."""

import pytest
from lxml import etree

from broker import Limits, Matcher
from tests import oracle
from tests.matching.test_sharing import churn
from tests.matching.windows import SCALES, Windows


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("seed", range(2))
def test_windows_have_lxmls_answers_as_they_come_and_go(seed, scale):
    source, current, matched = Windows(seed, scale), {}, 0
    matchers = [Matcher(), Matcher(cache_bytes=0)]
    for turn in range(12):
        churn(matchers, current, source, 4000 if turn == 9 else 150, oracle.compile_filter)
        for _ in range(30):
            matchers[0].match(source.message())
        message = source.message()
        root = etree.fromstring(message)
        expected = {name for name, (_, test) in current.items() if test(root)}
        for matcher in matchers:
            answer = matcher.match(message)
            assert [current[name][0] for name in expected ^ set(answer)][:3] == [], message
            assert len(answer) == len(expected)
        matched += len(expected)
    assert matched > 500


def matcher_of(form, count=3000):
    matcher = Matcher()
    for number in range(count):
        matcher.add(str(number), form.format(number % 50, number // 50))
    return matcher


@pytest.mark.parametrize(
    "form",
    [
        "/r[a[. >= {0} and . < {0}.9] and l/b[. >= {1} and . < {1}.9] and l/c > 0]",
        "/r[a >= {0} and a < {0}.9]/l[b >= {1} and b < {1}.9 and c > 0]",
        "//l[b[. >= {1} and . < {1}.9] and c[. >= {0} and . < {0}.9]]",
    ],
)
def test_windows_are_decided_without_checks(form):
    matcher = matcher_of(form)
    message = b"<r><a>3.5</a><l><b>2</b><c>3</c></l><l><b>70</b><c>-1</c></l></r>"
    assert matcher.match(message) == ["103"]
    assert matcher.stats()["checks"] == 0


def test_dates_are_sifted_as_exactly_as_numbers():
    matcher = Matcher()
    for day in range(10, 29):
        for other in range(10, 29):
            sent = f"sent[. >= '2031-05-{day}' and . <= '2031-05-{day + 1}']"
            due = f"due[. >= '2031-06-{other}' and . < '2031-06-{other + 1}']"
            matcher.add(f"{day} {other}", f"/r[{sent} and {due}]")
    answer = matcher.match(b"<r><sent>2031-05-12</sent><due>2031-06-20T08:00</due></r>")
    assert sorted(answer) == ["11 20", "12 20"]


def test_windows_on_more_paths_than_have_gauges_are_still_answered():
    matcher = Matcher()
    for number in range(5000):
        matcher.add(str(number), f"/r[a[. > 0 and . < 2] and b{number}[. > 0 and . < 2]]")
    assert sorted(matcher.match(b"<r><a>1</a><b7>1</b7><b8>2</b8><b4999>1</b4999></r>")) == [
        "4999",
        "7",
    ]


def test_windows_that_rule_little_out_give_way_to_sets():
    wide = "a[. > -1 and . < 9{0}] and b[. > -1 and . < 9{1}]"
    matcher = matcher_of(f"/r[{wide} and not(c = 'x') and not(d = {{1}})]", 1000)
    for _ in range(300):
        before = matcher.stats()["checks"]
        assert matcher.match(b"<r><a>1</a><b>1</b><c>x</c></r>") == []
    assert matcher.stats()["checks"] == before
    assert len(matcher.match(b"<r><a>1</a><b>1</b><d>3</d></r>")) == 950


def test_an_error_in_a_trigger_is_named_for_the_filters_that_need_its_value():
    matcher = matcher_of("/r[xs:double(a)[. ge {0} and . lt {0}.9] and b[. >= {1} and . < {1}.9]]")
    assert matcher.match(b"<r><a>3</a><b>2</b></r>") == ["103"]
    answer = matcher.match(b"<r><a>three</a><b>2</b></r>")
    assert answer == []
    assert {str(number) for number in range(100, 150)} <= set(answer.errors)


def test_numbers_nested_too_deep_to_read_again_and_again_are_still_answered():
    matcher = matcher_of("/r[k[. >= {0} and . < {0}.9] and .//a[. >= {1} and . < {1}.9]]", 150)
    message = b"<r><k>3</k>" + b"<a>" * 200 + b" " * 100_000 + b"2" + b"</a>" * 200 + b"</r>"
    assert matcher.match(message) == ["103"]


def test_a_message_with_more_numbers_than_gauges_keep_is_still_answered():
    matcher = Matcher(limits=Limits(filter_ms=10_000))
    for number in range(4):
        matcher.add(str(number), f"/r[k[. > 0 and . < 2] and a[. > {number} and . < {number}.9]]")
    message = b"<r><k>1</k>" + b"<a>9</a>" * 1_100_000 + b"<a>2.5</a></r>"
    assert matcher.match(message) == ["2"]
