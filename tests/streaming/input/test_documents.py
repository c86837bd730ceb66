import gzip
import os
import random

import pytest

from broker import Limits, MessageError, select, select_many, select_tuples
from broker.streaming.input.bodies import MessageCollector
from broker.streaming.input.options import Options
from tests.streaming import samples
from tests.streaming.oracle import Parts, comparable, dripped, scattered
from tests.streaming.test_agreement import ROUNDS
from tests.xml.messages import random_message

TRICKY = """<!DOCTYPE a [<!-- ' </a> --><!ENTITY e "</a>">]><a b='/>' c=">"><a/><!--></a>-->
<![CDATA[</a>]]]><?p </a>?>é</a>"""


def declared(encoding, body="<a>é</a>"):
    return f'<?xml version="1.0" encoding="{encoding}"?>{body}'


def messages(data, size=1 << 20, **settings):
    collector, found = MessageCollector(Options(many=True, **settings)), []
    for at in range(0, len(data), size):
        found += collector.feed(data[at : at + size])
    return [*found, *collector.close()]


@pytest.mark.parametrize("size", [1, 3, 1000])
@pytest.mark.parametrize("between", ["", "\n", "\r\n\r\n", "\0"])
@pytest.mark.parametrize(
    ("codec", "texts"),
    [
        ("utf-8", ["<a/>", TRICKY, "\ufeff<b>1</b>", declared("UTF-8"), "<c/>"]),
        ("utf-16-le", ["\ufeff<a>𝄞\u3c3c</a>", TRICKY, "\ufeff<b/>"]),
        ("utf-16-be", ["\ufeff<a>𝄞\u3c00</a>", TRICKY]),
        ("utf-32-le", ["\ufeff<a/>", TRICKY]),
        ("cp500", [declared("IBM500", TRICKY)] * 2),
        ("iso2022_jp", [declared("ISO-2022-JP", "<a>七宗</a>")] * 2),
    ],
)
def test_each_document_keeps_its_own_bytes(codec, texts, between, size):
    data = (between.join(texts) + between).encode(codec)
    assert messages(data, size) == [text.encode(codec) for text in texts]


def test_each_document_has_its_own_encoding():
    sent = [declared(name).encode(name) for name in ("latin1", "utf-8", "utf-16", "cp850")]
    for source in (b"".join(sent), dripped(b"".join(sent))):
        assert list(select("string(/a)", source, many=True)) == ["é"] * 4


@pytest.mark.parametrize("size", [1, 1000])
def test_which_document_a_comment_belongs_to(size):
    documents = [
        b"<a/> <!--a-->",
        b"<!--b--><?b?><b/>\n<!--b-->",
        b"<?xml version='1.0'?><c/>\n<?c?>",
    ]
    assert messages(b"\n".join(documents), size) == documents


def test_framing_is_skipped_before_each():
    framed = [b"\0\0\0\0\x3c<a/>", b"\0\0\0\x3e\x22<b/>"]
    assert messages(b"\n".join(framed), skip_framing=True) == framed


def test_random_messages_are_told_apart():
    rng = random.Random(1)
    for _ in range(60):
        sent = [b"<?xml version='1.0'?><a/>"]
        sent += (random_message(rng).strip() for _ in range(20))
        sent = [each for each in sent if each.startswith((b"<?xml ", b"\xef"))]
        assert messages(b"\n".join(sent), rng.choice([5, 64, 999])) == sent


def test_an_error_says_which_document_and_follows_the_earlier_results():
    results = select("string(/a)", gzip_file(b"<a>1</a>\n<a>2\n</a>\n<a>\n&</a>"), many=True)
    assert [next(results), next(results)] == ["1", "2\n"]
    with pytest.raises(MessageError, match=r"^document 3, which starts at line 4: .* line 2"):
        next(results)


def gzip_file(data):
    return Parts([gzip.compress(data)])


@pytest.mark.parametrize(
    ("data", "reason"),
    [(b"\n", "empty"), (b"<a/><a>", "document 2.*ends early"), (b"<a/>{}", "document 2.*JSON")],
)
def test_what_is_no_document_is_refused(data, reason):
    with pytest.raises(MessageError, match=reason):
        list(select("/a", data, many=True))


def test_the_size_limit_is_for_each():
    limits = Limits(message_bytes=8)
    assert len(messages(b"<a>1</a>\n" * 100, limits=limits)) == 100
    with pytest.raises(MessageError, match=r"document 2.*message_bytes, 8"):
        messages(b"<a>1</a><a>12</a>", limits=limits)


def test_a_document_in_a_pipe_is_answered_before_the_next_comes():
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe:
        with open(writing, "wb", buffering=0) as writer:
            results = select("count(//b)", pipe, many=True)
            for count in (1, 2):
                writer.write(b"<a>" + b"<b/>" * count + b"</a>\n")
                assert next(results) == count
        assert list(results) == []


def test_memory_does_not_grow_with_the_documents():
    xpaths = {1: "//b[following::c]", 2: "//b[. = /a/c]", 3: "//c[preceding::b = 1]"}
    source = Parts(["<a><b>1</b><c>1</c></a>\n" * 100] * 20)
    assert sum(1 for _ in select_many(xpaths, source, many=True, memory_bytes=4000)) == 6000


def test_positions_start_again_in_each_document():
    assert [match[0].position for _, match in select_tuples({0: "/a"}, b"<a/><a/>", many=True)] == [
        1,
        1,
    ]


@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_nothing_carries_over_from_one_document_to_the_next(seed):
    rng = random.Random(seed)
    for _ in range(10):
        forms = ["{}", "{}", "count({})", "string({})", "({})[2]", "({})[last()]", "sum({})"]
        xpaths = {
            n: rng.choice(forms).format(samples.Expressions(rng).absolute()) for n in range(12)
        }
        documents = [b"<?xml version='1.0'?>" + samples.document(rng) for _ in range(4)]
        options = {"namespaces": samples.NAMESPACES, "envelope": rng.random() < 0.3}
        apart = [each for one in documents for each in select_many(xpaths, one, **options)]
        source = scattered(b"\n".join(documents), rng)
        together = list(select_many(xpaths, source, many=True, **options))
        for n, xpath in xpaths.items():
            one, other = ([each for tag, each in found if tag == n] for found in (apart, together))
            assert comparable(one) == comparable(other), (xpath, documents)
