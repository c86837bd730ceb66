"""Each index of atoms against a plain loop, with enough constants to fill and split its parts."""

import operator
import random

import pytest

from broker import Matcher


def churned(pick, draw, rounds):
    """Yields a matcher and its filters' tests, as the filters first grow many and then few."""
    matcher, tests = Matcher(), {}
    for turn in range(rounds):
        for _ in range(pick.randint(0, 40 if turn < rounds // 2 else 4)):
            name = str(pick.randrange(10**6))
            xpath, tests[name] = draw()
            matcher.add(name, xpath)
        for name in pick.sample(sorted(tests), min(len(tests), 3 if turn < rounds // 2 else 20)):
            matcher.remove(name)
            del tests[name]
        yield matcher, tests


@pytest.mark.parametrize("seed", range(3))
def test_words(seed):
    pick, parts = random.Random(seed), []
    functions = {
        "contains": operator.contains,
        "starts-with": str.startswith,
        "ends-with": str.endswith,
    }

    def word(longest):
        return "".join(pick.choices("aaabbé", k=pick.randint(1, longest)))

    def draw():
        name, part = pick.choice(["contains", *functions]), word(pick.choice([14, 14, 24]))
        parts.append(part)
        path = pick.choice(["/r/t", "//t", "/*/t", "/r/*"])
        return f"{path}[{name}(., '{part}')]", lambda text: functions[name](text, part)

    for matcher, tests in churned(pick, draw, 80):
        text = word(80) + pick.choice(["", *parts[-9:]]) + word(4)
        expected = {name for name, test in tests.items() if test(text)}
        assert set(matcher.match(f"<r><t>{text}</t></r>".encode())) == expected


def test_every_word_is_found_while_its_sieve_is_replaced():
    pick, matcher, words = random.Random(3), Matcher(), []
    for turn in range(2500):
        words.append(f"{pick.getrandbits(48):012x}")
        matcher.add(words[-1], f"/t[contains(., '{words[-1]}')]")
        if pick.random() < 0.4:
            matcher.remove(words.pop(pick.randrange(len(words))))
        if turn % 3 == 0:
            assert set(matcher.match(f"<t>{' '.join(words)}</t>".encode())) == set(words)


@pytest.mark.parametrize("form", ["v = {}", "v = '{}'", "v[contains(., '{}')]"])
def test_one_constant_at_a_crowd_of_places(form):
    pick = random.Random(2)

    def draw():
        name, value = f"n{pick.randrange(150)}", pick.randrange(2)
        path = pick.choice(["/r/", "//", "/*/"]) + name
        return f"{path}[{form.format(value)}]", lambda values: values.get(name) == value

    for matcher, tests in churned(pick, draw, 80):
        values = {f"n{n}": pick.randrange(3) for n in pick.sample(range(150), 100)}
        body = "".join(f"<{name}><v>{value}</v></{name}>" for name, value in values.items())
        expected = [name for name, test in tests.items() if test(values)]
        assert sorted(matcher.match(f"<r>{body}</r>".encode())) == sorted(expected)


@pytest.mark.parametrize("form", ["{}", "'2031-{:03}'", "'k{:03}'"])
def test_intervals_and_their_guards(form):
    pick = random.Random(1)

    def bounds(name):
        low = pick.randrange(200)
        high = low + pick.randrange(60)
        lower, upper = f". >= {form.format(low)}", f". < {form.format(high)}"
        test, span = pick.choice(
            [
                (f"{lower} and {upper}", range(low, high)),
                (lower, range(low, 999)),
                (upper, range(high)),
            ]
        )
        return f"{name}[{test}]", lambda values: any(value in span for value in values[name])

    def draw():
        (one, first), (other, second) = bounds("x"), bounds(pick.choice("xy"))
        return f"/r[{one} and {other}]", lambda values: first(values) and second(values)

    for matcher, tests in churned(pick, draw, 80):
        values = {name: pick.sample(range(260), pick.randint(0, 2)) for name in "xy"}
        body = "".join(
            f"<{name}>{form.format(value).strip(chr(39))}</{name}>"
            for name in values
            for value in values[name]
        )
        expected = {name for name, test in tests.items() if test(values)}
        assert set(matcher.match(f"<r>{body}</r>".encode())) == expected


@pytest.mark.parametrize("triggers", [True, False])
def test_an_index_that_would_read_nested_text_too_often_gives_way_to_checks(triggers):
    matcher = Matcher(triggers=triggers)
    matcher.add("found", "//a[b and contains(., 'needle')]")
    matcher.add("negated", "//a[b and not(contains(., 'needle'))]")
    message = b"<a>" * 200 + b"<b/>needle" + b"x" * 100_000 + b"</a>" * 200
    assert matcher.match(message) == ["found"]
    assert 2 <= matcher.stats()["checks"] < 20
    assert matcher.match(b"<a><b/>hay</a>") == ["negated"]
