import gzip
from pathlib import Path

import pytest

from tests.api.processes import ROOT
from tests.api.running import BIG, ORDER, SMALL_ORDER


@pytest.fixture
def orders(xpush):
    Path("large.xml").write_bytes(ORDER)
    Path("small.xml.gz").write_bytes(gzip.compress(SMALL_ORDER))


def test_match_takes_one_filter_or_a_file_of_them(xpush, orders):
    assert xpush("match", BIG, "large.xml") == (0, f"large.xml  {BIG}\n", "")
    assert xpush("match", BIG, stdin=SMALL_ORDER) == (0, "standard input  (no match)\n", "")
    assert xpush("match", BIG, "small.xml.gz", "--require-match").code == 3
    Path("filters").write_text(f"big\t{BIG}\n//total\n")
    assert xpush("match", "filters", ".", "--json").json() == [
        {"file": "large.xml", "matched": ["big", "//total"]},
        {"file": "small.xml.gz", "matched": ["//total"]},
    ]


def test_match_reads_exported_subscriptions(xpush):
    result = xpush(
        "match", ROOT / "examples/subscriptions.json", ROOT / "examples/messages", "--json"
    )
    matched = {Path(line["file"]).stem: line["matched"] for line in result.json()}
    assert matched["payment"] == ["demo-review"]
    assert (matched["shipped-early"], matched["shipped-in-turn"]) == (["demo-audit"], [])


def test_a_message_that_cannot_be_read_fails_alone(xpush, orders):
    Path("torn.xml").write_bytes(b"<order>")
    Path("torn.xml.gz").write_bytes(gzip.compress(ORDER)[:-9])
    for name in ("torn.xml", "torn.xml.gz"):
        result = xpush("match", BIG, name, "large.xml", "--json")
        assert f"{name}: " in result.complaint()
        assert [line["matched"] for line in result.json()] == [[], [BIG]]


def test_the_servers_settings_for_reading_apply(xpush, orders, monkeypatch):
    legacy = "<box>café</box>".encode("cp1252")
    assert "fallback" in xpush("match", "/box = 'café'", stdin=legacy).complaint()
    monkeypatch.setenv("XPUSH_FALLBACK_ENCODING", "cp1252")
    assert xpush("match", "/box = 'café'", "--require-match", stdin=legacy).code == 0
    assert "message_bytes" in xpush("match", BIG, "small.xml.gz", "--message-bytes", 20).complaint()


def test_bad_filters_are_refused_by_place(xpush, orders):
    assert "filters.txt: no such file" in xpush("match", "filters.txt", "large.xml").complaint()
    assert "this is XML" in xpush("match", "large.xml", "large.xml").complaint()
    Path("noted.json").write_text('// Exported\n[{"xpath": "/a"}]')
    assert "line 1, column 1 is not JSON" in xpush("match", "noted.json", "large.xml").complaint()
    for text, reason in [
        ("/a\n/b[\n", "line 2: "),
        ("a\t/a\na\t/b\n", "line 2 (a): another filter"),
        ('[{"xpath": 1}]', "line 1: "),
        ('[{"xpath": "/a", "namespace": {}}]', "namespace"),
        ("# nothing\n", "no filter"),
    ]:
        assert reason in xpush("match", "-", "large.xml", stdin=text.encode()).complaint()


def test_match_warns_and_hints(xpush):
    assert "warning" in xpush("match", "/a[@b = c]", stdin=b"<a/>").err
    assert "urn:shop" in xpush("match", "/a", "--hints", stdin=b'<a xmlns="urn:shop"/>').out
    assert "no match" not in xpush("match", "/a", "--ns", "=*", stdin=b'<a xmlns="urn:shop"/>').out


def test_explain_says_how_a_filter_and_a_selection_run(xpush):
    [shared] = xpush("explain", "/order[@id = '7']", "--json").json()
    assert (shared["every_message"], shared["select"]["plan"]) == (False, "stream")
    assert "every message  yes" in xpush("explain", "count(//*) mod 2 = 0").out
    assert "ordered" in xpush("explain", "/a[b and c]", "--ordered").out
    assert "warning" in xpush("explain", "/a[@b = c]").out
    [aggregate] = xpush("explain", "avg(//total)", "--language", "1.0", "--json").json()
    assert (aggregate["plan"], aggregate["select"]["plan"]) == (None, "stream")
    assert "contains" in xpush("explain", "/a[contain(b, 'c')]").complaint()


def test_match_reads_each_of_several_documents(xpush):
    Path("orders.log").write_bytes(b"<a>1</a>\n<a>&</a>\n<a>3</a>\n")
    outcome = xpush("match", "/a[. > 2]", "orders.log")
    assert outcome.out == "orders.log  (no match)\norders.log #3  /a[. > 2]\n"
    assert "orders.log #2: the message is not well-formed" in outcome.err
    assert "1 of 3 documents matched" in outcome.err
