"""The matcher gives lxml's answers on random input, however it is set up."""

import random

import pytest
from lxml import etree

from broker import Matcher
from tests import oracle
from tests.generators import DTD, NAMESPACES, Fragment, Language, Messages

SETUPS = {
    "default": {},
    "tiny cache": {"cache_bytes": 1024},
    "late": {"early": False},
    "paper": {"triggers": False},
    "paper, late, no cache": {"triggers": False, "early": False, "cache_bytes": 0},
    "paper, ordered by a DTD": {"triggers": False, "dtd": DTD},
}


def disagreements(language, seed, filters=150, messages=30):
    """Match each message cold and warm, with filters added, replaced and removed in between."""
    source, documents, pick = language(seed), Messages(seed), random.Random(seed)
    matchers = {name: Matcher(**setup) for name, setup in SETUPS.items()}
    current = {}

    def add(name):
        ours, theirs = source.filter()
        current[name] = ours, oracle.compile_filter(theirs, NAMESPACES)
        for matcher in matchers.values():
            matcher.add(name, ours, NAMESPACES)

    for n in range(filters):
        add(str(n))
    if seed % 2:
        for matcher in matchers.values():
            matcher.train()
    for n in range(messages):
        message = documents.message(in_order=n % 2)
        root = etree.fromstring(message)
        expected = sorted(name for name, (_, test) in current.items() if test(root))
        for setup, matcher in matchers.items():
            for answer in (matcher.match(message), *matcher.match_batch([message])):
                assert len(answer) == len(set(answer))
                for name in set(answer) ^ set(expected):
                    yield f"{setup}: {current[name][0]} is {name in expected} on {message.decode()}"
        for name in pick.sample(sorted(current), min(len(current), pick.randint(0, 6))):
            del current[name]
            assert all(matcher.remove(name) for matcher in matchers.values())
        for _ in range(pick.randint(0, 8)):
            add(str(pick.randrange(2 * filters)))
    for matcher in matchers.values():
        for name in current:
            matcher.remove(name)
        assert matcher.match(b"<a/>") == []
        assert matcher.stats()["automaton_states"] == 1


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("language", [Fragment, Language])
def test_many_filters(language, seed):
    assert list(disagreements(language, seed))[:3] == []


@pytest.mark.parametrize("seed", range(40))
def test_few_filters_so_that_places_come_and_go(seed):
    assert list(disagreements(Fragment, seed, filters=4))[:3] == []
