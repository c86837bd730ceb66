import pytest

from broker import FilterError, Limits
from broker.xpath.kernel import Expression

NAMESPACES = {"p": "urn:p"}


def parse(text, namespaces=None, limits=Limits(), *, is_select=False):  # noqa: B008
    return Expression(text, namespaces, limits, "1.0", is_select).tree()


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("a/@b", "child::a/attribute::b"),
        ("//a", "/descendant-or-self::node()/child::a"),
        ("./..", "self::node()/parent::node()"),
        (" a [ b ]\n/ c ", "a[b]/c"),
        ("a or b and c = d < e + f * g", "a or (b and (c = (d < (e + (f * g)))))"),
        ("a * b + c < d = e and f or g", "(((((a * b) + c) < d) = e) and f) or g"),
        ("a = b != c", "(a = b) != c"),
        ("div div div", "child::div div child::div"),
        ("* * *", "child::* * child::*"),
        ("a -b", "a - b"),
        ("-a | b", "-(a | b)"),
        ("--1.5e1", "15"),
        (".5", "0.50"),
        ("name()", "name(.)"),
        ("text", "child::text"),
        ("/ | a", "(/) | a"),
    ],
)
def test_spellings_of_one_expression(short, long):
    assert parse(short) == parse(long)


@pytest.mark.parametrize(
    ("xpath", "says", "points_at"),
    [
        ("", "empty", ""),
        ("/a[b > 1", "]", ""),
        ("/a[b]]", "expected an operator", "]"),
        ("/a/", "a name", ""),
        ("/a[]", "a path or a value", "]"),
        ("/a[b = 'x]", "never closed", "'x]"),
        ("/a[b = “x”]", "straight", "“x”]"),
        ("/a[b = ‘x’]", "straight", "‘x’]"),
        ("/a[b == 1]", "write =", "== 1]"),
        ("/a[b <> 1]", "write !=", "<> 1]"),
        ("/a[b && c]", "write and", "&& c]"),
        ("/a[b OR c]", "write or", "OR c]"),
        ("/a[b eq 1]", "write =", "eq 1]"),
        ("/a[b &gt; 1]", "write >", "&gt; 1]"),
        ("/a[!b]", "not(", "!b]"),
        ("/a[b\xa0= 1]", "no-break space", "\xa0= 1]"),
        ("\ufeff/a", "U+FEFF", "\ufeff/a"),
        ("/{urn:p}a", "prefix:name", "{urn:p}a"),
        ("/a[b = $limit]", "variable", "$limit]"),
        ("/a/q:b", "prefix q is not bound", "q:b"),
        ("/a/@q:*", "prefix q is not bound", "q:*"),
        ("/a/childs::b", "nearest is child", "childs::b"),
        ("/a[start-with(., 'x')]", "starts-with()", "start-with(., 'x')]"),
        ("/a[fn:contains(., 'x')]", "nearest is contains()", "fn:contains(., 'x')]"),
        ("/a[contains(.)]", "2 arguments, not 1", "contains(.)]"),
        ("/a[true(1)]", "0 arguments, not 1", "true(1)]"),
        ("/a[concat(b)]", "2 or more arguments", "concat(b)]"),
        ("/a[count('b')]", "leave out the quotes", "count('b')]"),
        ("/a[sum(1)]", "must be a path", "sum(1)]"),
        ("/a/string()", "string(a/b)", "string()"),
        ("/a/(b|c)", "a/b | a/c", "(b|c)"),
        ("/a[b = 1 | 2]", "needs a path", "1 | 2]"),
        ("/a[4 / b]", "write div", "4 / b]"),
        ("'a'[1]", "needs a path", "'a'[1]"),
        ("/a[(1, 2)]", "list", "(1, 2)]"),
        ("/a[b < (1, 2)]", "list", "< (1, 2)]"),
        ("/a[b = (c, 2)]", "list", "(c, 2)]"),
        ("/a[xs:date(b)]", "date", "xs:date(b)]"),
        ("/a[xs:date(b) > 2031]", "date", "2031]"),
        ("/a[matches(b, c)]", "in quotes", "matches(b, c)]"),
        ("/a[matches(b, '(')]", "pattern", "matches(b, '(')]"),
        ("/a[matches(b, '(x)\\1')]", "back-references", "matches(b, '(x)\\1')]"),
        ("/a[matches(b, '[a-z-[e]]')]", "subtraction", "matches(b, '[a-z-[e]]')]"),
        ("/a[matches(b, 'x', 'g')]", "flags", "matches(b, 'x', 'g')]"),
        ("/a[b = '\ud800']", "surrogate", "\ud800']"),
    ],
)
def test_a_refusal_gives_the_cause_and_the_place(xpath, says, points_at):
    with pytest.raises(FilterError) as refusal:
        parse(xpath, NAMESPACES)
    assert says in str(refusal.value)
    assert xpath[refusal.value.position :] == points_at
    assert f"character {refusal.value.position + 1}" in str(refusal.value)


@pytest.mark.parametrize(
    ("namespaces", "says"),
    [
        ({"xmlns:p": "urn:p"}, "write 'p'"),
        ({None: "urn:p"}, '"" for no prefix'),
        ({"p": ""}, "empty URI"),
        ({"p": ["urn:p"]}, "strings"),
        ({"xml": "urn:p"}, "always bound"),
        ({"p": "urn:\0"}, "not printable"),
        (["p"], "must map"),
    ],
)
def test_bad_namespaces(namespaces, says):
    with pytest.raises(FilterError, match=says):
        parse("/a", namespaces)


@pytest.mark.parametrize(("opening", "closing"), [("a[", "]"), ("(", ")"), ("not(", ")")])
def test_nesting_is_limited(opening, closing):
    parse(opening * 100 + "a" + closing * 100)
    with pytest.raises(FilterError, match="filter_nesting"):
        parse(opening * 101 + "a" + closing * 101)


def test_size_is_limited_in_bytes():
    limits = Limits(filter_bytes=10)
    parse("'éééé'", limits=limits)
    with pytest.raises(FilterError, match="filter_bytes"):
        parse("'ééééé'", limits=limits)
