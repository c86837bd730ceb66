import subprocess
import sys
import threading

import pytest

from broker import FilterError, Limits, Matcher, MessageError, PartialMatch, explain

ORDER = b"<order><total>250</total></order>"
# Cubic in the number of elements, and nothing in it is the same at two context nodes.
ENDLESS = "//*[count(following::*[count(following::*[count(preceding::*) < 0]) > 0]) > 0]"
WIDE = b"<r>" + b"<e/>" * 3000 + b"</r>"


def test_add_replace_and_remove():
    matcher = Matcher()
    assert matcher.match(ORDER) == []
    matcher.add("big", "/order[total > 100]")
    matcher.add("same", "/order[total > 100]")
    assert sorted(matcher.match(ORDER)) == ["big", "same"]
    matcher.add("big", "/order[total > 1000]")
    assert (matcher.match(ORDER), len(matcher)) == (["same"], 2)
    assert matcher.remove("same")
    assert not matcher.remove("same")
    assert (matcher.match(ORDER), "big" in matcher, "same" in matcher) == ([], True, False)


def test_a_call_that_raises_changes_nothing():
    matcher = Matcher()
    matcher.add("big", "/order[total > 100]")
    with pytest.raises(FilterError):
        matcher.add("big", "/order[")
    with pytest.raises(TypeError, match="string"):
        matcher.add(7, "/order")
    with pytest.raises(MessageError):
        matcher.match(ORDER[:-1])
    with pytest.raises(TypeError, match="encode"):
        matcher.match(ORDER.decode())
    assert matcher.match(bytearray(ORDER)) == ["big"]


def test_a_batch_answers_each_message():
    matcher = Matcher()
    matcher.add("big", "/order[total > 100]")
    first, bad, wide, last = matcher.match_batch(
        [ORDER, b"{}", WIDE, ORDER.decode().encode("utf-16")]
    )
    assert (first, wide, last) == (["big"], [], ["big"])
    assert isinstance(bad, MessageError)


def test_filters_change_while_other_threads_match():
    matcher, stop, wrong = Matcher(), threading.Event(), []
    matcher.add("steady", "/order[total > 100 and matches(total, '^2')]")

    def match():
        while not stop.is_set():
            answers = [matcher.match(ORDER), *matcher.match_batch([ORDER] * 20)]
            wrong.extend(each for each in answers if "steady" not in each or "never" in each)

    threads = [threading.Thread(target=match) for _ in range(2)]
    for thread in threads:
        thread.start()
    for n in range(100):
        matcher.add("never", f"/order[total = {n}]/x{n}")
        matcher.add(str(n % 7), f"//total[. > {n}]")
        matcher.remove(str(n % 5))
    stop.set()
    for thread in threads:
        thread.join()
    assert wrong == []


@pytest.mark.parametrize("slow", [ENDLESS, "matches(/r, '(a|b|c)*a[abc]{900}x')"])
def test_a_filter_past_its_time_costs_the_others_nothing(slow):
    matcher = Matcher(limits=Limits(filter_ms=2))
    matcher.add("slow", slow)
    matcher.add("quick", "/r[e and not(f = 1)]")
    text = b"".join(bytes([97 + n * n % 7 % 3]) for n in range(1000)) * 3000
    answer = matcher.match(WIDE[:-4] + text + b"</r>")
    assert isinstance(answer, PartialMatch)
    assert (answer, answer.timed_out, matcher.stats()["timeouts"]) == (["quick"], ["slow"], 1)
    assert type(matcher.match(b"<r><e/></r>")) is list


def test_a_batch_gives_up_on_a_filter_that_is_late_again_and_again():
    matcher = Matcher(limits=Limits(filter_ms=1))
    matcher.add("slow", ENDLESS)
    assert [answer.timed_out for answer in matcher.match_batch([WIDE] * 10)] == [["slow"]] * 10
    assert matcher.stats()["checks"] == 3


@pytest.mark.parametrize(
    ("xpath", "holds"),
    [
        ("//*[count(//*[count(//*) > 1]) > 1]", True),
        ("//e[@i = //e/@j]", False),
        ("//e[@i < //e/@j]", False),
        ("//e[following-sibling::f or preceding-sibling::f or following::f]", False),
        ("//d[.//d[.//d[.//d[count(f) = 1]]]]", False),
        ("//d//d//d//d/ancestor::d/ancestor::d/following::f", False),
    ],
)
def test_filters_that_invite_quadratic_work_do_not_get_it(xpath, holds):
    # Done naively, each would take minutes; the limit leaves room for the slowest machine.
    entries = "".join(f'<e i="{n}" j="-{n + 1}"/>' for n in range(100_000))
    matcher = Matcher(limits=Limits(filter_ms=5000))
    matcher.add("f", xpath)
    answer = matcher.match(f"<r>{'<d>' * 1000}{'</d>' * 1000}{entries}</r>".encode())
    assert (type(answer), answer) == (list, ["f"] * holds)


def test_the_library_imports_no_server():
    code = "import sys, broker; print({'fastapi', 'aiokafka', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("xpath", "plan", "triggers"),
    [
        ("/a[b = 'x']", "machine", ()),
        ("/a[b and not(c)]//d", "machine", ()),
        ("//*[local-name() = 'a']/@k = ('x', 'y')", "machine", ()),
        ("/a[b > 1 and p:c = 'x']", "check", ("/a/p:c[. = 'x']",)),
        ("/a[normalize-space(b) = 'x']", "check", ("/a/b[normalize-space(.) = 'x']",)),
        ("/a/b[1][@k = 7]", "check", ("/a/b/@k[. = 7]",)),
        ("/a[(b = 1 or c = 2) and d > 0]", "check", ("/a/b[. = 1]", "/a/c[. = 2]")),
        ("/a[b[. > 1.5 and . <= 3] and c != 1]", "check", ("/a/b[. > 1.5 and . <= 3]",)),
        ("/a[contains(b, 'overdue')]", "check", ("/a/b[contains(., 'overdue')]",)),
        ("//a[b * 2 > 5]", "check", ("//a/b",)),
        ("//a[../*:b = 'x']", "check", ("//*:b[. = 'x']",)),
        ("//a[preceding::*:b = 'x']", "check", ("//*:b[. = 'x']",)),
        ("count(//a) > 2", "check", ("//a",)),
        ("count(//a) < 2", "scan", ()),
        ("//*[string-length() > 9]", "scan", ()),
        ("/a[b[. > 5 and . < 3]]", "never", ()),
    ],
)
def test_explain(xpath, plan, triggers):
    explanation = explain(xpath, {"p": "urn:p"})
    assert (explanation.plan, explanation.triggers) == (plan, triggers)
    assert explanation.every_message == (plan == "scan")
    assert all(trigger in explanation.summary for trigger in triggers)
