"""Ordered filters mean what the brute-force definition says, however the matcher is set up."""

import random

import pytest
from lxml import etree

from broker import FilterError, Matcher
from broker.matching.engine import CompiledFilter
from tests import generators, oracle
from tests.matching.xtrie.definition import NAMESPACES, Definition, Source

SETUPS = {
    "lazy": {},
    "eager": {"eager": True},
    "lazy, with the paper's machine": {"triggers": False, "early": False, "cache_bytes": 0},
}
EMPTY = {"ordered_filters": 0, "ordered_rows": 0, "ordered_substrings": 0, "automaton_states": 1}


def disagreements(seed, filters, messages=15):
    """Filters are added, replaced and removed between messages, and some are not ordered."""
    source, pick = Source(seed), random.Random(seed)
    matchers = {name: Matcher(**setup) for name, setup in SETUPS.items()}
    current = {}

    def add(name):
        text, tree = source.filter()
        if current and pick.random() < 0.1:
            text, tree, _ = current[pick.choice(sorted(current))]
        unordered = None
        if pick.random() < 0.15 and "*:a" not in text and "matches" not in text:
            unordered = oracle.compile_filter(text, NAMESPACES)
        current[name] = text, tree, unordered
        for matcher in matchers.values():
            matcher.add(name, text, NAMESPACES, ordered=unordered is None)

    for n in range(filters):
        add(str(n))
    for _ in range(messages):
        message = source.message()
        definition, root = Definition(message), etree.fromstring(message)
        expected = {
            name
            for name, (_, tree, unordered) in current.items()
            if (unordered(root) if unordered else definition.holds(tree))
        }
        for setup, matcher in matchers.items():
            for answer in (matcher.match(message), *matcher.match_batch([message, message])):
                assert len(answer) == len(set(answer))
                for name in set(answer) ^ expected:
                    yield f"{setup}: {current[name][0]} is {name in expected} on {message.decode()}"
        for name in pick.sample(sorted(current), min(len(current), pick.randint(0, 5))):
            del current[name]
            assert all(matcher.remove(name) for matcher in matchers.values())
        for _ in range(pick.randint(0, 7)):
            add(str(pick.randrange(2 * filters)))
    for matcher in matchers.values():
        for name in current:
            matcher.remove(name)
        assert matcher.stats().items() >= EMPTY.items()


@pytest.mark.parametrize("seed", range(14))
def test_many_filters(seed):
    assert list(disagreements(seed, filters=120))[:3] == []


@pytest.mark.parametrize("seed", range(100, 130))
def test_few_filters_so_that_the_trie_keeps_changing(seed):
    assert list(disagreements(seed, filters=4))[:3] == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("language", ["1.0", "3.1"])
@pytest.mark.parametrize("generator", [generators.Fragment, generators.Language])
def test_any_expression_is_refused_or_means_no_more_than_without_order(generator, language, seed):
    """With no two branches there is nothing to order, and it must mean just the same."""
    source, documents = generator(seed), generators.Messages(seed)
    ordered, unordered, unbranched = Matcher(eager=seed == 1), Matcher(), set()
    for _ in range(500):
        xpath, _ = source.filter()
        try:
            ordered.add(xpath, xpath, generators.NAMESPACES, True, language)
        except FilterError as error:
            assert 0 <= error.position < len(xpath)
            continue
        unordered.add(xpath, xpath, generators.NAMESPACES, False, language)
        if not CompiledFilter(xpath, generators.NAMESPACES, True, language).has_branches:
            unbranched.add(xpath)
    assert len(unbranched) > 20
    for _ in range(50):
        message = documents.message()
        in_order, in_any = set(ordered.match(message)), set(unordered.match(message))
        assert in_any & unbranched <= in_order <= in_any
