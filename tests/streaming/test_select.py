import gzip
import io
import math
import os

import pytest
from lxml import etree

from broker import FilterError, MessageError, explain_select, select, select_many
from tests.streaming.oracle import Parts, dripped, expected

STATEMENT = b"""<statement xmlns:c="urn:card" currency="EUR">
  <entry id="1"><amount>250</amount><note>rent &amp; heat</note></entry>
  <entry id="2"><amount>-40.5</amount><c:card last="1881"/></entry>
  <entry id="3"><amount>12</amount><note>Tea</note></entry>
</statement>"""


def test_each_kind_of_node_comes_in_its_own_form():
    document = b'<?p q?><r a="1&lt;"><!--c-->t&amp;<e/></r>'
    assert list(select("/node() | /r/@a | /r/node()", document)) == [
        "<?p q?>",
        '<r a="1&lt;"><!--c-->t&amp;<e/></r>',
        "1<",
        "<!--c-->",
        "t&",
        "<e/>",
    ]
    assert list(select("/", document)) == [document.decode()]
    assert list(select("/statement/namespace::c", STATEMENT)) == ["urn:card"]


def test_a_source_is_bytes_a_path_or_a_binary_file(tmp_path):
    (tmp_path / "plain.xml").write_bytes(STATEMENT)
    (tmp_path / "packed.gz").write_bytes(gzip.compress(STATEMENT))
    with open(tmp_path / "plain.xml", "rb") as file, gzip.open(tmp_path / "packed.gz") as packed:
        sources = [STATEMENT, bytearray(STATEMENT), memoryview(STATEMENT), io.BytesIO(STATEMENT)]
        for source in (*sources, file, packed, tmp_path / "plain.xml", tmp_path / "packed.gz"):
            assert list(select("//entry[amount > 0]/@id", source)) == ["1", "3"]
        assert not file.closed


@pytest.mark.parametrize("source", ["<a/>", io.StringIO("<a/>"), None])
def test_text_is_no_source(source):
    with pytest.raises(TypeError, match="bytes, a Path or a binary file"):
        select("/a", source)


def test_a_result_comes_from_a_pipe_that_is_still_open():
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb", buffering=0) as sink:
        sink.write(b"<r><a>1</a>")
        assert next(select("//a", source)) == "<a>1</a>"


def test_an_endless_stream_is_read_only_as_far_as_asked():
    source = Parts(f"<a>{n}</a>" if n else "<r>" for n in range(10**12))
    results = select("//a[. mod 2 = 0]/text()", source)
    assert ([next(results), next(results)], source.given) == (["2", "4"], 5)


def test_a_bad_expression_or_setting_is_refused_at_the_call():
    with pytest.raises(FilterError, match="prefix"):
        select("//x:a", STATEMENT)
    with pytest.raises(FilterError, match=r"expression 'second'.*character") as refusal:
        select_many({"first": "//a", "second": "//a[b"}, STATEMENT)
    assert refusal.value.position == 5
    with pytest.raises(TypeError, match="mapping"):
        select_many(["//a"], STATEMENT)
    with pytest.raises(ValueError, match="memory_bytes"):
        select("//a", STATEMENT, memory_bytes=0)


@pytest.mark.parametrize(
    ("xpath", "value"),
    [
        ("count(//entry)", 3),
        ("sum(//amount)", 221.5),
        ("min(//amount)", -40.5),
        ("max(//entry[note]/amount)", 250),
        ("avg(//entry[note]/amount)", 131),
        ("max(//amount) - min(//amount)", 290.5),
        ("count(//nothing) + sum(//nothing)", 0),
        ("min(//nothing)", math.nan),
        ("avg(//nothing)", math.nan),
        ("max(//amount | //note)", math.nan),
        ("min(//note | //entry[3]/amount)", math.nan),
        ("sum(//entry[amount = max(//amount)]/@id)", 1),
    ],
)
def test_aggregates_are_the_same_streamed_and_on_the_whole_document(xpath, value):
    on_whole = f"{xpath} + count(id('none'))"
    assert explain_select(on_whole).plan == "document"
    for each in (xpath, on_whole):
        assert list(select(each, STATEMENT)) == [pytest.approx(value, nan_ok=True)]


@pytest.mark.parametrize(
    ("xpath", "values"),
    [
        ("count(//entry)", [1, 2, 3]),
        ("sum(//amount)", [250, 209.5, 221.5]),
        ("min(//amount)", [250, -40.5, -40.5]),
        ("avg(//entry[note]/amount)", [250, 131]),
        ("count(//note) * 10 + count(//*:card)", [10, 11, 21]),
        ("count(//nothing)", [0]),
        ("string(//amount)", ["250"]),
    ],
)
def test_running_values(xpath, values):
    assert list(select(xpath, STATEMENT, running=True)) == values


def test_a_sum_is_rounded_as_in_document_order_though_decided_in_another():
    document = b"<r><a><v>0.1</v><a><v>1e17</v><k/></a><a><v>-1e17</v><k/></a><k/></a></r>"
    assert list(select("sum(//a[k]/v)", dripped(document))) == [0.1 + 1e17 - 1e17]


@pytest.mark.parametrize(
    ("xpath", "ids"),
    [
        ("//entry[*:card]", "2"),
        ("//entry[ends-with(note, 'heat')]", "1"),
        ("//entry[lower-case(note) = 'tea']", "3"),
        ("//entry[upper-case(lower-case(note)) = 'TEA']", "3"),
        ("//entry[matches(note, '^t', 'i')]", "3"),
        ("//entry[amount = (12, 250)]", "13"),
        ("//entry[('Tea', 'x') = note]", "3"),
        ("//entry[empty(note) or exists(x)]", "2"),
        ("//entry[note > 'U']", "1"),
        ("//entry[string(note) < 'U']", "23"),
        ("//entry[amount > '100']", "1"),
        ("//entry[amount = 1.2e1]", "3"),
    ],
)
def test_the_additions_to_xpath(xpath, ids):
    for source in (STATEMENT, dripped(STATEMENT)):
        assert "".join(select(f"{xpath}/@id", source)) == ids


def test_dates_and_default_namespaces():
    document = b'<r xmlns="urn:r"><a><d>2031-05-02</d></a><a><d>2030-01-01</d></a><a/></r>'
    xpath = "//a[xs:date(d) > xs:date('2031-01-01')]/d"
    for namespaces in ({"": "urn:r"}, {"": "*"}):
        assert list(select(xpath, document, namespaces)) == ['<d xmlns="urn:r">2031-05-02</d>']
    assert list(select(xpath, document)) == []


def test_ids_come_from_the_documents_own_dtd():
    document = b"<!DOCTYPE r [<!ATTLIST a k ID #IMPLIED>]><r><a k='x'>1</a><a k='y'>2</a></r>"
    assert list(select("id('y')/text()", dripped(document))) == ["2"]


@pytest.mark.parametrize(
    ("xpath", "plan"),
    [
        ("/a/b[c > 1 and not(following::d)]//@e", "stream"),
        ("//a[preceding-sibling::b or ancestor::c]/..", "stream"),
        ("/*[local-name() = 'a']/b[2][last()]", "stream"),
        ("/a[@b = @c]/d[string-length(@e) > 1]", "stream"),
        ("//text()[matches(., 'x')]", "stream"),
        ("count(//a) div count(//b)", "stream"),
        ("(//a)[last()]", "stream"),
        ("//a[lang('de')]", "stream"),
        ("//a[b = c]", "subtree"),
        ("/a/b/c[../d = .]", "subtree"),
        ("//a/b[last() - 1]", "subtree"),
        ("/a[count(b) > 1]/b", "document"),
        ("//a[b = /c/d]", "document"),
        ("//a[last() - 1]", "document"),
        ("//a/ancestor::b[1]", "document"),
        ("id('a')", "document"),
    ],
)
def test_explain_says_how_much_is_held(xpath, plan):
    assert explain_select(xpath).plan == plan


@pytest.mark.parametrize(
    ("xpath", "held"),
    [
        ("/a/b[c[d = e]]/f", "<c>"),
        ("/a/b[string-length(c/d) > 1]", "<d>"),
        ("/a/b/c/d[../../e = .]", "<b>"),
    ],
)
def test_the_smallest_deciding_subtree_is_the_one_held(xpath, held):
    assert f"each {held} element" in explain_select(xpath).summary


def test_a_slow_evaluation_names_its_limit():
    document = b"<r><s>" + b"<a/>" * 3000 + b"</s></r>"
    slow = "*[count(preceding-sibling::*[count(following-sibling::*) > position()]) > 1]"
    for xpath in (f"/r/s/{slow}", f"//{slow}"):
        with pytest.raises(MessageError, match=r"5 ms \(evaluation_ms\)"):
            list(select(xpath, document, evaluation_ms=5))


@pytest.mark.parametrize(
    "xpath",
    [
        "/a" * 900,
        "/descendant-or-self::a" * 400 + "[not(a)]",
        "/a" + "[a" * 99 + "]" * 99 + "/@k",
        "/a[" + "not(" * 98 + "a" + ")" * 98 + "]/@k",
        "//a[" + " or ".join(f"@k = {n}" for n in range(300)) + "]/@k",
    ],
    ids=["steps", "selves", "predicates", "negations", "alternatives"],
)
def test_large_expressions_on_a_deep_document(xpath):
    document = b"<a k='7'>" + b"<a>" * 949 + b"</a>" * 950
    assert len(list(select(xpath, dripped(document, 999)))) == 1


def test_a_text_node_of_any_size_passes_through():
    def source(opening, closing):
        return Parts([f"<r><blob>{opening}", *["x" * 50_000] * 40, f"end{closing}</blob><a/></r>"])

    for marks in (("", ""), ("<![CDATA[", "]]>")):
        xpath = "//blob[contains(text(), 'xend')]/following::a"
        assert list(select(xpath, source(*marks), memory_bytes=300_000)) == ["<a/>"]
        assert list(select("//text()", source(*marks))) == ["x" * 2_000_000 + "end"]


def test_ever_new_names_are_told_apart():
    document = "<r>" + "".join(f"<n{n}><v>{n}</v></n{n}>" for n in range(30_000)) + "</r>"
    xpath = "/r/n29999/v | //n7 | /r/*[string-length(v) > count(v) + 3][v < 10002]/v"
    assert list(select(xpath, document.encode())) == expected(xpath, document.encode())


def test_many_expressions_are_tagged_whatever_their_plan():
    xpaths = {
        "ids": "//@id",
        "again": "//@id",
        3: "sum(//amount)",
        None: "//amount[. = //@id * 12]",
    }
    results = list(select_many(xpaths, STATEMENT))
    assert [result for key, result in results if key == "again"] == ["1", "2", "3"]
    assert results[-2:] == [(3, 221.5), (None, '<amount xmlns:c="urn:card">12</amount>')]
    assert len(results) == 8
    assert list(select_many({}, STATEMENT)) == []


@pytest.mark.parametrize("test", ["contains", "starts-with", "ends-with"])
def test_many_string_tests_at_once(test):
    parts = ["", "a", "ab", "abcde", "bcde", "cd", "e", "é", "éa", "abcdef", "x"]
    holds = {"contains": str.__contains__, "starts-with": str.startswith, "ends-with": str.endswith}
    values = ["abcde", "", "éab", "xabcdefé"]
    document = ("<r>" + "".join(f"<v>{value}</v>" for value in values) + "</r>").encode()
    for shortest in (0, 1, 4):
        xpaths = {n: f"//v[{test}(., '{part}')]" for n, part in enumerate(parts * 4)}
        xpaths = {n: xpath for n, xpath in xpaths.items() if len(parts[n % 11]) >= shortest}
        for source in (document, dripped(document)):
            found = [(n, etree.fromstring(v).text or "") for n, v in select_many(xpaths, source)]
            right = [(n, v) for n in xpaths for v in values if holds[test](v, parts[n % 11])]
            assert sorted(found) == sorted(right)


def test_a_case_that_depends_on_later_text_is_waited_for():
    document = "<r><a>ΟΣΑ</a><a>ΟΣ</a></r>".encode()
    assert list(select("//a[lower-case(.) = 'οσα']/text()", dripped(document))) == ["ΟΣΑ"]
