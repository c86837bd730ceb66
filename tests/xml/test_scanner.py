import random

import pytest

from broker.xml.reader import INSTRUCTION_SETS, Reader
from tests.xml.messages import SPLINTERS, damaged, random_message
from tests.xml.oracle import check_agreement, expected_contents, outcome


@pytest.fixture(params=INSTRUCTION_SETS)
def reader(request):
    return Reader(instruction_set=request.param)


def test_reads_all_of_xml_but_the_internal_subset_as_lxml_does(reader):
    rng = random.Random(1)
    for _ in range(500):
        message = random_message(rng)
        assert check_agreement(reader, message) or expected_contents(message) is None, message
    assert reader.parsed < 10


def test_never_differs_from_lxml_on_damaged_messages(reader):
    rng = random.Random(2)
    scanned = sum(check_agreement(reader, damaged(rng, random_message(rng))) for _ in range(1500))
    assert 100 < scanned < 1200


def test_every_splinter_at_every_place():
    reader = Reader()
    message = (
        b"<?xml version='1.0'?><!--c--><a xmlns:p='urn:a' p:b='v'>t<![CDATA[d]]><?i j?><p:c/></a>"
    )
    for splinter in SPLINTERS:
        for at in range(len(message) + 1):
            check_agreement(reader, message[:at] + splinter + message[at:])
    for at in range(len(message)):
        assert not check_agreement(reader, message[:at])


def test_every_splinter_at_every_place_of_a_doctype():
    reader = Reader()
    message = b"<!DOCTYPE a PUBLIC '-//A' \"b\" [ ]><a/>"
    for splinter in [b"", *SPLINTERS]:
        for at in range(len(message) + 1):
            check_agreement(reader, message[:at] + splinter + message[at:])
            check_agreement(reader, message[:at] + splinter + message[at + 1 :])


def test_marks_on_either_side_of_a_block_or_window(reader):
    for length in range(135):
        for piece in ("&amp;", "\r\n", "😀", "]", "'"):
            run = "x" * length + piece
            name = "n" * (length + 1)
            assert check_agreement(reader, f'<{name} b="{run}">{run}</{name}>'.encode())
        assert not check_agreement(reader, b"<a>" + b"x" * length + b"\xf0\x9f\x98</a>")
        assert not check_agreement(reader, f"<a{'x' * length}b></a{'x' * length}c>".encode())


def test_a_message_cut_short_at_the_end_of_a_block():
    for size in range(4, 200):
        for start in (b"<a>", b"<a b='", b"<a", b"<a></", b"<a><?"):
            assert not check_agreement(Reader(), start.ljust(size, b"x"))


def test_every_byte_in_text_values_and_names(reader):
    for byte in range(256):
        for shape in (b"<a>%c</a>", b"<a b='%c'/>", b"<a%c/>", b"<%ca/>", b"<a>\xc3%c</a>"):
            check_agreement(reader, shape % byte)


def test_the_edges_of_each_range_of_name_characters():
    reader = Reader()
    edges = [0xB7, 0xC0, 0xD7, 0xF7, 0x300, 0x370, 0x37E, 0x800, 0x2000, 0x200C, 0x200D, 0x203F]
    edges += [0x2040, 0x2070, 0x2190, 0x2C00, 0x2FF0, 0x3000, 0xD800, 0xE000, 0xF900, 0xFDD0]
    for code in (edge + step for edge in [*edges, 0xFDF0, 0xFFFF, 0xF0000] for step in (-1, 0, 1)):
        for shape in ("<{}/>", "<a{}/>", "<a>{}</a>", f"<a>&#{code};</a>"):
            message = shape.format(chr(code)).encode(errors="surrogatepass")
            assert check_agreement(reader, message) == (expected_contents(message) is not None)


def test_namespace_uris():
    rng = random.Random(3)
    reader = Reader()
    parts = ["http:", "//", "a", "1", *":/?#@%[]. {|é+", "%41", "99999999999", "&amp;", "&apos;"]
    uris = ("".join(rng.choices(parts, k=rng.randrange(1, 7))) for _ in range(4000))
    assert sum(check_agreement(reader, f'<a xmlns="{uri}"/>'.encode()) for uri in uris) == 4000


def test_a_declined_message_leaves_no_prefix_bound():
    reader = Reader()
    assert outcome(reader, b'<a xmlns:p="urn:a" xmlns="urn:b"><b>') is None
    assert outcome(reader, b"<p:a/>") is None
    assert reader.read(b"<a/>").node(1).uri == ""


def test_a_name_past_the_scanners_limit_is_left_to_lxml():
    reader = Reader()
    assert len(reader.read(b"<" + b"n" * 60_000 + b"/>").node(1).local) == 60_000
    assert reader.parsed == 1


def test_an_instruction_set_that_the_processor_lacks_is_refused():
    with pytest.raises(ValueError, match="portable"):
        Reader(instruction_set="mmx")
