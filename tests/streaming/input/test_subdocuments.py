"""A stream is read as a message with the same bytes would be, however it is cut."""

import gzip
import random
import re

import pytest

from broker import Limits, MessageError, select
from broker.xml.reader import Reader
from broker.xml.serializer import text_of
from tests.streaming import samples
from tests.streaming.oracle import Parts, dripped, scattered
from tests.streaming.test_agreement import ROUNDS
from tests.xml.as_sent import READ, REFUSED
from tests.xml.messages import random_message

BOX = '<box item="café">thé</box>'


def declared(encoding, body=BOX):
    return f'<?xml version="1.0"\n encoding="{encoding}"?>{body}'


def outcome(read):
    try:
        return read()
    except MessageError as error:
        return error


def as_message(data, **settings):
    return outcome(lambda: text_of(Reader(**settings).read(data), 0))


def as_stream(source, **settings):
    return outcome(lambda: next(iter(list(select("/", source, **settings)))))


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (declared("UTF-8").encode("utf-8-sig"), {}),
        (declared("UTF-16").encode("utf-16"), {}),
        (declared("UTF-16").encode("utf-16") + b"\r\n", {}),
        (BOX.encode("utf-16-le") + b"\0", {}),
        (BOX.encode("utf-16-be"), {}),
        (BOX.encode("utf-32"), {}),
        (declared("ISO-8859-1").encode("latin-1"), {}),
        (declared("ISO-8859-1").encode(), {}),
        (declared("UTF-16").encode(), {}),
        (declared("IBM037").encode("cp037"), {}),
        (("\r\n  " + declared("UTF-8") + "\r\n\0").encode(), {}),
        (BOX.encode("cp1252"), {"fallback_encoding": "windows-1252"}),
        (BOX.encode(), {"fallback_encoding": "windows-1252"}),
        (b"\0\0\0\0\x3e" + BOX.encode(), {"skip_framing": True}),
        (f'<!DOCTYPE box SYSTEM "box[1].dtd">{BOX}'.encode(), {}),
        (
            b"""<!DOCTYPE box [<!-- ' ]> --><?p ]>?><!ENTITY e "&#233;"><!ENTITY x ']>'>
            <!ATTLIST box item NMTOKEN #IMPLIED> ] ><box item=" caf&e; ">th&e;</box>""",
            {},
        ),
    ],
)
def test_streams_are_read_as_they_are_sent(data, settings):
    for source in (data, dripped(data), dripped(data, 7)):
        assert as_stream(source, **settings) == BOX


@pytest.mark.parametrize(
    ("name", "codec", "text"),
    [
        ("Shift_JIS", "shift_jis", "東京" * 30_000),
        ("Shift_JIS", "cp932", "東京" * 30_000 + "①"),
        ("ISO-2022-JP", "iso2022_jp", "東京"),
        ("UTF-16", "utf-16", "𝄞†" * 30_000),
        ("windows-1252", "cp1252", "x" * 200_000 + "€"),
        ("windows-1252", "utf-8", "x" * 200_000 + "€"),
    ],
    ids=lambda value: value[:12],
)
def test_long_streams_in_other_encodings(name, codec, text):
    data = declared(name, f"<a>{text}</a>").encode(codec)
    assert list(select("/a/text()", dripped(data, 9999))) == [text]


def test_entities_and_default_namespaces_of_the_doctype_reach_every_piece():
    data = b"""<!DOCTYPE r [<!ENTITY e "<b>x</b>y"><!ENTITY u "urn:u">
    <!ATTLIST a xmlns:d CDATA "urn:d" k CDATA "v">]><r xmlns:u="&u;"><a>&e;z<u:c/>&e;</a></r>"""
    assert as_stream(dripped(data)) == as_message(data)
    assert list(select("//a/text()", dripped(data))) == ["yz", "y"]


LAUGHS = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 10))


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "empty"),
        (b" \n", "empty"),
        (b'{"box": 7}', "JSON"),
        (b"a,b\n1,2\n", "line 1, column 1"),
        (b"\0\0\0\0\x2a<box/>", "registry"),
        ("<r>\n<a/>é</r>".encode("cp1252"), "not UTF-8: byte 0xE9 at line 2, column 5"),
        (declared("no-such").encode(), "unknown encoding"),
        ("<r>\n<a>\né<b></c></a></r>".encode(), "line 3, column 9"),
        (b"<r>\n<a>&nbsp;</a></r>", "nbsp; at line 2"),
        (b"<r><a>]]></a></r>", "line 1, column 7"),
        (b"<r><p:a/></r>", "prefix"),
        (b"<r><a>", "ends early"),
        (b"<r><![CDATA[x", "line 1"),
        (b"<r/><r/>", "more follows"),
        (b"<r/>\0<!---->", "line 1"),
        (b"<a>" * 1100 + b"</a>" * 1100, "limit depth"),
        (f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a>&e9;</a>'.encode(), "entity_expansion"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_streams_are_refused_with_the_cause_and_the_place(data, reason):
    for source in (data, dripped(data, 1 + len(data) // 100)):
        with pytest.raises(MessageError, match=re.escape(reason)):
            list(select("//nothing", source))


@pytest.mark.parametrize("sent", READ + REFUSED)
@pytest.mark.parametrize("many", [False, True])
def test_a_stream_is_read_or_refused_as_its_message_is(sent, many):
    settings = {**sent.settings, "headers": {"Content-Type": sent.content_type}, "many": many}
    for source in (sent.data, dripped(sent.data, 1 + len(sent.data) // 500), dripped(sent.data, 7)):
        got = as_stream(source, **settings)
        assert sent.read in str(got) if sent.refused else got == sent.read


def test_random_messages_keep_their_cdata_and_characters_however_they_are_cut():
    rng = random.Random(1)
    for _ in range(200):
        data = random_message(rng)
        if isinstance(message := as_message(data), str):
            assert as_stream(scattered(data, rng)) == message, data


def test_control_characters_reach_every_plan():
    data = b"<?xml version='1.1'?><r><a><b>1&#29;</b><c>1&#29;</c></a></r>"
    for xpath in ("//a[b = c]/b", "//b[. = /r/a/c]", "//b[text()[string-length() = 2]]"):
        assert list(select(xpath, dripped(data))) == ['<?xml version="1.1"?><b>1&#29;</b>']


@pytest.mark.parametrize("time", [0, int.from_bytes(b"<r-k", "little")])
def test_gzip_in_memory_is_refused_as_a_message_is(time):
    assert "gzip" in str(as_stream(gzip.compress(b"<box/>", mtime=time)))


def test_nothing_external_is_opened(tmp_path):
    (tmp_path / "note.txt").write_text("private")
    (tmp_path / "box.dtd").write_text('<!ENTITY e "private">')
    for doctype in (
        f'[<!ENTITY e SYSTEM "{(tmp_path / "note.txt").as_uri()}">]',
        f'SYSTEM "{(tmp_path / "box.dtd").as_uri()}"',
        f'[<!ENTITY % p SYSTEM "{(tmp_path / "box.dtd").as_uri()}"> %p;]',
    ):
        data = f"<!DOCTYPE a {doctype}><a><b/>&e;</a>".encode()
        for source in (data, dripped(data)):
            with pytest.raises(MessageError, match="entity"):
                list(select("string(/a)", source))


def test_entities_cannot_add_up_over_many_small_pieces():
    source = Parts([f'<!DOCTYPE a [<!ENTITY e "{"x" * 5000}">]><a>', *["&e;" * 20] * 100, "</a>"])
    with pytest.raises(MessageError, match="entity_expansion"):
        list(select("//b", source))


def test_depth_is_limited_but_size_is_not():
    limits = Limits(depth=2, message_bytes=10)
    assert list(select("count(//a)", b"<r>" + b"<a/>" * 99 + b"</r>", limits=limits)) == [99]
    assert "limit depth, 2" in str(as_stream(dripped(b"<a><a><a/></a></a>"), limits=limits))


def test_a_tag_that_never_ends_is_stopped_by_the_memory_limit():
    source = Parts("x" * 9999 if n else '<r><a k="' for n in range(10**9))
    assert "memory_bytes" in str(as_stream(source, memory_bytes=1 << 20))


SPLINTERS = [
    b"<",
    b">",
    b"&",
    b'"',
    b"'",
    b"/",
    b"]]>",
    b"<!--",
    b"-->",
    b"<![CDATA[",
    b"<?",
    b"\n",
]
SPLINTERS += [b"?>", b"\0", b"\xff", b"\xc3", b"</a>", b"<a>", b"[", b"<!DOCTYPE a>", b";", b"\r"]


@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_a_damaged_stream_is_refused_just_if_the_message_is(seed):
    rng = random.Random(seed)
    for _ in range(150):
        data = samples.document(rng)
        at = rng.choice([0, len(data), *(rng.randrange(len(data)) for _ in range(8))])
        data = data[:at] + rng.choice([b"", *SPLINTERS]) + data[at + rng.choice([0, 1, 3, 999]) :]
        message, stream = as_message(data), as_stream(scattered(data, rng))
        if isinstance(message, str):
            assert stream == message, data
        else:
            assert isinstance(stream, MessageError), data
