"""The patterns of the 1.0 dialect, held to RE2."""

import random

import pytest

from broker import FilterError
from broker.xml.reader import Reader
from broker.xpath.kernel import Expression, Query
from tests.xpath.functions.re2_oracle import compiled, random_pattern, random_text


def test_a_pattern_is_refused_or_matches_as_in_re2():
    pick, matches = random.Random(1), 0
    texts = [random_text(pick) for _ in range(60)]
    tape = Reader().read(f"<a>{''.join(f'<v>{text}</v>' for text in texts)}</a>".encode())
    for _ in range(3000):
        pattern, flags = random_pattern(pick)
        xpath, oracle = f"//v[matches(., '{pattern}', '{flags}')]", compiled(pattern, flags)
        if oracle is None:
            with pytest.raises(FilterError):
                Expression(xpath, language="1.0")
            continue
        nodes = Query(Expression(xpath, language="1.0")).evaluate(tape)
        expected = [text for text in texts if oracle.search(text)]
        assert [tape.node(node).value for node in nodes] == expected, (pattern, flags)
        matches += len(expected)
    assert matches > 10_000
