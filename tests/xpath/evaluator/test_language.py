"""What the random filters cannot reach: the additions that lxml lacks, and extreme sizes."""

import math

import pytest

from broker import Limits, Matcher
from broker.xml.reader import Reader
from broker.xpath.evaluator.results import OverBudget
from broker.xpath.kernel import Expression, Query

ORDER = '<order xmlns="urn:shop" xmlns:v="urn:vat" id="7"><line v:rate="19">2</line></order>'
TIMES = '<a day="2031-05-02" at="2031-05-02T23:30:00.5-01:00" bad="soon"><d>2031-01-01</d></a>'
IDS = (
    "<!DOCTYPE a [<!ATTLIST b key ID #IMPLIED>]>"
    '<a refs="k2  k1"><b key="k1">1</b><b key="k2">2</b><c xml:id="k3" key="k4"/></a>'
)
LONG = "0123456789" * 9

CASES = [
    (ORDER, "/order", None, False),
    (ORDER, "/order[@id = 7]/line", {"": "urn:shop"}, True),
    (ORDER, "/order", {"": "urn:other"}, False),
    (ORDER, "/order[line[1] * 2 = 4]", {"": "*"}, True),
    (ORDER, "/order/line/@rate", {"": "*"}, False),
    (ORDER, "/*:order/*:line/@*:rate = 19", None, True),
    (ORDER, "count(/*/namespace::*) = 3 and /*/*/namespace::v = 'urn:vat'", None, True),
    ('<a xmlns="urn:a"><b xmlns=""/></a>', "count(//b/namespace::*) = 1", None, True),
    (TIMES, "/a[xs:date(@day) = xs:date('2031-05-02Z')]", None, True),
    (TIMES, "/a[xs:date(@day) > xs:date('2031-05-02+02:00')]", None, True),
    (TIMES, "/a[xs:dateTime(@at) > xs:dateTime('2031-05-03T00:30:00')]", None, True),
    (TIMES, "/a[xs:date('2031-05-03') < xs:dateTime(@at)]", None, True),
    (TIMES, "/a[xs:date(d) < xs:date(@day)]", None, True),
    (TIMES, "/a[@at >= xs:date('2031-05-03')]", None, True),
    (TIMES, "/a[xs:date(@day) != xs:date('2031-05-01')]", None, True),
    (TIMES, "/a[xs:date(@bad) != xs:date('2031-05-01')]", None, False),
    (TIMES, "/a[xs:date(@bad) != xs:date(@day)]", None, False),
    (TIMES, "/a[xs:date(none) < xs:date('2031-05-01')]", None, False),
    (TIMES, "/a[not(xs:date(@day) < xs:date('never'))]", None, True),
    (TIMES, "/a[t:date(d) < t:date(@day)]", {"t": "http://www.w3.org/2001/XMLSchema"}, True),
    (TIMES, "/a[@day > '2031-05' and '2031-05-03' > @day and @bad >= 'soon']", None, True),
    (TIMES, "/a[@at > '2031-05-02T23:31']", None, False),
    (TIMES, "/a[@day > '2030']", None, False),
    (TIMES, "'1' < 'a' and 'b' > '1' and not('10' < '9')", None, True),
    ("<a>\uff5e</a>", "/a < '\U0001f600'", None, True),
    ("<a>Straße É</a>", "upper-case(a) = 'STRASSE É' and lower-case(a) = 'straße é'", None, True),
    ("<a>B</a>", "lower-case(upper-case(a)) = ('a', 'b')", None, True),
    ("<a>2</a>", "a = ('x', 2.0) and a + 1 = (1, '3')", None, True),
    ("<a>é_7\nb</a>", r"matches(a, '^\w+\d$', 'm') and not(matches(a, '7.b'))", None, True),
    ("<a>A\nb.</a>", "matches(a, '^a . b', 'six') and matches(a, 'b.', 'q')", None, True),
    ("<a>ab</a>", "matches(a, 'a.', 'q')", None, False),
    (IDS, "id('k2') = 2 and id(/a/@refs)[1] = 1 and count(id(//@key)) = 2", None, True),
    (IDS, "name(id('k3')) = 'c' and not(id('k4'))", None, True),
    ('<a i="1"><b/></a>', "//@i/following::b", None, True),
    ("<a>12E</a>", "a = 12", None, False),
    ("<a/>", "round(-2.5) = -2 and 1 div round(-0.2) < 0", None, True),
    ("<a/>", "position() = 1 and last() = 1", None, True),
    (f"<a>x{LONG}y</a>", f"a[contains(., '{LONG}y') and ends-with(., '{LONG}y')]", None, True),
    (
        f"<a>{LONG}y</a>",
        f"a[starts-with(., '{LONG}x') or ends-with(., 'x{LONG[1:]}y')]",
        None,
        False,
    ),
    ("<a>" * 900 + "7" + "</a>" * 900, "/a" * 900 + "[text() = 7]", None, True),
    ("<a>" * 101 + "</a>" * 101, "a[" * 100 + "a" + "]" * 100, None, True),
    ("<a>" * 101 + "</a>" * 101, "a[1][" * 99 + "a" + "]" * 99, None, True),
    ("<a>" * 101 + "</a>" * 101, "a[not(b) and " * 99 + "a" + "]" * 99, None, True),
    ("<a/>", "+".join(["1"] * 20000) + " = 20000", None, True),
    ("<a>4000</a>", " or ".join(f"a = {n}" for n in range(5000)), None, True),
    ("<a><b/><b/></a>", "/a" + "/b/.." * 5000, None, True),
]


@pytest.mark.parametrize("setup", [{}, {"triggers": False}, {"early": False}], ids=str)
@pytest.mark.parametrize(
    ("message", "xpath", "namespaces", "holds"), CASES, ids=lambda x: str(x)[:30]
)
def test_case(message, xpath, namespaces, holds, setup):
    matcher = Matcher(**setup)
    matcher.add("as written", xpath, namespaces)
    assert matcher.match(message.encode()) == ["as written"] * holds
    tape = Reader().read(message.encode())
    from_its_tree = Expression(Expression(xpath, namespaces, language="1.0").tree())
    assert bool(Query(from_its_tree).evaluate(tape)) == holds


@pytest.mark.parametrize(
    ("xpath", "value"),
    [
        ("//b", [2, 4]),
        ("/a/namespace::xml | /a", [1, "http://www.w3.org/XML/1998/namespace"]),
        ("concat(name(*), //b[2])", "a3"),
        ("min(//b) + 10 * max(//b) + 100 * avg(//b)", 231),
        ("string(max(//b | //c))", "NaN"),
        ("//b = 3", True),
    ],
)
def test_a_query_has_a_value_of_any_type(xpath, value):
    tape = Reader().read(b"<a><b>1</b><b>3</b><c/></a>")
    assert Query(Expression(xpath, is_select=True)).evaluate(tape) == value


def test_a_query_that_needs_too_much_memory_stops():
    limits = Limits(filter_ms=math.inf)
    query = Query(Expression(f"string-length(concat({', '.join('.' * 100)}))"), limits)
    with pytest.raises(OverBudget, match="MiB"):
        query.evaluate(Reader().read(b"<a>" + b"x" * (1 << 20) + b"</a>"))
    assert query.evaluate(Reader().read(b"<a>x</a>")) == 100


def test_white_space_before_an_id_is_skipped():
    matcher = Matcher()
    matcher.add("both", "count(id(' x y')) = 2")
    assert matcher.match(b'<c xml:id="y"><a xml:id="x"/></c>') == ["both"]
