import base64
import bz2
import gzip
import json
import lzma
import zlib

import pytest

from broker.errors import MessageError
from broker.xml.reader import Reader

BOX = '<?xml version="1.0"?><box>café</box>'
FRAMINGS = [
    *(b"\0" + number.to_bytes(4) for number in (0, 1, 10, 42, 60, 2560, 15360, 65279, 100_001)),
    b"\0" + (42).to_bytes(8),
    b"\3\0" + bytes(range(16)),
]


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (b"", "empty"),
        (b" \r\n\0", "empty"),
        (bytes(20), "empty"),
        (b"\xef\xbb\xbf", "empty"),
        ("".encode("utf-16"), "empty"),
        (b'{"box": 7}', "JSON"),
        (b'\xef\xbb\xbf\n[{"box": 7}]', "JSON"),
        ('{"box": "é"}'.encode("cp1252"), "JSON"),
        ('{"box": 7}'.encode("utf-16"), "JSON"),
        ('{"box": 7}'.encode("utf-16-be"), "JSON"),
        (b"null", "JSON"),
        (json.dumps(BOX).encode(), "inside a JSON string"),
        (gzip.compress(BOX.encode()), "gzip"),
        (zlib.compress(BOX.encode()), "zlib"),
        (bz2.compress(BOX.encode()), "bzip2"),
        (lzma.compress(BOX.encode(), preset=0), "xz"),
        (base64.b64encode(BOX.encode()), "Base64"),
        (b"&lt;box/&gt;", "escaped"),
        (b"xml=%3Cbox%2F%3E", "URL-encoded"),
        (b"%PDF-1.7\n\xe2\xe3", "PDF"),
        (b"PK\x03\x04\x14\0", "ZIP"),
        (b"b'<box/>'", "repr"),
        ("ï»¿<box/>".encode(), "encoded twice"),
        (b"Lorem ipsum", "line 1, column 1: the root element's start tag"),
        ("Léon".encode(), "line 1, column 1: the root element's start tag"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_says_what_a_message_is_instead(message, words):
    with pytest.raises(MessageError, match=words):
        Reader().check(message)


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16"])
def test_framing_is_named_or_skipped(framing, codec):
    message = framing + BOX.encode(codec)
    with pytest.raises(MessageError, match=r"schema-registry framing.*skip_framing"):
        Reader().check(message)
    assert Reader(skip_framing=True).read(message).node(0).value == "café"


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-be", "utf-32-be"])
@pytest.mark.parametrize("start", ["", "\ufeff", "\n"])
def test_skipping_framing_leaves_other_messages_whole(codec, start):
    assert Reader(skip_framing=True).read((start + BOX).encode(codec)).node(0).value == "café"


def test_what_is_inside_the_framing_is_named():
    with pytest.raises(MessageError, match="JSON"):
        Reader(skip_framing=True).check(b'\0\0\0\0\1{"box": 7}')
