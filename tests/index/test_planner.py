"""How far the index narrows, and when it gives way to a scan."""

import pytest

from broker import Index

COUNT = 4096
FILLER = "The goods are to be left at the side door, unless the weather turns. " * 3


def order(n):
    note = FILLER + ("Beware of the Komodo dragon." if n == 77 else "")
    return (
        f'<order xmlns:x="urn:x" id="o{n}" state="{"held" if n == 5 else "open"}">'
        f"<total>{n}.50</total><day>{2000 + n}-01-02</day><x:ref>R-{n}</x:ref>"
        f"<buyer><name> Buyer  {n} </name><country>{'DE' if n % 2 else 'FR'}</country></buyer>"
        f"<notes><note>{note}</note></notes>{'<gift><name/></gift>' * (n == 9)}</order>"
    ).encode()


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    with Index(tmp_path_factory.mktemp("orders")) as index:
        index.add_batch((str(n), order(n)) for n in range(COUNT))
        yield index


@pytest.mark.parametrize(
    ("xpath", "expected"),
    [
        ("/order[@id = 'o12']", [12]),
        ("/order[total > 4094]", [4094, 4095]),
        ("//total[. >= 7 and . < 9]", [7, 8]),
        ("/order[@state != 'open']", [5]),
        ("//@id = ('o1', 'o3')", [1, 3]),
        ("/order[gift or total = 3.5]", [3, 9]),
        ("//gift/name", [9]),
        ("/*/*/name[. = '']", [9]),
        ("//x:ref = 'R-8'", [8]),
        ("//*:ref[starts-with(., 'R-409') and total = 0]", []),
        ("//*[local-name() = 'ref'][ends-with(., '-40')]", [40]),
        ("//*[. = 'R-8']", [8]),
        ("//text() = 'R-8'", [8]),
        ("/order/total/text() < 1", [0]),
        ("/order[normalize-space(buyer/name) = 'Buyer 31']", [31]),
        ("/order[xs:date(day) < xs:date('2001-06-01')]", [0, 1]),
        ("/order[day < '2001-06']", [0, 1]),
        ("/order[contains(notes/note, 'Komodo dragon')]", [77]),
        ("//note[contains(lower-case(.), 'komodo dragon')]", [77]),
        ("contains(., 'Komodo dragon')", [77]),
        ("//*[contains(., 'Komodo dragon')]", [77]),
        ("/order/notes[contains(., 'Komodo dragon')]", [77]),
        ("//*[contains(text(), 'Komodo dragon')]", [77]),
        ("/order[buyer/country = 'DE' and @id = 'o13' and not(gift)]", [13]),
        ("/order[count(gift) > 0]", [9]),
        ("//gift/preceding-sibling::total", [9]),
        ("/invoice", []),
        ("/order[false()]", []),
    ],
)
def test_a_selective_filter_leaves_the_matcher_little(index, xpath, expected):
    found = index.query(xpath, {"x": "urn:x"})
    assert found == list(map(str, expected))
    assert found.plan == "index"
    assert found.candidates <= len(expected) + 1


@pytest.mark.parametrize("xpath", ["not(//gift)", "/order", "count(//*) = 10"])
def test_a_filter_that_rules_out_nothing_is_scanned(index, xpath):
    found = index.query(xpath)
    assert (found.plan, found.candidates) == ("scan", COUNT)


@pytest.mark.parametrize(("count", "plan"), [(10, "index"), (80, "index"), (2000, "scan")])
def test_many_filters_are_scanned(index, count, plan):
    answers = index.query_many(f"/order[@id = 'o{n}']" for n in range(count))
    assert answers == [[str(n)] for n in range(count)]
    assert answers[0].plan == plan


def test_filters_that_together_match_nearly_all_are_scanned(index):
    filters = [f"/order[total[. > {n * 50} and . < {n * 50 + 200}]]" for n in range(70)]
    assert index.query_many(filters)[0].plan == "scan"


def test_a_segment_that_costs_more_than_its_scan_is_given_up(index):
    filters = [f"//*[xs:date(.) = xs:date('{1000 + n}-01-02')]" for n in range(40)]
    assert index.query_many(filters, plan="index")[0].candidates == 0
    assert index.query_many(filters)[0].candidates == COUNT


def test_either_plan_can_be_forced(index):
    assert index.query("//gift", plan="scan").candidates == COUNT
    assert index.query("/order", plan="index").plan == "index"
    with pytest.raises(ValueError, match="'quick'"):
        index.query("//gift", plan="quick")
