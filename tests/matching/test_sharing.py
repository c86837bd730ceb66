"""Thousands of rules that test the same few values, and so are decided together as sets."""

import pytest
from lxml import etree

from broker import Limits, Matcher, MatchResult, PartialMatch, explain
from broker.xml.reader import Reader
from broker.xpath.evaluator.results import DynamicError
from broker.xpath.kernel import Expression, Query
from tests import oracle
from tests.matching.overlapping import Bills, ExactRules, Rules
from tests.matching.windows import SCALES, Windows

SETUPS = [{}, {"cache_bytes": 0}]


def churn(matchers, current, rules, count, compile, language=None):
    for name in rules.sample(sorted(current), min(count, len(current))):
        del current[name]
        assert all(matcher.remove(name) for matcher in matchers)
    for _ in range(rules.randint(0, count) if current else 5000):
        name, xpath = str(rules.randrange(10_000)), rules.rule()
        current[name] = xpath, compile(xpath)
        for matcher in matchers:
            matcher.add(name, xpath, language=language)


def follow_lxml_under_churn(rules, messages, turns, emptied):
    """Returns the number of matches. In one turn, `emptied` rules go at once."""
    matchers, current, matched = [Matcher(**setup) for setup in SETUPS], {}, 0
    for turn in range(turns):
        churn(
            matchers, current, rules, emptied if turn == turns - 4 else 150, oracle.compile_filter
        )
        for _ in range(20):
            matchers[0].match(messages.message())
        message = messages.message()
        root = etree.fromstring(message)
        expected = {name for name, (_, test) in current.items() if test(root)}
        for matcher in matchers:
            answer = matcher.match(message)
            assert [current[name][0] for name in expected ^ set(answer)][:3] == [], message
            assert len(answer) == len(expected)
        matched += len(expected)
    for name in current:
        matchers[0].remove(name)
    assert matchers[0].stats()["automaton_states"] == 1
    return matched


@pytest.mark.parametrize("seed", range(4))
def test_overlapping_rules_have_lxmls_answers_as_they_come_and_go(seed):
    assert follow_lxml_under_churn(Rules(seed), Bills(seed), 16, 2500) > 500


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("seed", range(2))
def test_windows_have_lxmls_answers_as_they_come_and_go(seed, scale):
    source = Windows(seed, scale)
    assert follow_lxml_under_churn(source, source, 12, 3500) > 500


@pytest.mark.parametrize("seed", range(3))
def test_with_errors_about_an_answer_never_depends_on_the_other_filters(seed):
    def compile(xpath):
        alone = Matcher(0)
        alone.add("alone", xpath, language="3.1")
        return alone, Query(Expression(f"boolean({xpath})", language="3.1"))

    rules, bills, shared, sampled = ExactRules(seed), Bills(seed), Matcher(), {}
    for number in range(4000):
        shared.add(str(number), xpath := rules.rule(), language="3.1")
        if number % 16 == 0:
            sampled[str(number)] = xpath, *compile(xpath)
    errors = 0
    for _ in range(60):
        message = bills.message()
        answer, tape = shared.match(message), Reader().read(message)
        matched, failed = set(answer), getattr(answer, "errors", {})
        for name, (xpath, alone, whole) in sampled.items():
            assert (name in matched) == bool(alone.match(message)), (xpath, message)
            try:
                # An optimisation may avoid an error, but never changes an answer.
                holds = whole.evaluate(tape)[0].text == "true"
            except DynamicError:
                continue
            assert (name in matched) == holds, (xpath, message)
        assert not matched & set(failed)
        errors += len(failed)
    assert errors


@pytest.mark.parametrize(
    "form",
    [
        "/bill/line[@unit = 'a' and tax = 't{0}' and item/group = 'g{1}']",
        "/bill[@kind = 'a'][head/from = ('f{0}', 'a')]//line[not(tax = 't{1}')][{1} <= price]",
        "/bill[sum(line/price) >= {0} and sum(line/price) < {0}.{1}5]",
        "/bill/line[matches(tax, '^t{0}$') and contains(lower-case(item/group), 'g{1}')]",
        "some $l in //line satisfies ($l/tax eq 't{0}' and xs:decimal($l/price) gt {1})",
    ],
)
def test_thousands_of_shared_rules_take_hardly_a_check(form):
    matcher = Matcher()
    for number in range(2000):
        matcher.add(str(number), form.format(number % 40, number // 40))
    line = "<line unit='a'><tax>t3</tax><item><group>g3</group></item><price>3.2</price></line>"
    message = f"<bill kind='a'><head><from>a</from></head>{line}</bill>".encode()
    assert matcher.match(message)
    # A trigger that only a handful of rules share wakes them one by one.
    assert matcher.stats()["checks"] <= 20
    assert explain(form.format(1, 2)).shared


def test_rules_on_a_header_and_one_of_many_lines_take_no_checks():
    matcher = Matcher()
    for number in range(4000):
        line = f"line[@unit = 'u{number % 4}' and tax = 't{number // 4 % 5}']"
        matcher.add(str(number), f"/bill[@kind = 'k{number % 13}'][not(x = {number})]/{line}")
    lines = "<line unit='u0'><tax>t1</tax></line><line unit='u1'><tax>t0</tax></line>"
    for _ in range(50):
        before = matcher.stats()["checks"]
        answer = matcher.match(f"<bill kind='k0'>{lines}</bill>".encode())
    assert sorted(map(int, answer)) == [n for n in range(0, 4000, 13) if n % 20 in (1, 4)]
    assert matcher.stats()["checks"] - before < len(answer)


def test_a_check_that_starts_at_one_line_does_not_credit_another():
    matcher = Matcher()
    matcher.add("f", "/bill/line[not(x)][.//group = 'c']")
    second = "<line><x/><group>c</group><group>c</group></line>"
    assert matcher.match(f"<bill><line><group/><group/></line>{second}</bill>".encode()) == []


def test_a_slow_shared_value_costs_only_the_filters_that_need_it():
    slow = "count(//e[count(following::*[count(following::*[count(preceding::*) < 0]) > 0]) > 0])"
    matcher = Matcher(limits=Limits(filter_ms=5))
    for number in range(30):
        matcher.add(f"slow {number}", f"/r[@k = 'x' and {slow} = {number}]")
        matcher.add(f"quick {number}", f"/r[@k = 'x' and count(e) > {number}]")
        matcher.add(f"decided {number}", f"/r[@k = 'y' and {slow} = {number}]")
    answer = matcher.match(b"<r k='x'>" + b"<e/>" * 3000 + b"</r>")
    assert isinstance(answer, PartialMatch)
    assert sorted(answer) == sorted(f"quick {number}" for number in range(30))
    assert sorted(answer.timed_out) == sorted(f"slow {number}" for number in range(30))


@pytest.mark.parametrize("others", [0, 100])
def test_a_dynamic_error_is_no_match_and_is_named(others):
    matcher = Matcher()
    for number in range(others + 1):
        matcher.add(str(number), f"/bill[xs:decimal(total) gt {number}]")
    matcher.add("fine", "/bill/total")
    answer = matcher.match(b"<bill><total>12,50</total></bill>")
    assert (type(answer), answer, len(answer.errors)) == (MatchResult, ["fine"], others + 1)
    assert "FORG0001" in answer.errors["0"]
    assert type(matcher.match(b"<bill><total>0.5</total></bill>")) is list


@pytest.mark.parametrize("copies", [1, 40])
@pytest.mark.parametrize(
    ("test", "passing", "failing"),
    [
        ("xs:integer(v) gt 9007199254740993000", "9007199254740993001", "9007199254740993000"),
        ("xs:integer(v) eq 9007199254740993001", "9007199254740993001", "9007199254740993002"),
        ("xs:decimal(v) gt 0.1", "0.1000000000000000000001", "0.10"),
        ("xs:decimal(v) lt 0.1", "0.0999999999999999999999", "0.10"),
        ("xs:decimal(v) ne 0.1", "0.1000000000000000000001", "0.10"),
        ("xs:float(v) eq 0.1", "0.1", "0.2"),
        ("xs:decimal(v) eq 0.1e0", "0.1000000000000000000001", "0.2"),
        (
            "xs:dateTime(v) gt xs:dateTime('2031-05-02T04:00:00Z')",
            "2031-05-01T23:00:00.000000001-05:00",
            "2031-05-02T06:00:00+02:00",
        ),
        ("v = true()", " 1 ", "false"),
        ("v > xs:dayTimeDuration('PT1H')", "PT61M", "PT60M"),
    ],
)
def test_exact_values_stay_exact_in_the_indexes_of_doubles(test, passing, failing, copies):
    matcher = Matcher()
    for number in range(copies):
        matcher.add(str(number), f"/r[{test} and not(x{number})]", language="3.1")
    assert len(matcher.match(f"<r><v>{passing}</v></r>".encode())) == copies
    assert matcher.match(f"<r><v>{failing}</v></r>".encode()) == []
