"""What an ordered filter means in each corner of the language, and what is refused."""

import pytest

from broker import FilterError, Limits, Matcher, explain

NAMESPACES = {"p": "urn:p", "q": "urn:q"}

# A filter, what is in <a> when it matches, and what when it does not.
MEANINGS = [
    ("/a[b][c]", "<b/><x/><c/>", "<c/><b/>"),
    ("/a[b and c]/d", "<d/><b/><c/><d/>", "<b/><d/><c/>"),
    ("/a[b and (c and d)]", "<b/><c/><d/>", "<b/><d/><c/>"),
    ("/a[b][b]", "<b/><b/>", "<b><b/></b>"),
    ("/a[b/c][b/d]", "<b><c/></b><b><d/></b>", "<b><c/><d/></b>"),
    ("/a[*//c][*//d]", "<b><c/></b><b><d/></b>", "<b><x><c/></x><x><d/></x></b>"),
    ("/a[.//b][.//c]", "<b><b/><c/></b>", "<b><c/></b>"),
    ("/a[.//b][c]", "<c><b/></c><c/>", "<c><b/></c>"),
    ("/a[.//b/c][.//d]", "<b><c/><b><c/></b><d/></b>", "<b><c/><d/></b>"),
    ("/a[.//*/c][.//d]", "<b><c/></b><d/>", "<b><c/><d/></b>"),
    ("/a[b]/*", "<b/><b/>", "<c/><b/>text"),
    ("/a[child::b][descendant::c]", "<b/><x><c/></x>", "<b><c/></b>"),
    ("//b and //c", "<b/><c/>", "<c/><b/>"),
    ("a[b]/c", "<b/><c/>", "<c/><b/>"),
    ("(/a[b])[c]/d", "<b/><c/><d/>", "<c/><b/><d/>"),
    ("/a[exists(b)][boolean(c and d)]", "<b/><c/><d/>", "<b/><d/><c/>"),
    ("/*[b]/self::a[c]", "<b/><c/>", "<c/><b/>"),
    ("/a[*[self::b or self::c]][d]", "<c/><d/>", "<x/><d/><c/>"),
    ("/a[p:b][*:b][q:*]", "<p:b/><q:b/><q:c/>", "<q:b/><p:b/><q:c/>"),
    ("/a[b][c]", "<b/><c/>", "<p:b/><c/>"),
    ("/a[*[local-name() = 'b']][c]", "<p:b/><c/>", "<c/><p:b/>"),
    ("/a[b = 2][1 = b]", "<b>2.0</b><b>1</b>", "<b>1</b><b>2</b>"),
    ("/a[2 < b][c]", "<b>3</b><c/>", "<b>1</b><c/><b>3</b>"),
    ("/a[b = 0][c]", "<b>-0</b><c/>", "<c/><b>0</b>"),
    ("/a[b = ''][c]", "<b/><c/>", "<b>1</b><c/><b/>"),
    ("/a[b != 1][c]", "<b>2</b><c/>", "<b>1</b><c/><b>2</b>"),
    ("/a[b = ('x', 'y')][c]", "<b>y</b><c/>", "<b>z</b><c/><b>x</b>"),
    ("/a[b > 2 * 5][c]", "<b>11</b><c/>", "<b>10</b><c/><b>11</b>"),
    ("/a[b >= '2031-05'][c]", "<b>2031-06</b><c/>", "<b>2031-04</b><c/><b>2031-06</b>"),
    ("/a[b/@k = 1][c]", "<b k='1'/><c/>", "<b/><c/><b k='1'/>"),
    ("/a[b]/c/@k = 1", "<b/><c k='1'/>", "<c k='1'/><b/><c/>"),
    ("/a[b]/c/text()", "<b/><c>x</c>", "<c>x</c><b/><c/>"),
    ("/a[b][text() = 'x'][c]", "x<b/><c/>", "<b/>y<c/>"),
    ("/a[b][.//@k][c]", "<x k=''/><b/><c/>", "<b/><c/>"),
    ("/a[b[not(@k) or . = 1]][c]", "<b/><c/>", "<b k=''/><c/><b/>"),
    ("/a[b[matches(., '^x+$')]][c]", "<b>xx</b><c/>", "<b>xy</b><c/><b>x</b>"),
    ("/a[contains(b, 'x')][c]", "<b>x</b><c/>", "<c/><b>x</b>"),
    ("/a[c][contains(b, 'x')]", "<c/><b>x</b>", "<b>x</b><c/><b>x</b>"),
    ("/a[c][normalize-space(b/d) = 'x']", "<b/><c/><b><d> x</d></b>", "<b><d>x</d></b><c/>" * 2),
    ("/a[c][b/@k * 2 > 3]", "<b/><c/><b k='2'/>", "<b k='2'/><c/><b k='2'/>"),
    ("/a[xs:date(b) < xs:date('2031-01-02')][c]", "<b>2031-01-01</b><c/>", "<c/><b>2031-01-01</b>"),
    ("/a[b = true()][not(not(c))]", "<b/><c/>", "<c/><b/>"),
    ("/a[c][xs:decimal(b) gt 1.5]", "<c/><b>2</b>", "<b>2</b><c/>"),
    ("/a[some $x in b satisfies $x = 2][c]", "<b>2</b><c/>", "<b>1</b><c/><b>2</b>"),
    ("//@k and . = 'x'", "<b k=''>x</b>", "<b k=''/>"),
    (
        "/a" + "/b" * 40 + "[c][d]",
        *("<b>" * 40 + end + "</b>" * 40 for end in ("<c/><d/>", "<d/>")),
    ),
]

# A filter with ^ before the character to blame, and a word of the reason.
REFUSALS = [
    ("/a[b ^or c]", "or over element"),
    ("/a[@k ^or b = 1]", "or over element"),
    ("/a[b] ^or /c", "or over element"),
    ("/a[b][^not(c)]", "not()"),
    ("/a[b and ^empty(c)]", "empty()"),
    ("/a[^not(contains(b, 'x'))]", "not()"),
    ("/a[b ^| c]", "union"),
    ("(/a ^| (/b))/c", "union"),
    ("/a[(b ^| c) = 1]", "union"),
    ("/a/b[x/y]/^following-sibling::c", "following-sibling axis"),
    ("//a[b]//^ancestor::c", "ancestor axis"),
    ("/a[b/^../c]", "parent axis"),
    ("/a[@k = ^../@k]", "parent axis"),
    ("/a[not(^preceding::b)]", "preceding axis"),
    ("(/a/b)/^namespace::*", "namespace axis"),
    ("/a/^descendant-or-self::b", "descendant-or-self axis"),
    ("/a^//.", "// must lead"),
    ("/a[^node()][b]", "node()"),
    ("/a/@k/^b", "no elements in it"),
    ("/a/^@k[../b]", "attribute or a text"),
    ("/a/b[^2]", "position"),
    ("/a[b[@k and ^position() < 3]]", "position"),
    ("(//a)[^last()]", "position"),
    ("/a[^count(b) > 1]", "count()"),
    ("/a[b ^= c]", "compared with a string or a number"),
    ("/a[b ^= @k]", "compared with a string or a number"),
    ("/a[b ^= false()]", "absent"),
    ("/é[b][^not(c)]", "absent"),
    ("/a[^contains(.//b, 'x')]", "b[contains(., 'x')]"),
    ("/a[^string-length(b) < 3]", "b[contains(., 'x')]"),
    ("/a[^/a/b][c]", "from the root"),
    ("/a[^//b][c]", ".//"),
    ("/a[^id('x')]", "id()"),
    ("/a/b and ^/a/c", "/log[a][b]"),
    ("//b and ^/a", "/log[a][b]"),
    ("/a[b][^", "ends"),
]


def message(content):
    return f"<a xmlns:p='urn:p' xmlns:q='urn:q'>{content}</a>".encode()


@pytest.mark.parametrize("eager", [False, True])
@pytest.mark.parametrize(("xpath", "hit", "miss"), MEANINGS)
def test_meaning(xpath, hit, miss, eager):
    matcher = Matcher(eager=eager)
    matcher.add("f", xpath, NAMESPACES, ordered=True)
    assert matcher.match_batch([message(hit), message(miss)]) == [["f"], []]
    assert explain(xpath, NAMESPACES, ordered=True).plan == "ordered"


@pytest.mark.parametrize(("default", "matches"), [("urn:p", True), ("urn:q", False), ("*", True)])
def test_default_namespace(default, matches):
    matcher = Matcher()
    matcher.add("f", "/a[b][c]", {"": default}, ordered=True)
    assert matcher.match(b"<a xmlns='urn:p'><b/><c/></a>") == ["f"] * matches


@pytest.mark.parametrize(("xpath", "matches"), [("/", True), ("true()", True), ("1 = 2", False)])
def test_a_filter_with_no_elements(xpath, matches):
    matcher = Matcher()
    matcher.add("f", xpath, ordered=True)
    assert matcher.match(b"<a/>") == ["f"] * matches


@pytest.mark.parametrize(("marked", "word"), REFUSALS)
def test_refusal(marked, word):
    xpath, matcher = marked.replace("^", ""), Matcher()
    matcher.add("f", "/a[b][c]", ordered=True)
    before = matcher.stats()
    with pytest.raises(FilterError) as added:
        matcher.add("f", xpath, ordered=True)
    with pytest.raises(FilterError) as explained:
        explain(xpath, ordered=True)
    assert word in str(added.value)
    assert added.value.position == marked.index("^")
    assert str(explained.value) == str(added.value)
    assert matcher.stats() == before
    assert matcher.match(message("<b/><c/>")) == ["f"]


@pytest.mark.parametrize(
    ("xpath", "matches"),
    [
        ("/a" + "[b]" * 20_000, True),
        ("/a" * 30_000, False),
        ("//a" * 20_000, False),
        ("//a[@k]" * 9_000, False),
        ("/a" + "[b" * 99 + "]" * 99, False),
    ],
    ids=["wide", "long", "descending", "tested", "nested"],
)
@pytest.mark.slow
def test_the_largest_filters(xpath, matches):
    matcher = Matcher(limits=Limits(filter_ms=60_000))
    matcher.add("f", xpath, ordered=True)
    assert matcher.match(message("<b/>" * 20_000)) == ["f"] * matches


def test_a_raised_limit_on_size_holds_for_ordered_filters_too():
    xpath, limits = "/a" * 33_000, Limits(filter_bytes=1 << 20)
    assert explain(xpath, ordered=True, limits=limits).plan == "ordered"


def test_explanations():
    plain = explain("/log[approval][shipment]", ordered=True)
    assert (plain.triggers, plain.every_message) == ((), False)
    tested = explain("/log[approval[@by = 'x']][shipment]", ordered=True)
    assert tested.triggers == ("/log/approval/@by[. = 'x']",)
    assert tested.triggers[0] in tested.summary
    assert explain("/*[not(@k)]", ordered=True).plan == "ordered"
    assert explain("/*[string-length() < 3]", ordered=True).every_message
    assert "never" in explain("/a[b][false()]", ordered=True).summary
    assert explain("/a[b[@k = 12345678901234567890]][c]", ordered=True).warnings
