"""Filters with several windows, which are sifted by rough copies of their ends."""

import pytest

from broker import Limits, Matcher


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


def test_a_number_with_an_exponent_lies_on_the_end_of_a_window_that_is_written_without():
    matcher = Matcher()
    matcher.add("equal", "/r[a = 0.00015]")
    matcher.add("inside", "/r[a[. >= 0.0001 and . <= 0.00015] and b[. >= 0.00011 and . < 1]]")
    message = b"<r><a>1.5000000e-04</a><b>1.1000000e-04</b></r>"
    assert sorted(matcher.match(message)) == ["equal", "inside"]
