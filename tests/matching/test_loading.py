"""Adding many filters in one call gives what adding them one by one does."""

import random

import pytest

from broker import FilterError, Limits
from broker.matching.engine import CompiledFilter, Engine, Setting
from broker.routing.records import PlainRecord
from broker.xml.reader import Reader
from tests import generators


def matches(engine, records):
    batch = engine.match_records(records)
    numbers, ends = memoryview(batch.numbers).cast("I"), list(memoryview(batch.ends).cast("I"))
    return [sorted(numbers[start:end]) for start, end in zip([0, *ends], ends, strict=False)]


@pytest.mark.parametrize("count", [0, 1, 300, 5000])
def test_all_at_once_is_one_by_one(count):
    source, pick, limits = generators.Language(count), random.Random(count), Limits()
    xpaths = [source.filter()[0] for _ in range(count)]
    for bad in ("/a[", "\ud800", None, "/a" * 40_000, "/a" + "[b]" * 20_000)[: count // 2]:
        xpaths[pick.randrange(count)] = bad
    kinds = [
        (generators.NAMESPACES, False, None),
        (generators.NAMESPACES, True, "1.0"),
        (generators.NAMESPACES, False, "3.1"),
        ({"not a prefix": "urn:p"}, False, None),
        (None, False, "2.0"),
    ]
    chosen = pick.choices(kinds, [5, 3, 3, 1, 1], k=count)
    together, alone, expected = Engine(Reader(), limits, 1 << 20), Engine(Reader(), limits, 0), []
    for xpath, kind in zip(xpaths, chosen, strict=True):
        try:
            expected.append(alone.add(CompiledFilter(xpath, *kind)))
        except FilterError:
            expected.append(-1)
    assert together.add_all(xpaths, [Setting(*kind, limits, 0) for kind in chosen]) == expected
    messages = generators.Messages(count)
    records = [PlainRecord("in", 0, at, 0, None, messages.message(), ()) for at in range(20)]
    assert matches(together, records) == matches(alone, records)
