"""The event at which each candidate is decided. A part of the source is one event."""

import itertools
import re

import pytest

from broker import MessageError, select, select_many
from tests.streaming.oracle import Parts


def timeline(xpath, document, **settings):
    """Each result, with as much of the document as had been read."""
    parts = re.findall(r"<[^>]*>|[^<]+", document)
    source = Parts(parts)
    return [
        (result, "".join(parts[: source.given])) for result in select(xpath, source, **settings)
    ]


def assert_emitted(xpath, marked, results):
    """`marked` has a `|` after each event that must emit a result."""
    sections = marked.split("|")
    read = list(itertools.accumulate(sections[:-1]))
    assert timeline(xpath, "".join(sections)) == list(zip(results, read, strict=True))


@pytest.mark.parametrize(
    ("xpath", "marked", "results"),
    [
        # After Debarbieux and others, figures 2 and 5: both authors wait for the title's text.
        (
            "//book[starts-with(title, 'XML')]/auth/@n",
            '<lib><book><auth n="1"/><auth n="2"/><title>XML streams||</title>'
            '<auth n="3"/>|</book></lib>',
            ["1", "2", "3"],
        ),
        # After Peng and Chawathe, example 1: the first book's price comes late, the year later.
        (
            "/pub[year > 2000]/book[price < 11]/author/text()",
            "<pub><book><price>14</price><author>Ada</author><price>9</price></book>"
            "<book><price>13</price><author>Bo</author></book><year>2031</year>|<x/></pub>",
            ["Ada"],
        ),
        # After their example 2: three ways lead to Z, and only the middle one holds.
        (
            "//pub[year > 2000]//book[author]//name/text()",
            "<pub><book><name>X</name><author/></book><book><name>Y</name>"
            "<pub><book><name>Z</name><author/></book><year>1999</year></pub></book>"
            "<year>2031</year>||</pub>",
            ["X", "Z"],
        ),
        # After their example 3: a price waits for the author, and the next does not wait at all.
        (
            "/pub/book[author]/price/@v",
            '<pub><book><price v="1"/><author>|A</author><price v="2">|</price></book></pub>',
            ["1", "2"],
        ),
        ("//a/@n", '<r><a n="1">|<a n="2">|</a></a></r>', ["1", "2"]),
        ("//a", "<r><a><a>x</a></a>||<b/></r>", ["<a><a>x</a></a>", "<a>x</a>"]),
        ("//a[following::b]/@n", '<r><a n="1"><b/></a><a n="2"/><c><b>||</b></c></r>', ["1", "2"]),
        ("//a[following-sibling::b]/@n", '<r><a n="1"/><c><b/></c><b>|</b></r>', ["1"]),
        ("//a[not(following-sibling::b)]/@n", '<r><c><a n="1"/><x/></c>|<b/></r>', ["1"]),
        ("//a[not(b)]/@n", '<r><a n="1"><c/></a>|<a n="2"><b/></a></r>', ["1"]),
        ("//a[not(@m)]/@n", '<r><a n="1">|<c/></a></r>', ["1"]),
        ("//a[b or c]/@n", '<r><a n="1"><x/><c>|</c><b/></a></r>', ["1"]),
        ("//a[b and .//c]/@n", '<r><a n="1"><x><c/></x><b>|</b></a></r>', ["1"]),
        ("//a[not(not(b))]/@n", '<r><a n="1"><b>|</b></a></r>', ["1"]),
        ("//a[contains(., 'xy')]/@n", '<r><a n="1">wx<b>y|</b>z</a></r>', ["1"]),
        ("//a[. != 'xy']/@n", '<r><a n="1">x<b>z|</b>y</a></r>', ["1"]),
        ("//a[not(. > 1)]/@n", '<r><a n="1">1<b>z|</b>y</a></r>', ["1"]),
        ("//a[not(starts-with(b, 'x'))]/@n", '<r><a n="1"><b>y|</b><b>x</b></a></r>', ["1"]),
        ("/r/a[last()]/@n", '<r><a n="1"/><a n="2"/><b/></r>|', ["2"]),
        ("/r/a[count(b) = 1]/@n", '<r><a n="1"><b/></a>|<a n="2"/></r>', ["1"]),
        ("//a/b/../@n", '<r n="0"><a n="1"><b>|</b></a></r>', ["1"]),
        ("boolean(//b)", "<r><a/><b>|</b></r>", [True]),
        ("string(//b)", "<r><b>x</b>|<b>y</b></r>", ["x"]),
    ],
)
def test_a_result_is_emitted_at_the_event_that_decides_it(xpath, marked, results):
    assert_emitted(xpath, marked, results)


@pytest.mark.parametrize(
    ("rejected", "marked"),
    [
        # After Debarbieux and others' introduction: the publisher rejects the book, not its end.
        (
            "//book[not(pub/text() = 'Springer')][contains(., 'Lille')]",
            "<book><z n='1'/><pub>Springer</pub>|<content>Lille</content></book>",
        ),
        ("//a[not(b)]", "<a><z n='1'/><b>|</b></a>"),
        ("//a[not(following::b)]", "<a/><z n='1'/><c><b>|</b></c>"),
        ("//a[not(b or c) and d]", "<a><z n='1'/><d/><c>|</c></a>"),
        ("//a[. = 'xy']", "<a><z n='1'/>xz|<b/></a>"),
        ("//a[starts-with(b, 'x')]", "<a><z n='1'/><b>y|</b><b>x</b></a>"),
        ("//a[@k]", "<a><z n='1'/>|</a>"),
    ],
)
def test_a_candidate_is_dropped_at_the_event_that_decides_it(rejected, marked):
    """Results keep document order, so a later one comes out at the moment of the drop."""
    assert_emitted(f"{rejected} | //z/@n", f"<r>{marked}</r>", ["1"])


def test_running_values_come_as_each_node_is_decided():
    document = "<r><a><v>2</v><ok/></a><a><v>9</v></a><a><ok/><v>5</v></a></r>"
    assert timeline("sum(//a[ok]/v)", document, running=True) == [
        (2, "<r><a><v>2</v><ok/>"),
        (7, document.removesuffix("</a></r>")),
    ]


def test_an_undecided_expression_does_not_hold_back_another():
    source = Parts(["<r>", "<a/>", "<b/>", "</r>"])
    results = select_many({"slow": "//a[not(following::c)]", "quick": "//b"}, source)
    assert (next(results), source.given) == (("quick", "<b/>"), 3)
    assert list(results) == [("slow", "<a/>")]


def records(record, count=3000):
    """About a megabyte for a record of 300 bytes."""
    return Parts(itertools.chain(["<r>"], [record * 50] * (count // 50), ["<end/></r>"]))


FILLER = f"<t>{'x' * 300}</t>"


@pytest.mark.parametrize(
    ("xpath", "count"),
    [
        ("//a", 3000),
        ("//a[t]/t", 3000),
        ("//a[nothing]", 0),
        ("/r[not(a)]", 0),
        ("/r[end]/a[nothing]", 0),
        ("/r[contains(., 'y')]/end", 0),
        ("/r[ends-with(., 'x')]/end", 1),
        ("//*[. = 'y' or . > 1]", 0),
        ("//a[following-sibling::a]", 2999),
        ("//a[following::a[t]]", 2999),
        ("//a[preceding::a[nothing]]", 0),
        ("//a[string-length(t) > count(*)]", 3000),
        ("//a/t[last() - 0]", 3000),
        ("/r/a//t/..", 3000),
        ("//*[normalize-space() = 'y' or starts-with(lower-case(.), 'y')]", 0),
        ("/r/a/*[count(*) = 0][1]", 3000),
        ("/r/a/t//preceding-sibling::*", 0),
        ("count(//a[following::end])", 1),
        ("count(/r[end]/a)", 1),
    ],
)
def test_only_undecided_candidates_are_held(xpath, count):
    results = select(xpath, records(f"<a>{FILLER}</a>"), memory_bytes=100_000)
    assert sum(1 for _ in results) == count


@pytest.mark.parametrize("xpath", ["/r", "/r[end]/a", "//a[following::end]", "//a[t = /r/end]"])
def test_holding_too_much_names_the_limit(xpath):
    with pytest.raises(MessageError, match=r"memory limit of 100,000 bytes \(memory_bytes\)"):
        list(select(xpath, records(f"<a>{FILLER}</a>"), memory_bytes=100_000))


@pytest.mark.parametrize("xpath", ["//a[following::b]", "//a[following-sibling::a[following::b]]"])
def test_a_long_line_of_waiting_candidates_is_decided_at_once(xpath):
    """Touching every candidate at every event would take 10^10 steps."""
    count = sum(1 for _ in select(xpath, b"<r>" + b"<a/>" * 150_000 + b"<b/></r>"))
    assert count == 150_000 - ("sibling" in xpath)


def test_leaving_many_candidates_undecided_frees_them():
    source = Parts(["<r><c/>", *["<a/>" * 10_000] * 30, "<d/>"])
    results = select_many({1: "//a[following::b]", 2: "//d"}, source)
    assert next(results) == (2, "<d/>")
    del results
