import gzip

import pytest
from lxml import etree

from broker import FilterError, MessageError, split
from broker.streaming import Splitter

BATCH = (
    b'<batch xmlns="urn:pay" xmlns:t="urn:types">'
    + b"".join(b'<pay type="t:Card">%d \xe2\x82\xac</pay>' % n for n in range(5000))
    + b"</batch>"
)
ANY = {"": "*"}


def fragments_until_refused(fragments):
    taken = []
    with pytest.raises(MessageError) as refusal:
        for fragment in fragments:
            taken.append(fragment)
    return taken, str(refusal.value)


def test_fragments_keep_every_namespace_in_scope():
    fragments = list(split("/batch/pay", BATCH, ANY))
    last = etree.fromstring(fragments[-1])
    assert (len(fragments), last.tag, last.text) == (5000, "{urn:pay}pay", "4999 €")
    assert last.nsmap == {None: "urn:pay", "t": "urn:types"}


def test_the_nearest_declaration_wins():
    document = (
        b'<r xmlns="urn:r" xmlns:p="urn:1"><s xmlns="" xmlns:p="urn:2&amp;"><a p:k=""/></s></r>'
    )
    (fragment,) = split("//a", document)
    assert etree.fromstring(fragment).attrib == {"{urn:2&}k": ""}
    assert etree.fromstring(fragment).tag == "a"


@pytest.mark.parametrize("size", [1, 1000, 1 << 20])
def test_gzip_is_unpacked_however_it_arrives(size):
    small = b"<r><a>1</a><a>2</a></r>" if size == 1 else BATCH
    packed = gzip.compress(small[:11]) + gzip.compress(small[11:]) + b"\0\0\0"
    splitter, fragments = Splitter("/*/*"), []
    for at in range(0, len(packed), size):
        fragments += splitter.feed(packed[at : at + size])
    assert [*fragments, *splitter.close()] == list(split("/*/*", small))
    assert fragments == list(split("/*/*", packed))


def test_highly_compressed_input_is_unpacked_a_little_at_a_time():
    packed = gzip.compress(b"<r>" + (b"<a/>" + b" " * 10_000) * 2000 + b"</r>")
    splitter = Splitter("/r/a", memory_bytes=500_000)
    assert sum(1 for _ in splitter.feed(packed)) == 2000


def test_fragments_before_a_fault_are_yielded():
    broken = BATCH.replace(b">4000 ", b">\n\n 4000 & ")
    taken, reason = fragments_until_refused(split("/*/*", broken))
    assert len(taken) == 4000
    assert "line 3, column 8" in reason


def test_a_short_or_damaged_gzip_stream_says_so():
    packed = gzip.compress(BATCH)
    taken, reason = fragments_until_refused(split("/*/*", packed[: len(packed) // 2]))
    assert len(taken) > 2000
    assert "gzip stream is cut short at line 1" in reason
    _, reason = fragments_until_refused(split("/*/*", packed[:-8] + bytes(8)))
    assert "gzip stream is damaged" in reason


@pytest.mark.parametrize("xpath", ["//@k", "//a/text()", "count(//a)", "//a | //@k", "//node()"])
def test_only_elements_can_be_split_off(xpath):
    with pytest.raises(FilterError, match="split at elements"):
        Splitter(xpath)


def test_a_splitter_refuses_to_skip_fragments_or_to_go_on_after_a_fault():
    splitter = Splitter("//a")
    splitter.feed(b"<r><a/>")
    with pytest.raises(RuntimeError, match="fragments left"):
        splitter.feed(b"<a/>")
    splitter = Splitter("//a")
    assert fragments_until_refused(splitter.feed(b"<r><a/></x>"))[0] == [b"<a/>"]
    with pytest.raises(RuntimeError, match="failed"):
        splitter.close()
