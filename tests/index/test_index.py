"""`Index` as its users call it. tests/index/ has its parts, crashes and random input."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from broker import FilterError, Index, Limits, MessageError
from broker.index import segments

SLOW = "//*[count(//*[count(following::*[count(following::*) > 1]) > count(ancestor::*)]) < 0]"
WIDE = b"<a>" + b"<b/>" * 3000 + b"</a>"


@pytest.fixture(autouse=True)
def no_tail(monkeypatch):
    monkeypatch.setattr(segments, "TAIL_MESSAGES", 1)


@pytest.fixture
def index(tmp_path):
    with Index(tmp_path / "new" / "folder") as index:
        yield index


def order(total):
    return f"<order><total>{total}</total></order>".encode()


def test_ids_come_in_the_order_added_and_persist(tmp_path):
    with Index(str(tmp_path)) as index:
        assert index.query("/order") == []
        for id, total in [("z", 250), ("", 101), ("m", 5), ("é\n\0\ud800", 900)]:
            index.add(id, order(total))
    with Index(tmp_path) as index:
        index.add("a", bytearray(order(300)))
        assert index.query("/order[total > 100]", namespaces=None) == ["z", "", "é\n\0\ud800", "a"]
        assert (len(index), "m" in index, "n" in index) == (5, True, False)
        assert index.get("m") == order(5)
        with pytest.raises(KeyError):
            index.get("n")


def test_an_id_is_taken_once(index):
    index.add("m", order(1))
    index.add("m", order(1))
    with pytest.raises(ValueError, match="another message with the id 'm'"):
        index.add_batch([("n", order(2)), ("m", order(2))])
    with pytest.raises(ValueError, match="another message with the id 'k'"):
        index.add_batch([("k", order(2)), ("k", order(3))])
    assert (index.ids(), index.query("//total = 1"), index.query("//total = 2")) == (
        ["m"],
        ["m"],
        [],
    )


@pytest.mark.parametrize(
    ("id", "message", "error"),
    [
        ("m", b"<order><total>1</total>", MessageError),
        ("m", b"", MessageError),
        ("m", b'{"total": 1}', MessageError),
        ("m", "<order/>", TypeError),
        ("m", None, TypeError),
        (1, b"<order/>", TypeError),
    ],
)
def test_a_refused_message_leaves_no_trace(index, id, message, error):
    with pytest.raises(error):
        index.add(id, message)
    index.add("m", order(2))
    assert (index.ids(), index.query("//total = 1")) == (["m"], [])


def test_a_batch_skips_what_cannot_be_read(index):
    refused = index.add_batch([("a", order(1)), ("b", b"<order>"), ("c", order(3))])
    assert list(refused) == ["b"]
    assert isinstance(refused["b"], MessageError)
    assert index.query("/order") == ["a", "c"]


def test_a_bad_filter_is_refused_even_with_no_message(index):
    with pytest.raises(FilterError, match=r"^the prefix"):
        index.query("/p:order")
    with pytest.raises(FilterError, match=r"^filter 1: ") as refusal:
        index.query_many(["/a", "/order["])
    assert refusal.value.position is not None
    with pytest.raises(TypeError, match="list of filters"):
        index.query_many("/order")


def test_each_filter_of_many_may_have_its_own_namespaces(index):
    index.add_batch([("plain", b"<a><b/></a>"), ("named", b"<a xmlns='urn:x'><b/></a>")])
    filters = ["/a/b", ("/a/b", None, False), ("/a/b", {"": "*"}, False), "/a/b"]
    answers = index.query_many(filters, {"": "urn:x"}, plan="index")
    assert answers == [["named"], ["plain"], ["plain", "named"], ["named"]]
    assert index.query_many([]) == []


@pytest.mark.parametrize(
    "message",
    [
        "<a>café</a>".encode("utf-16"),
        "<?xml version='1.0' encoding='iso-8859-1'?><a>café</a>".encode("latin-1"),
        "<?xml version='1.0' encoding='utf-16'?><a>café</a>\0".encode(),
        b"<!DOCTYPE a [<!ENTITY e 'f&#233;'>]><a>c<![CDATA[a]]>&e;</a>",
    ],
)
def test_messages_are_read_as_the_matcher_reads_them(index, message):
    index.add_batch([("other", b"<a>cafe</a>"), ("m", message)])
    found = index.query("/a = 'café'", plan="index")
    assert (found, found.candidates, index.get("m")) == (["m"], 1, message)


def test_answers_follow_the_settings_of_the_day(tmp_path):
    with Index(tmp_path, fallback_encoding="latin-1", skip_framing=True) as index:
        index.add_batch([("legacy", b"<a>\xe9</a>"), ("framed", b"\0\0\0\0\1<a>x</a>")])
        assert index.query("/a = ('é', 'x')", plan="index") == ["legacy", "framed"]
    with Index(tmp_path) as index:
        assert index.query("/a", plan="index") == index.query("/a", plan="scan") == []
    with Index(tmp_path, fallback_encoding="cp1251") as index:
        assert index.query("/a = 'й'", plan="index") == ["legacy"]


def test_deep_messages_long_paths_and_many_names(index):
    index.add("deep", b"<a>word " * 1000 + b"<b>end</b>" + b"</a>" * 1000)
    names = [(str(n), f"<r>{''.join(f'<n{n}-{k}/>' for k in range(900))}</r>") for n in range(12)]
    index.add_batch((id, text.encode()) for id, text in names)
    for xpath in ("/a" * 1000 + "/b", "//a" * 60, "//a/a/a[contains(., 'word end') and b]"):
        assert index.query(xpath, plan="index") == ["deep"]
    assert index.query_many(["//n0-0", "/r/n11-899"], plan="index") == [["0"], ["11"]]


def test_a_filter_past_its_time_names_the_message(tmp_path):
    with Index(tmp_path, limits=Limits(filter_ms=5)) as index:
        index.add_batch([("small", b"<a/>"), ("wide", WIDE)])
        slow, quick = index.query_many([SLOW, "/a"])
        assert (slow, slow.timed_out) == ([], ["wide"])
        assert (quick, quick.timed_out) == (["small", "wide"], [])


def test_a_deadline_keeps_the_newest_answers(index, monkeypatch):
    index.add_batch((str(n), order(n)) for n in range(50))
    ticks = iter(range(1000))
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    found = index.query("/order[total >= 10]", seconds=6)
    assert (found, found.unchecked, found.reaches) == (["47", "48", "49"], 37, "46")
    found = index.query("/order[total >= 10]", seconds=500)
    assert (len(found), found.unchecked, found.reaches) == (40, 0, None)


def test_a_dropped_id_is_free_again(index):
    index.add_batch((str(n), order(n)) for n in range(4))
    index.drop_oldest(2)
    index.add("0", order(9))
    assert index.query("//total < 10", plan="index") == ["2", "3", "0"]
    with pytest.raises(ValueError, match="negative"):
        index.drop_oldest(-1)


def test_threads_share_an_index(index):
    def work(n):
        index.add(str(n), order(n))
        return index.query(f"/order[total = {n}]")

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(60))) == [[str(n)] for n in range(60)]


def test_a_closed_index_says_so(index):
    index.close()
    for call in (lambda: index.add("m", order(1)), lambda: index.query("/a"), index.ids):
        with pytest.raises(ValueError, match="closed"):
            call()


@pytest.mark.parametrize("plan", ["index", "scan"])
def test_xpath_3_1_families_of_namespaces_and_exponents(tmp_path, small_volumes, plan):
    bill = (
        "<bill xmlns='urn:bill.{}'><line>10.10</line><line>20.20</line><sum>{}</sum></bill>".format
    )
    with Index(tmp_path) as index:
        index.add_batch((f"other {n}", bill(1, n).encode()) for n in range(300))
        index.add_batch(
            [("right", bill(1, "30.30").encode()), ("java", bill(2, "1.14E7").encode())]
        )
        index.add_batch((f"later {n}", b"<other/>") for n in range(300))

        def query(xpath, **language):
            return index.query(xpath, {"": "urn:bill.*"}, plan=plan, **language)

        assert query("/bill[sum = 11400000]") == ["java"]
        assert query("/bill[sum(line ! xs:decimal(.)) = sum]") == ["right"]
        assert query("/bill[sum > '30.2' and sum < '300']", language="3.1") == ["right"]
        assert query("/bill[sum > '30.2' and sum < '31']", language="1.0") == ["right"]


@pytest.mark.parametrize("plan", ["index", "scan"])
def test_a_message_is_stored_with_its_record(tmp_path, small_volumes, plan):
    typed = {"content-type": "text/xml; charset=ISO-8859-2", "kind": "city"}
    with Index(tmp_path, html_entities=True) as index:
        index.add_batch((f"plain {n}", b"<to>7</to>") for n in range(300))
        assert json.loads((tmp_path / "index.json").read_text())["format"] == 1
        index.add("typed", "<to>Łódź</to>".encode("iso-8859-2"), typed, "k", "t", timestamp=1000)
        index.add_batch((f"later {n}", b"<to>&eacute;</to>", None, b"") for n in range(300))
        with pytest.raises(ValueError, match="another message"):
            index.add("plain 1", b"<to>7</to>", key="k")
        with pytest.raises(TypeError, match="timestamp"):
            index.add("bad", b"<to/>", timestamp="now")
    assert json.loads((tmp_path / "index.json").read_text())["format"] == 2
    with Index(tmp_path, html_entities=True) as index:
        assert index.get("typed") == "<to>Łódź</to>".encode("iso-8859-2")
        for xpath in (
            "/to = 'Łódź'",
            "xpush:header('kind') = 'city' and xpush:key() = 'k' and xpush:topic() = 't'",
            "current-dateTime() eq xs:dateTime('1970-01-01T00:00:01Z')",
        ):
            assert index.query(xpath, plan=plan) == ["typed"]
        assert len(index.query("/to = 'é' and xpush:key() = ''", plan=plan)) == 300
        found = index.query("xs:integer(/to) eq 7", plan=plan)
        assert (len(found), len(found.errors)) == (300, 301)
        assert next(iter(found.errors.items()))[0] == "typed"
        assert found.errors["typed"].startswith("FORG0001")
