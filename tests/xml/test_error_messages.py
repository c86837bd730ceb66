import pytest

from broker.errors import MessageError
from broker.limits import Limits
from broker.xml.reader import Reader

ROUTES = {
    "scanner": lambda message, limits: Reader(limits).check(message),
    "lxml": lambda message, limits: Reader(limits, scanner=False).check(message),
}


@pytest.fixture(params=ROUTES)
def check(request):
    def run(message, **limits):
        ROUTES[request.param](message.encode(), Limits(**limits))

    return run


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ("<a>nuts & bolts</a>", "line 1, column 10: an & .*&amp;"),
        ("<a b='?x=1&y=2'/>", "an & .*&amp;"),
        ("<a>\n1 < 2</a>", "line 2, column 4: a < .*&lt;"),
        ("<a>&nbsp;</a>", "&nbsp; .*&#160;"),
        ("<a>&mine;</a>", "&mine; .*not defined"),
        ("<a>\x1b</a>", "U\\+001B"),
        ("<a>\0</a>", "U\\+0000"),
        ("<?xml version='1.0'?><a>&#1;</a>", "XML 1.0 forbids the character U\\+0001"),
        ("<a/>\n<a/>", "line 2, column 1: .*one document"),
        ("<a><b>", "ends early"),
        ("<a><b c='1", "ends early"),
        ("<a>\n<b></a>", "line 2.*mismatch"),
        ("<a b=“1”/>", "straight quotes"),
        ("<a b='1' b='2'/>", "Attribute b redefined"),
        ("<p:a/>", "prefix p"),
        ("<p:a><b xml:space='x'/></p:a>", "prefix p"),
        ("<a xmlns='a b'><b></a>", "mismatch"),
        ("<a><?xml version='1.0'?></a>", "declaration allowed only at the start"),
        ("<!doctype html><html><br></html>", "is HTML"),
    ],
)
def test_names_the_cause(check, message, words):
    with pytest.raises(MessageError, match=words):
        check(message)


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "latin-1", "cp037"])
def test_the_place_is_in_the_senders_text(codec):
    declaration = f"<?xml version='1.0'\r\nencoding='{codec.removesuffix('-sig')}'?>"
    column = len(declaration.split()[-1] + "<a>ééé &") + 1
    with pytest.raises(MessageError, match=f"line 4, column {column}:"):
        Reader().check(f"\n\n{declaration}<a>ééé & </a>".encode(codec))


def test_the_limit_on_size(check):
    check("<a>" + "x" * 93 + "</a>", message_bytes=100)
    with pytest.raises(MessageError, match=r"101 bytes.*message_bytes, 100"):
        check("<a>" + "x" * 94 + "</a>", message_bytes=100)


@pytest.mark.parametrize("doctype", ["", "<!DOCTYPE a>"])
@pytest.mark.parametrize("depth", [1, 1024, 2000])
def test_the_limit_on_depth(check, doctype, depth):
    check(doctype + "<a b='1'>" * depth + "x" + "</a>" * depth, depth=depth)
    for more in (0, 100_000):
        with pytest.raises(MessageError, match=f"limit depth, {depth}"):
            check(doctype + "<a>" * (depth + more) + "<a/>" + "</a>" * (depth + more), depth=depth)


def test_a_text_larger_than_libxml2_usually_takes(check):
    check(f"<a b='{'x' * 10_000_001}'/>")


@pytest.mark.parametrize("use", ["<a>&e9;</a>", "<a b='&e9;'/>"])
@pytest.mark.parametrize("limit", [5, 100])
def test_entities_that_multiply(check, use, limit):
    entities = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 10))
    with pytest.raises(MessageError, match=f"entity_expansion, {limit}"):
        check(f'<!DOCTYPE a [<!ENTITY e0 "ha">{entities}]>{use}', entity_expansion=limit)


@pytest.mark.parametrize(("times", "limit"), [(4, 2), (4, 5), (20, 5), (20, 16), (20, 25)])
def test_the_limit_on_expansion_can_be_moved_either_way(check, times, limit):
    message = f'<!DOCTYPE a [<!ENTITY e "{"x" * 400_000}">]><a>{"&e;" * times}</a>'
    if times < limit:
        check(message, entity_expansion=limit)
    else:
        with pytest.raises(MessageError, match="entity_expansion"):
            check(message, entity_expansion=limit)


@pytest.mark.parametrize(
    ("end", "words"), [("<b>", "ends early"), ("<p:b/></a>", "prefix p"), ("&e;</a>", "&e;")]
)
def test_a_fault_at_the_end_of_a_large_message(check, end, words):
    with pytest.raises(MessageError, match=f"(?=.*line 300001).*{words}"):
        check("<a>" + "<b/>\n" * 300_000 + end)
