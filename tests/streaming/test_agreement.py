"""Seeded random documents and expressions, held to lxml, whole and cut into small parts."""

import os
import random
import re

import pytest

from broker import explain_select, select, select_many
from broker.streaming.plan import automaton, constant_groups
from tests.streaming import samples
from tests.streaming.oracle import comparable, expected, scattered
from tests.streaming.samples import NAMESPACES, Expressions

ROUNDS = int(os.environ.get("PROPERTY_ROUNDS", "1"))


def by_id(xpaths, source):
    results = {key: [] for key in xpaths}
    for key, result in select_many(xpaths, source, NAMESPACES):
        results[key].append(result)
    return {key: comparable(each) for key, each in results.items()}


def assert_many_agree(xpaths, rng):
    document = samples.document(rng)
    xpaths = dict(enumerate(xpaths))
    for source in (document, scattered(document, rng)):
        for key, results in by_id(xpaths, source).items():
            assert results == expected(xpaths[key], document, NAMESPACES), (xpaths[key], document)


@pytest.mark.parametrize("forward", [True, False])
@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_one_expression_agrees_with_lxml(seed, forward):
    rng = random.Random(seed)
    answered = 0
    for _ in range(150):
        document, xpath = samples.document(rng), Expressions(rng, forward).any()
        right = expected(xpath, document, NAMESPACES)
        answered += bool(right)
        for source in (document, scattered(document, rng)):
            assert comparable(select(xpath, source, NAMESPACES)) == right, (xpath, document)
    assert answered > 30


def test_every_forward_expression_streams():
    rng = random.Random(0)
    for _ in range(300):
        xpath = Expressions(rng, forward=True).any()
        assert explain_select(xpath, NAMESPACES).plan == "stream", xpath


@pytest.mark.parametrize("seed", range(10 * ROUNDS))
def test_many_expressions_agree_with_lxml(seed):
    rng = random.Random(seed)
    assert_many_agree([Expressions(rng).any() for _ in range(rng.choice([5, 60]))], rng)


@pytest.mark.parametrize("seed", range(20 * ROUNDS))
def test_expressions_that_differ_only_in_constants_agree_with_lxml(seed, monkeypatch):
    monkeypatch.setattr(constant_groups, "SMALLEST_GROUP", 2 + seed % 3)
    rng = random.Random(seed)
    xpaths = [
        Expressions(random.Random(f"{seed} {shape}"), shape % 2, constants=rng).any()
        for shape in range(10)
        for _ in range(6)
    ]
    assert_many_agree(xpaths, rng)


def test_more_expressions_than_one_mask_has_bits_agree_with_lxml():
    xpaths = [f"//*[@k > {n / 500} or . = '{n % 12}']/@*" for n in range(1300)]
    assert_many_agree(xpaths, random.Random(3))


@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_answers_survive_a_table_that_is_always_dropped(seed, monkeypatch):
    monkeypatch.setattr(automaton, "MAX_TABLE_UNITS", 0)
    rng = random.Random(seed)
    assert_many_agree([Expressions(rng).any() for _ in range(20)], rng)


@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_nothing_is_left_behind_by_a_record_that_has_ended(seed):
    """A gate kept for each record would pass the limit."""
    rng = random.Random(seed)
    paths = (Expressions(rng).path(2) for _ in range(60))
    leaves = re.compile(r"following:|preceding:|ancestor|parent|\.\.|/\*/|lang|self::.*\[")
    xpaths = {path: f"/r/s/s//{path}" for path in paths if not leaves.search(path)}
    record = f"<s><s>{samples.element(rng, 2)}</s></s>"
    document = f'<r xmlns:p="urn:p">{record * 2000}</r>'.encode()
    count = sum(1 for _ in select_many(xpaths, document, NAMESPACES, memory_bytes=60_000))
    single = f'<r xmlns:p="urn:p">{record}</r>'.encode()
    assert count == 2000 * sum(len(expected(x, single, NAMESPACES)) for x in xpaths.values())
