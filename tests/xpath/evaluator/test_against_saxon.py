"""XPath 3.1 held to Saxon, on random expressions."""

import random

import pytest
from saxonche import PySaxonApiError, PySaxonProcessor

from broker import Limits, Matcher
from tests.xpath.evaluator.expressions import expand, expression, message
from tests.xpath.functions.evaluation import evaluate, is_error

LIMITS = Limits(filter_ms=5000)


@pytest.fixture(scope="module")
def saxon():
    return PySaxonProcessor(license=False)


def oracle_on(saxon, text):
    """A function from an expression to its string, or to None if it is an error."""
    processor = saxon.new_xpath_processor()
    processor.set_context(xdm_item=saxon.parse_xml(xml_text=text, encoding="utf-8"))

    def answer(xpath):
        try:
            return processor.evaluate_single(xpath, encoding="utf-8").string_value
        except PySaxonApiError:
            return None

    return answer


# Joins are indexed only in the larger message.
@pytest.mark.parametrize(("seed", "records"), [(1, 3), (2, 4), (3, 12)])
def test_values(saxon, seed, records):
    pick, compared = random.Random(seed), 0
    text = message(pick, records)
    oracle = oracle_on(saxon, text)
    for _ in range(2000):
        xpath = expression(pick)
        # Either may rightly skip a part that would raise an error.
        if (expected := oracle(xpath)) is not None and not is_error(
            value := evaluate(xpath, text, LIMITS)
        ):
            assert value == expected, (xpath, text)
            compared += 1
    assert compared > 1900


def test_filters_that_share_a_matcher(saxon):
    pick, matcher = random.Random(4), Matcher(limits=LIMITS)
    bound = "let $n := 3, $s := 'a', $e := /m/r[2] return "
    filters = [
        f"{bound * ('$' in test)}exists({pick.choice(['/m', '/m/r', '//r', '//s'])}[{test}])"
        for test in (expand(pick, "boolean", pick.randint(1, 3)) for _ in range(400))
    ]
    for xpath in filters:
        matcher.add(xpath, xpath, language="3.1")
    for records in (2, 3, 12):
        text = message(pick, records)
        oracle, matched = oracle_on(saxon, text), set(matcher.match(text.encode()))
        for xpath in filters:
            expected = oracle(xpath)
            if expected is not None and not is_error(evaluate(xpath, text, LIMITS)):
                assert (xpath in matched) == (expected == "true"), (xpath, text)
