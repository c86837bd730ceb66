import re

import pytest

from broker import FilterError, Limits, Matcher, MessageError
from broker.diagnostics.hints import hints
from tests.generators import NAMESPACES, Language, Messages

DEPOT = '<box xmlns="urn:depot"><bay>7</bay></box>'
BOX = """<box tag="A-EU" due="2031-05-02T09:00:00Z">
  <state>
    shut
  </state>
  <price>12,50</price><total>1,250.00</total><kg>7.0</kg><kg>9</kg><size>5 m</size>
  <note>fra<!-- x -->gile</note><owner>Jo\u00a0Doe</owner>
  <item sku="1"><name>nut</name></item><item sku="2"><name>bolt</name></item>
</box>"""


def hinted(message, xpath, namespaces=None, **options):
    return hints(message.encode(), xpath, namespaces, **options)


@pytest.mark.parametrize(
    ("message", "xpath", "namespaces", "words"),
    [
        (DEPOT, "/box", None, 'default namespace urn:depot.*{"": "urn:depot"}'),
        (DEPOT, "//bay = 7", None, "bay is in the message's default namespace"),
        (DEPOT, "count(//bay) > 0", None, "default namespace"),
        (DEPOT, "/d:box[bay = 7]", {"d": "urn:depot"}, "bay is in the message's default namespace"),
        (DEPOT, "/d:box", {"d": "urn:depot/"}, "namespace urn:depot, .* in urn:depot/:"),
        (DEPOT, "/d:*", {"d": "urn:old"}, "namespace urn:depot, .* in urn:old:"),
        ('<x:box xmlns:x="urn:x"/>', "/box", None, 'write x:box, .*{"x": "urn:x"}'),
        ("<box/>", "/box", {"": "urn:depot"}, "in no namespace"),
        ('<box a="1"/>', "/box/@d:a", {"d": "urn:depot"}, "leave out its prefix"),
    ],
)
def test_namespaces(message, xpath, namespaces, words):
    (hint,) = hinted(message, xpath, namespaces)
    assert re.search(words, hint)


@pytest.mark.parametrize(
    ("xpath", "words"),
    [
        ("/box[state = 'shut']", "/box/state is .*white space.*normalize-space.*character 12"),
        ("/box[starts-with(state, 'shut')]", "white space"),
        ("/box[state = ('open', 'SHUT')]", "white space and case"),
        ("/box['a-eu' = @tag]", "/box/@tag is 'A-EU'.*case.*lower-case"),
        ("/box[contains(@tag, 'eu')]", "case"),
        ("/box[normalize-space(state) = 'Shut']", "case"),
        ("/*[local-name() = 'Box']", "case"),
        ("/box[owner = 'Jo Doe']", r"Jo\\xa0Doe.*no-break"),
        ("/box[price > 10]", "'12,50'.*decimal comma"),
        ("/box[number(price) = 12.5]", "comma"),
        ("/box[price * 2 > 10]", "comma"),
        ("sum(//total) > 10", "'1,250.00'.*comma.*thousands"),
        ("/box[size > 1]", "'5 m', which is no number"),
        ("/box[@due > 2030]", "compare a date with text"),
        ("/box[xs:date(@due) > xs:date('2030-01-01')]", r"write xs:dateTime\("),
        ("/box[kg = '7']", "leave out the quotes"),
        ("/box[note/text() = 'fragile']", "in pieces"),
        ("/box[contains(item/name, 'bolt')]", "only the first"),
        ("/box[normalize-space(item/name) = 'bolt']", "only the first"),
        ("/box[kg > 10]", "/box/kg is '7.0', '9', which fails > 10"),
        ("/box[count(kg) = 3]", r"count\(\) of /box/kg is 2, which fails = 3"),
        ("/box[matches(@tag, '^B')]", "'A-EU', which fails matches"),
        ("/box/item[@sku = 1 and name = 'bolt']", "/box/item/name is 'nut',"),
        ("/box/item[@sku = 2][name = 'nut']", "/box/item/name is 'bolt',"),
        ("(//item)[name = 'washer']/@sku", "'nut', 'bolt'"),
        ("/Box", "root element is box, not Box.*case"),
        ("/pallet", "root element is box, not pallet$"),
        ("/box/Item/name", "/box has no Item.*case.*write item"),
        ("//NAME", "at any depth.*case"),
        ("/box/name", "/box has no name: there is one at /box/item/name"),
        ("kg", "there is one at /box/kg"),
        ("/box/item[sku = 1]", "an attribute: write @sku"),
        ("/box[@state]", "an element: write state"),
        ("/box/items", "did you mean item"),
        ("/box/item/colour", "/box/item has no colour: it has name"),
        ("/box/item/text()", r"/box/item has no text\(\)"),
        ("/box/item/following-sibling::kg", "following-sibling axis"),
        ("/box/kg[3]", "2 found at /box/kg, none has the position 3"),
        ("/box[not(note)]", "has /box/note, which not"),
        ("/box[not(kg = 9)]", "inside not"),
        ("/box[kg > limit]", "/box has no limit"),
        ("/box[kg = size]", "false for /box"),
    ],
)
def test_names_and_values(xpath, words):
    (hint,) = hinted(BOX, xpath)
    assert re.search(words, hint)


def test_each_arm_of_an_or_is_explained():
    first, second = hinted(BOX, "/box[state = 'shut' or price > 10]")
    assert "white space" in first
    assert "comma" in second


def test_order():
    assert hinted(BOX, "/box[price][kg]", ordered=True) == []
    (hint,) = hinted(BOX, "/box[kg][price]", ordered=True)
    assert "not in that order" in hint


def test_a_match_needs_no_hint():
    assert hinted(BOX, "/box[kg = 9]") == []


def test_the_message_is_read_as_the_matcher_reads_it():
    message = b"\0\0\0\0\1" + "<box>café</box>".encode("cp1252")
    (hint,) = hints(message, "/box = 'CAFÉ'", fallback_encoding="cp1252", skip_framing=True)
    assert "'café'" in hint
    with pytest.raises(MessageError):
        hints(message, "/box")
    with pytest.raises(FilterError):
        hints(b"<box/>", "/box[")


def test_a_costly_filter_gets_no_hint_rather_than_a_stall():
    message = "<a>" + "<b/>" * 20_000 + "</a>"
    xpath = "//*[count(following::*[count(preceding::*) = count(following::*)]) > 5]"
    assert hinted(message, xpath, limits=Limits(filter_ms=10)) == []


@pytest.mark.parametrize("xpath", ["id('7')", "id(/box/@id)/bay", "/box[id(@id) = 1]"])
def test_an_id_that_no_dtd_declares(xpath):
    (hint,) = hinted('<box id="7"><bay/></box>', xpath)
    assert "only xml:id" in hint


def test_hints_stay_short():
    (hint,) = hinted(f"<a><{'b' * 9000}>{'x' * 90_000}</{'b' * 9000}></a>", "/a[* = 'y']")
    assert len(hint) < 300


def test_every_miss_and_no_match_gets_a_hint():
    filters, messages, matcher = Language(1), Messages(1), Matcher()
    patient = Limits(filter_ms=10_000)
    for _ in range(1000):
        xpath, message = filters.filter()[0], messages.message()
        matcher.add("f", xpath, NAMESPACES)
        found = hints(message, xpath, NAMESPACES, limits=patient)
        if "namespace::" not in xpath:
            assert bool(found) != bool(matcher.match(message)), (xpath, message)


@pytest.mark.parametrize(
    ("message", "xpath", "words"),
    [
        (
            "<bill><line>10.10</line><line>20.20</line><total>30.30</total></bill>",
            "/bill[sum(line) = total]",
            "only by rounding.*write sum(line/xs:decimal(.)) = xs:decimal(total), with",
        ),
        (
            "<box><serial>9007199254740993001</serial></box>",
            "/box[serial > 9007199254740993000]",
            "only by rounding.*xs:integer(serial)",
        ),
        (
            "<box><sent>2031-05-02T01:00:00-05:00</sent></box>",
            "/box[sent > '2031-05-02T04:00:00Z']",
            "zones: write xs:dateTime(sent) > xs:dateTime('2031-05-02T04:00:00Z')",
        ),
        (
            "<box><from>2031-05-02</from><to>2031-06-01</to></box>",
            "/box[from < to]",
            "as numbers, and these are dates: write xs:date(from) < xs:date(to)",
        ),
        (BOX, "/box[xs:decimal(price) gt 1]", "dynamic error.*FORG0001"),
        (BOX, "/box[@tag eq 'a-eu']", "only by case"),
        (BOX, "/box[xs:decimal(weight) gt 1]", "has no weight"),
        (BOX, "/box[some $kg in kg satisfies $kg > 10]", "false for /box"),
    ],
)
def test_misses_that_exact_types_explain(message, xpath, words):
    (hint,) = hinted(message, xpath)
    assert re.search(".*".join(map(re.escape, words.split(".*"))), hint), hint
