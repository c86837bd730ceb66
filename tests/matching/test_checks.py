"""Filters that are checked one by one, and the quick ways in which a check reads a message."""

import math
import random
import re
from types import SimpleNamespace

import pytest
from lxml import etree

from broker import Limits, Matcher, explain
from broker.matching.engine import CompiledFilter, Engine
from broker.xml.reader import Reader

NAMES = ("a", "b", "p:a", "q:a")
NAMESPACES = {"p": "urn:p", "q": "urn:q"}
NUMERAL = re.compile(r"\s*-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*\Z", re.ASCII)


def element(pick, depth):
    name = pick.choice(NAMES)
    attribute = f' n="{pick.randrange(3)}"' * pick.randrange(2)
    children = (element(pick, depth - 1) for _ in range(pick.randint(1, 2) if depth else 0))
    return f"<{name}{attribute}>{' '.join(children) or pick.randrange(3)}</{name}>"


def path(pick):
    return "/".join(pick.choice((*NAMES, "a", "*")) for _ in range(pick.randint(1, 4)))


def condition(pick, depth):
    parts = []
    for _ in range(pick.randint(1, 2)):
        end = pick.choice(("/@n = 1", "/@n > 0", " = '2'", "/text() = '1'", ""))
        if depth and pick.random() < 0.6:
            end = f"[{condition(pick, depth - 1)}]"
        part = pick.choice(("", "", ".//")) + path(pick) + end
        parts.append(f"not({part})" if pick.random() < 0.15 else part)
    return pick.choice((" and ", " and ", " or ")).join(parts)


@pytest.mark.parametrize("seed", range(4))
def test_paths_of_every_length_and_anchors_at_every_depth_have_lxmls_answers(seed):
    pick, matcher, tests = random.Random(seed), Matcher(), {}
    for _ in range(600):
        xpath = f"{pick.choice(('/m/', '//'))}{path(pick)}[{condition(pick, 2)}]"
        tests[xpath] = etree.XPath(f"boolean({xpath})", namespaces=NAMESPACES)
        matcher.add(xpath, xpath, NAMESPACES)
    matched = set()
    for _ in range(25):
        body = "".join(element(pick, pick.randint(2, 10)) for _ in range(4))
        message = f'<m xmlns:p="urn:p" xmlns:q="urn:q">{body}</m>'.encode()
        root = etree.fromstring(message)
        expected = {xpath for xpath, test in tests.items() if test(root)}
        assert set(matcher.match(message)) == expected, message
        matched |= expected
    assert 100 < len(matched) < len(tests)


@pytest.mark.parametrize("lines", [10, 65_529, 65_530, 65_531, 70_000])
def test_a_check_finds_the_last_node_of_a_message_of_any_size(lines):
    matcher = Matcher(limits=Limits(filter_ms=10_000))
    # Thousands of look-ups come first, so that a large message too is worth a table.
    matcher.add("yes", "/m[k = 'rare' and not(x[@n or y]) and t/@n > 1]")
    matcher.add("no", "/m[k = 'rare' and not(x[@n or y]) and t/@n > 2]")
    assert matcher.match(b"<m><k>rare</k>" + b"<x/>" * lines + b"<t n='2'/></m>") == ["yes"]


@pytest.mark.parametrize("seed", range(3))
def test_a_numeral_of_any_length_is_read_exactly(seed):
    pick = random.Random(seed)
    for _ in range(1500):
        characters = [pick.choice("0123456789") for _ in range(pick.randrange(19))]
        for mark in pick.choice(("", ".", ".", ".", "..", "-", "e", "/", ":", " ", "é", ".e")):
            characters.insert(pick.randint(0, len(characters)), mark)
        text = "".join(characters)
        number = float(text) if NUMERAL.match(text) else math.nan
        matcher = Matcher()
        matcher.add("a number", "/m[a >= 0 or a < 0]")
        expected = ["a number"] * (not math.isnan(number))
        if math.isfinite(number):
            matcher.add("equal", f"/m[a = {number!r}]")
            expected.append("equal")
        assert sorted(matcher.match(f"<m><a>{text}</a>1.5</m>".encode())) == expected, text


def test_a_text_of_any_length_equals_itself_alone():
    texts = [("abcdefghijklmnopqrstuvwxyz" * 4)[:size] for size in range(80)]
    matcher = Matcher()
    for text in texts:
        matcher.add(text, f"/m[a = '{text}']")
    for text in texts:
        assert matcher.match(f"<m><a>{text}</a>abc</m>".encode()) == [text]
        assert matcher.match(f"<m><a>{text}?</a></m>".encode()) == []


@pytest.mark.parametrize("seed", range(2))
def test_subscribers_of_equal_filters_come_and_go_in_any_order(seed):
    pick, matcher, current = random.Random(seed), Matcher(), {}
    for _ in range(2000):
        name, value = str(pick.randrange(12)), pick.randrange(4)
        if pick.random() < 0.5:
            assert matcher.remove(name) == (current.pop(name, None) is not None)
        else:
            matcher.add(name, f"/m[a = {value}]", ordered=pick.random() < 0.3)
            current[name] = value
        expected = sorted(name for name in current if current[name] == value)
        assert sorted(matcher.match(b"<m><a>%d</a></m>" % value)) == expected
        assert len(matcher) == len(current)


def test_an_explanation_does_not_depend_on_those_before_it():
    xpath = "/m[@n = 1 and @n = 2]"
    first = explain(xpath).triggers
    for other in ("/m[@n = 1]", "/m[@n = 2]"):
        for _ in range(20):
            explain(other)
        assert explain(xpath).triggers == first


@pytest.mark.parametrize("test", [". = '{}'", "starts-with(., '{}')", "contains(., '{}')"])
def test_a_check_compares_every_byte_of_a_constant_and_none_after_it(test):
    text, matcher, tests = "abcdefghijklmnopqrstuvwxyz0123456789" * 2, Matcher(), {}
    for size in range(len(text)):
        xpath = f"/m[k = 'rare {size}' and not(a[{test.format(text[:size])}])]"
        tests[size] = etree.XPath(f"boolean({xpath})")
        matcher.add(str(size), xpath)
    for size, holds in tests.items():
        changed = [text[:at] + "?" + text[at + 1 : size] for at in range(size)]
        moved = ["-" * gap + text[: size - cut] for gap in (0, 1, 15, 16, 17) for cut in (0, 1)]
        for value in [*changed, *moved, text]:
            # The constant's end follows the value in the message's text.
            message = f"<m><k>rare {size}</k><a>{value}</a>{text[max(size - 1, 0) :]}</m>".encode()
            assert bool(matcher.match(message)) == holds(etree.fromstring(message)), message


@pytest.mark.parametrize(
    ("test", "filler"),
    [
        ("a > 5", "<a>1</a>" * 500),
        ("a[contains(., '7')]", f"<a>{'1' * 50_000}</a>"),
        ("a > 5", f"<a>{' ' * 50_000}1</a>"),
        ("a[normalize-space() = '7']", f"<a>{' ' * 50_000}1</a>"),
    ],
    ids=["many nodes", "a long search", "a long number", "a long view"],
)
def test_a_short_filter_that_has_much_to_read_is_answered_and_charged(test, filler):
    engine = Engine(Reader(), Limits(), 1 << 20)
    numbers = [
        engine.add(CompiledFilter(f"/m[k = 'rare' and {each}]", None, False, None, Limits()), 1)
        for each in (test, f"not({test})")
    ]
    for last, number in zip("71", numbers, strict=True):
        value = f"<m><k>rare</k>{filler}<a>{last}</a></m>".encode()
        batch = engine.match_records([SimpleNamespace(value=value)])
        assert list(memoryview(batch.numbers).cast("I")) == [number]
        assert set(batch.costs) & set(numbers)


def test_a_trigger_that_fires_in_many_lines_finds_the_one_that_holds():
    matcher = Matcher()
    matcher.add("f", "/m/line[k = 'rare' and n > 1]")
    for count in (0, 3, 4, 5, 300):
        lines = b"<line><k>rare</k><n>1</n></line>" * count
        assert matcher.match(b"<m>%s</m>" % lines) == []
        assert matcher.match(b"<m>%s<line><k>rare</k><n>2</n></line></m>" % lines) == ["f"]
