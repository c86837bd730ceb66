"""`select` in XPath 3.1, the record, and families of namespaces."""

import json
import random
from decimal import Decimal

import pytest

from broker import FilterError, MessageError, explain_select, select, select_many, split
from broker.streaming import Selection, Selector, as_text
from broker.streaming.tree_evaluation import JsonText, SelectionError
from tests.xpath.evaluator.expressions import expand, message

BILL = b'<bill><line n="1"><p>10.10</p></line><line n="2"><p>20.20</p><p>1</p></line></bill>'


@pytest.mark.parametrize(
    ("xpath", "plan", "expected"),
    [
        ("//line[@n = '2']/p[1]/text()", "stream", ["20.20"]),
        ("count(//p)", "stream", [3]),
        ("exists(//line[p = '1'])", "stream", [True]),
        ("sum(//p/xs:decimal(.))", "subtree", [Decimal("31.30")]),
        ("sum(/bill/line/p)", "subtree", [10.1 + 20.2 + 1]),
        ("sum(//none/xs:decimal(.))", "subtree", [0]),
        ("count(//line[p > 15])", "subtree", [1]),
        ("/bill/line[xs:integer(@n) eq 2]/@n", "subtree", ["2"]),
        ("//line[some $p in p satisfies $p > 15]/p/text()", "subtree", ["20.20", "1"]),
        ("/bill/line ! (xs:integer(@n), count(p) > 1)", "subtree", [1, False, 2, True]),
        ("/bill/line[@n = ../line[2]/@n + 0]/@n", "document", ["2"]),
        ("/bill/(.)/line/@n", "stream", ["1", "2"]),
        ("//line[starts-with(@n, '2') and contains(., '')]/@n", "stream", ["2"]),
        ("xs:double(count(//p))", "stream", [3.0]),
        ("xs:string((//none)[1]) = ''", "document", [False]),
        ("sum(//line/max((@n, 0)))", "document", [3.0]),
        ("sum(//line/map{'a': 2}?a)", "document", [4]),
        ("reverse(//@n)", "document", ["2", "1"]),
        (
            "1 to 2, xs:date('2031-05-02') + xs:dayTimeDuration('P1D')",
            "document",
            [1, 2, "2031-05-03"],
        ),
    ],
)
def test_results_and_what_is_held(xpath, plan, expected):
    results = list(select(xpath, BILL, language="3.1"))
    assert results == expected
    assert all(map(isinstance, results, map(type, expected)))
    explained = explain_select(xpath, language="3.1")
    assert (explained.plan, explained.language) == (plan, "3.1")


def test_the_language_is_1_0_where_that_accepts_the_text():
    results = dict(select_many({"old": "sum(//p)", "new": "sum(//p ! xs:decimal(.))"}, BILL))
    assert results == {"old": 10.1 + 20.2 + 1, "new": Decimal("31.3")}
    with pytest.raises(FilterError):
        select("//p ! 1", BILL, language="1.0")


def test_a_large_document_is_not_held():
    document = b"<bill>" + b"<line><p>0.10</p></line>" * 50_000 + b"</bill>"
    total = select("sum(//line/xs:decimal(p))", document, memory_bytes=1 << 20)
    assert list(total) == [5000]
    running = select("sum(//p/xs:decimal(.))", BILL, running=True)
    assert list(map(as_text, running)) == ["10.1", "30.3", "31.3"]
    assert len(list(split("//line[xs:decimal(p[1]) gt 15]", BILL))) == 1


def test_maps_and_arrays_are_json():
    xpath = "/bill/line/map{'n': @n, 'prices': p ! xs:decimal(.), 'none': (), 'a': [1e0 div 0]}"
    (texts,) = Selector().apply(BILL, [Selection(xpath)])
    assert texts == list(select(xpath, BILL))
    assert all(isinstance(text, JsonText) for text in texts)
    assert json.loads(texts[1]) == {"n": "2", "prices": [20.2, 1], "none": None, "a": ["INF"]}


def test_numbers_are_written_as_3_1_writes_them():
    numbers = "(1e0 div 3, 1e6, -1.5e-7, 0e0, 123456e0, 1e0 div 0, 100.0, 0.0000001, 7 * 11)"
    written = list(map(as_text, select(numbers, BILL)))
    assert written == list(select(f"{numbers} ! string()", BILL))


def test_a_dynamic_error_comes_after_the_results_before_it():
    results = select("/bill/line/xs:decimal(p)", BILL)
    assert next(results) == Decimal("10.1")
    with pytest.raises(MessageError, match="XPTY0004"):
        next(results)
    (error,) = Selector().apply(BILL, [Selection("xs:integer((//p)[1])")])
    assert isinstance(error, SelectionError)
    assert "FORG0001" in str(error)


@pytest.mark.parametrize("language", ["1.0", "3.1"])
def test_the_record_can_be_read(language):
    record = {"headers": [("n", "1"), ("n", b"2")], "key": b"k", "topic": "bills"}
    expected = {
        "//line[@n = xpush:header('n')]/@n": ["2"],
        "//line[xpush:key() = 'k']/@n": ["1", "2"],
        "concat(xpush:topic(), count(//p), xpush:header('none'))": ["bills3"],
    }
    for xpath, results in expected.items():
        assert list(select(xpath, BILL, language=language, **record)) == results
        assert Selector().apply(BILL, [Selection(xpath, language=language)], **record) == [results]


def test_the_time_can_be_the_records():
    selection = Selection("current-dateTime()")
    assert Selector().apply(BILL, [selection], timestamp=86_400_500) == [["1970-01-02T00:00:00.5Z"]]


def test_a_family_of_namespaces_streams():
    document = b"<r><a xmlns='urn:a.1'>1</a><a xmlns='urn:a.2.1'>2</a><a xmlns='urn:b'>3</a></r>"
    namespaces = {"a": "urn:a.*", "two": "urn:a.2*", "one": "urn:a.1"}
    xpaths = {prefix: f"sum(//{prefix}:a)" for prefix in namespaces}
    xpaths["literal"] = "sum(//*[namespace-uri() = 'urn:a.*'])"
    assert dict(select_many(xpaths, document, namespaces)) == {
        "a": 3,
        "two": 2,
        "one": 1,
        "literal": 0,
    }
    assert explain_select("//a:a", namespaces).plan == "stream"


def test_a_stream_gives_what_its_message_gives():
    pick, streamed = random.Random(1), 0
    document = message(pick, 6).encode()
    starts = ["//r", "/m/r", "/m/r[2]", "//r[@k = 'a']", "//r/r", "/m/*"]
    forms = [
        "{}[{boolean}]",
        "{}[{boolean}]/n",
        "{} ! ({numbers})",
        "{}/({string})",
        "sum({}/({number}))",
    ]
    forms += ["count({}[{boolean}]//s)", "{}/{step}", "{}[{boolean}]/s ! ({string})"]
    symbols = ("boolean", "numbers", "number", "string", "step")
    for _ in range(2500):
        parts = {symbol: expand(pick, symbol, pick.randint(0, 2)) for symbol in symbols}
        xpath = pick.choice(forms).format(pick.choice(starts), **parts)
        if "$" in xpath or explain_select(xpath, language="3.1").plan == "document":
            continue
        (texts,) = Selector().apply(document, [Selection(xpath, language="3.1")])
        if isinstance(texts, list):
            assert list(map(as_text, select(xpath, document, language="3.1"))) == texts, xpath
            streamed += 1
    assert streamed > 500
