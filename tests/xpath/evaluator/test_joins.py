"""Joins take linear time: none of these would end within its limit by nested loops."""

import pytest

from broker import Limits, Matcher
from tests.xpath.functions.evaluation import evaluate

RECORDS = 20_000
LIMITS = Limits(filter_ms=500)


def batch(*ids):
    records = "".join(f"<r k='{id}'><id>{id}</id></r>" for id in ids)
    return f"<batch>{records}</batch>"


DISTINCT, REPEATING = batch(*range(RECORDS)), batch(*range(RECORDS), RECORDS - 1)
IN_BOTH = [
    "/batch/r[id = preceding-sibling::r/id]",
    "/batch/r[following-sibling::r/@k = @k]",
    "//id[. = preceding::id]",
    "//id[. = ../following-sibling::r/id]",
    "/batch/r[number(id) = following::id]",
    "/batch/r[number(id) <= preceding-sibling::r/id]",
    f"/batch/r[following-sibling::r[id = {RECORDS - 1}]][id = {RECORDS - 1}]",
    f"count(/batch/r[id = /batch/r/@k]) > {RECORDS}",
    f"count(/batch/r[id = ../r/@k]) > {RECORDS}",
    f"count(/batch/r[id >= sum(../r/id) div {RECORDS * RECORDS}]) > {RECORDS - 1}",
]
IN_3_1 = [
    "count(//id) != count(distinct-values(//id))",
    "some $r in /batch/r satisfies count(/batch/r[id = $r/id]) > 1",
    "some $k in //@k satisfies /batch/r[@k eq $k][2]",
    "let $all := //r return some $r in $all satisfies count($all[@k = $r/id]) > 1",
    "/batch/r[xs:integer(id) = preceding-sibling::r/xs:integer(id)]",
]


@pytest.mark.parametrize(
    ("xpath", "language"),
    [*((xpath, "1.0") for xpath in IN_BOTH), *((xpath, "3.1") for xpath in IN_BOTH + IN_3_1)],
)
def test_a_repeated_id_is_found_among_many_records(xpath, language):
    matcher = Matcher(limits=LIMITS)
    matcher.add("repeats", xpath, language=language)
    for message, expected in ((DISTINCT, []), (REPEATING, ["repeats"])):
        matched = matcher.match(message.encode())
        assert (matched, getattr(matched, "timed_out", [])) == (expected, [])


def test_an_index_raises_no_error_that_the_order_written_avoids():
    message = batch(*range(100), "last")
    assert (
        evaluate("count(/batch/r[@k != 'last'][preceding-sibling::r/xs:integer(id) = 7])", message)
        == "92"
    )
    assert evaluate("count(/batch/r[@k != 'last'][number(id) > preceding::id])", message) == "99"
