"""Any bytes as a message: the scanner must read or refuse them exactly as lxml does."""

import random
from contextlib import suppress

from broker.errors import MessageError
from broker.xml.reader import INSTRUCTION_SETS, Reader
from tests.xml.as_sent import AS_LATIN2, READ, REFUSED, RELATED
from tests.xml.messages import SPLINTERS, random_message
from tests.xml.oracle import check_agreement, outcome

WORDS = [
    *SPLINTERS,
    *(b"<!DOCTYPE a [", b"]>", b"<!ENTITY e 'x'>", b"&e;", b"<!ATTLIST a b ID #IMPLIED>"),
    *(b"<!DOCTYPE a SYSTEM 's'>", b" PUBLIC 'p' ", b"<!ENTITY % p '", b"%p;", b"&eacute;"),
    *(b"<?xml version='1.1'?>", b"&#x1D;", "\x85".encode(), "\u2028".encode()),
    *(b" encoding='", b"utf-16", b"ISO-8859-1", b"Shift_JIS", b"IBM037", b"UTF-7", b"VISCII"),
]
LONG_LIVED = [Reader(instruction_set=name) for name in INSTRUCTION_SETS]


def seeds():
    rng = random.Random(1)
    yield from sorted((random_message(rng) for _ in range(400)), key=len)[:200]
    yield b"<!DOCTYPE a [<!ENTITY e '<b>&#233;</b>'><!ATTLIST a b ID #IMPLIED>]><a b='1'>&e;</a>"
    yield b"<!DOCTYPE a PUBLIC '-//A//EN' \"a.dtd\" ><a>&amp;<![CDATA[b]]></a>"
    yield from (sent.data for sent in (*READ, *REFUSED) if len(sent.data) < 1000)
    for codec in ("utf-16", "utf-32", "cp037", "latin1", "shift_jis"):
        yield f"<?xml version='1.0' encoding='{codec}'?><a b='§'>c</a>".encode(codec)


def run(data):
    check_agreement(LONG_LIVED[len(data) % len(LONG_LIVED)], data)
    # A new reader's arrays have no room to spare, so that the sanitizer sees any overrun.
    outcome(Reader(fallback_encoding="windows-1252", skip_framing=True), data)
    with suppress(MessageError):
        Reader(html_entities=True).read(data, (None, AS_LATIN2, RELATED)[len(data) % 3])
