import re

import pytest

from broker.errors import MessageError
from broker.xml.content_types import content_type_of
from broker.xml.reader import Reader
from broker.xml.serializer import text_of
from tests.xml.as_sent import READ, REFUSED, subset

ROUTES = pytest.mark.parametrize("scanner", [True, False], ids=["scanner", "lxml"])


@ROUTES
@pytest.mark.parametrize("sent", READ)
def test_what_is_read(sent, scanner):
    tape = Reader(**sent.settings, scanner=scanner).read(sent.data, sent.content_type)
    assert text_of(tape, 0) == sent.read


@ROUTES
@pytest.mark.parametrize("sent", REFUSED)
def test_what_is_refused_and_why(sent, scanner):
    with pytest.raises(MessageError, match=re.escape(sent.read)):
        Reader(**sent.settings, scanner=scanner).read(sent.data, sent.content_type)


def test_the_content_type_is_the_last_header_of_that_name_in_any_case():
    assert content_type_of([("content-type", b"a"), ("Content-Type", b"b"), ("c", b"c")]) == b"b"
    assert content_type_of({"CONTENT-TYPE": "a"}) == "a"
    assert content_type_of({"type": "a"}) is content_type_of(None) is None


@pytest.mark.parametrize(
    "value", [b"\xff\0\n;=", ";charset", "a;charset*=\"\xe9''%ff\"", "a;b*1=x;b*=y", '"', "a\ud800"]
)
def test_a_broken_content_type_says_nothing(value):
    assert Reader().read("<a>é</a>".encode("utf-16"), value).node(0).value == "é"


def test_a_length_prefix_of_any_size_is_named():
    message = b"<a>" + b"x" * 1_000_000 + b"</a>"
    for prefix in (len(message).to_bytes(4), (len(message) + 8).to_bytes(8, "little")):
        with pytest.raises(MessageError, match="length prefix"):
            Reader().check(prefix + message)


def test_what_needs_no_lxml_stays_with_the_scanner():
    reader = Reader(html_entities=True)
    reader.read(b'<!DOCTYPE cXML SYSTEM "http://xml.cxml.org/cXML.dtd"><cXML>&nbsp;</cXML>')
    reader.read(b'<?xml version="1.1"?><a xmlns="a b">&#29;\xc2\x85</a>')
    assert reader.parsed == 0


def test_ids_and_limits_reach_into_parameter_entities():
    tape = Reader().read(subset("<!ENTITY % p '<!ATTLIST a b ID #IMPLIED>'>%p;", "<a b='1'/>"))
    assert tape.node(2).is_id
    many = "".join(f"<!ATTLIST a b{n} ID #IMPLIED>" for n in range(600))
    with pytest.raises(MessageError, match="limit of 500 attributes"):
        Reader().read(subset(f"<!ENTITY % p '{many}'>%p;", "<a/>"))
