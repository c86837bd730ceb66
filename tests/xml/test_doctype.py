import os
import socket
import threading
from contextlib import suppress

import pytest

from broker.errors import MessageError
from broker.xml.reader import Reader
from tests.xml.oracle import contents

XINCLUDE = "http://www.w3.org/2001/XInclude"
XSI = "http://www.w3.org/2001/XMLSchema-instance"
# Each with the words of its refusal, or None if it is read.
REFERENCES_OUTSIDE = [
    ('<!DOCTYPE a SYSTEM "{}"><a/>', None),
    ('<!DOCTYPE a PUBLIC "-//A//B" "{}" [<!ENTITY e "x">]><a>&e;</a>', None),
    ('<!DOCTYPE a [<!ENTITY e SYSTEM "{}">]><a/>', None),
    (f'<a><include xmlns="{XINCLUDE}" href="{{}}" parse="text"/></a>', None),
    (f'<a xmlns:i="{XSI}" i:noNamespaceSchemaLocation="{{}}"/>', None),
    ('<?xml-stylesheet type="text/xsl" href="{}"?><a/>', None),
    ('<!DOCTYPE a SYSTEM "{}"><a>&e;</a>', "&e; .*not defined"),
    ('<!DOCTYPE a [<!ENTITY e SYSTEM "{}">]><a>&e;</a>', "&e; .*external"),
    ('<!DOCTYPE a [<!ENTITY e SYSTEM "{}"><!ENTITY f "&e;">]><a>&f;</a>', "&e; .*external"),
    ('<!DOCTYPE a [<!ENTITY % p SYSTEM "{}">%p;]><a/>', "parameter entity %p;"),
]


def read(message):
    return contents(Reader().read(message.encode()))


def try_every_route(url):
    for shape, refusal in REFERENCES_OUTSIDE:
        for route in (Reader().check, Reader(scanner=False).check):
            if refusal is None:
                route(shape.format(url).encode())
            else:
                with pytest.raises(MessageError, match=refusal):
                    route(shape.format(url).encode())


@pytest.mark.parametrize("scheme", ["", "file://"])
def test_no_file_is_opened(tmp_path, scheme):
    # Opening a pipe to write waits until somebody opens it to read.
    pipe = tmp_path / "outside.dtd"
    os.mkfifo(pipe)
    opened, done = [], threading.Event()

    def watch():
        while not done.wait(0.001):
            with suppress(OSError):
                os.close(os.open(pipe, os.O_WRONLY | os.O_NONBLOCK))
                opened.append(pipe)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        try_every_route(f"{scheme}{pipe}")
    finally:
        done.set()
        watcher.join()
    assert not opened


@pytest.mark.parametrize("scheme", ["http", "ftp"])
def test_no_connection_is_made(scheme):
    with socket.create_server(("127.0.0.1", 0)) as server:
        try_every_route(f"{scheme}://127.0.0.1:{server.getsockname()[1]}/outside.dtd")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("subset", "body", "same_as"),
    [
        ('<!ENTITY e "&#233;">', "<a b='&e;'>caf&e;s</a>", "<a b='é'>cafés</a>"),
        ('<!ENTITY e "x<b>&f;</b>"><!ENTITY f "y">', "<a>&e;&e;</a>", "<a>x<b>y</b>x<b>y</b></a>"),
        ('<!ENTITY e "">', "<a>&e;</a>", "<a/>"),
        ('<!ENTITY e "<b/>">', "<a xmlns='urn:a'>&e;</a>", "<a xmlns='urn:a'><b/></a>"),
        ("<!ATTLIST a b CDATA 'default'>", "<a/>", "<a/>"),
        ("<!ATTLIST a xmlns CDATA #FIXED 'urn:a'>", "<a/>", "<a xmlns='urn:a'/>"),
        ("<!ATTLIST a b NMTOKENS #IMPLIED>", "<a b=' x  y '/>", "<a b='x y'/>"),
        ("<!ELEMENT a (b)>", "<a> <c/> </a>", "<a> <c/> </a>"),
        ("<!--in--><?in?>", "<!--out--><a/><?out?>", "<!--out--><a/><?out?>"),
    ],
)
def test_the_internal_subset(subset, body, same_as):
    assert read(f"<!DOCTYPE a [{subset}]>{body}") == read(same_as)


def test_xhtml_gains_nothing_on_its_way_through_lxml():
    page = '<html lang="en"><head/><body><a name="top"/></body></html>'
    doctype = '<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0 Strict//EN" "strict.dtd">'
    assert read(doctype + page) == read(page)


def test_ids():
    tape = Reader().read(
        b"""<!DOCTYPE a SYSTEM "x[>" [
            <!-- <!ATTLIST a no ID #IMPLIED> -->
            <!ENTITY e "<!ATTLIST a no ID #IMPLIED>">
            <!ATTLIST a kind (x | ID) 'x' no CDATA #FIXED "ID >" key ID #REQUIRED>
            <!ATTLIST p:b p:key ID #IMPLIED>
        ]>
        <a kind="x" no="n" key="1" xmlns:p="urn:p"><p:b key="n" p:key="2"/><c xml:id="3"/></a>"""
    )
    assert [node.value for node in map(tape.node, range(len(tape))) if node.is_id] == list("123")


def test_an_entity_that_refers_to_itself():
    with pytest.raises(MessageError, match="entity refers to itself"):
        read('<!DOCTYPE a [<!ENTITY e "&e;">]><a>&e;</a>')


def test_attribute_lists_that_would_take_libxml2_minutes_are_refused():
    subset = "".join(f"<!ATTLIST a b{n} ID #IMPLIED>" for n in range(200_000))
    with pytest.raises(MessageError, match="limit of 500 attributes"):
        read(f"<!DOCTYPE a [{subset}]><a/>")
