import copy
import json
import random

import pytest
from lxml import etree

from broker import MessageError, explain_select, select, split
from broker.streaming import Selection, Selector
from tests.streaming import samples
from tests.streaming.oracle import Parts, comparable, dripped, scattered
from tests.streaming.test_agreement import ROUNDS

PAYMENTS = b"""<Doc xmlns="urn:pay" v="9">
  <Hdr> <Id>7</Id> </Hdr><!-- one -->
  <Batch n="1"><Payer>A</Payer>
    <Tx><![CDATA[1]]></Tx>
    <Tx>2</Tx><Sum>3</Sum>
  </Batch>
  <Note/>
  <Batch n="2"><Payer>B</Payer><Tx/></Batch>
</Doc>"""
START = b'<Doc xmlns="urn:pay" v="9"><Hdr> <Id>7</Id> </Hdr>'
RECORDS = [
    START + b'<Batch n="1"><Payer>A</Payer><Tx><![CDATA[1]]></Tx></Batch></Doc>',
    START + b'<Batch n="1"><Payer>A</Payer><Tx>2</Tx></Batch></Doc>',
    START + b'<Note/><Batch n="2"><Payer>B</Payer><Tx/></Batch></Doc>',
]
PAY = {"": "urn:pay"}


def test_each_record_comes_with_its_own_headers_and_no_other_record():
    for source in (PAYMENTS, dripped(PAYMENTS)):
        assert list(split("//Tx", source, PAY, envelope=True)) == RECORDS
    [results] = Selector().apply(PAYMENTS, [Selection("//Tx", PAY, envelope=True)])
    assert [each.encode() for each in results] == RECORDS


def test_so_it_does_when_the_whole_document_is_held():
    xpath = "//Tx[/Doc/Hdr/Id != .]"
    assert explain_select(xpath, PAY).plan == "document"
    assert list(split(xpath, PAYMENTS, PAY, envelope=True)) == RECORDS


def test_an_envelope_as_json():
    selection = Selection("//b | //@n", envelope=True, format="json")
    [results] = Selector().apply(b"<a n='1'><h>x</h><b>y</b></a>", [selection])
    assert list(map(json.loads, results)) == ["1", {"a": {"@n": "1", "h": "x", "b": "y"}}]


def test_memory_does_not_grow_with_the_records():
    parts = Parts(["<r><h/>", *["\n<g>\n<t>1</t><!--x--><t>2</t>\n</g>" * 100] * 200, "</r>"])
    records = split("//t", parts, envelope=True, memory_bytes=50_000)
    assert set(records) == {b"<r><h/><g><t>%d</t></g></r>" % n for n in (1, 2)}


def test_a_header_counts_against_the_memory_limit():
    parts = Parts(["<r>", *["<h>x</h>" * 100] * 200, "<t/></r>"])
    with pytest.raises(MessageError, match="memory_bytes"):
        list(split("//t", parts, envelope=True, memory_bytes=50_000))


def expected(results):
    """The definition, on lxml's tree."""
    holding = {each for result in results for each in (result, *result.iterancestors())}
    for result in results:
        inner, child = copy.deepcopy(result), result
        for ancestor in result.iterancestors():
            outer, inner.tail = etree.Element(ancestor.tag, ancestor.attrib), None
            texts = [ancestor.text]
            for sibling in [*reversed([*child.itersiblings(preceding=True)]), child]:
                if sibling is child or (isinstance(sibling.tag, str) and sibling not in holding):
                    text = "".join(each for each in texts if each and each.strip())
                    if len(outer):
                        outer[-1].tail = text
                    else:
                        outer.text = text
                    outer.append(inner if sibling is child else copy.deepcopy(sibling))
                    outer[-1].tail, texts = None, []
                texts.append(sibling.tail)
            inner, child = outer, ancestor
        yield shape(inner)


def shape(node):
    children = [(shape(child), child.tail or "") for child in node]
    return str(node.tag), dict(node.attrib), node.text or "", children


@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_streams_and_messages_agree_with_the_definition(seed):
    rng, compared = random.Random(seed), 0
    for _ in range(200):
        xpath = rng.choice(["//a", "//b[c]", "//*[@k]", "(//a)[last()]", "//c[following::b]"])
        document = samples.document(rng).replace(b"&#13;", b"")
        streamed = list(select(xpath, scattered(document, rng), envelope=True))
        assert Selector().apply(document, [Selection(xpath, envelope=True)]) == [streamed]
        wanted = list(expected(etree.fromstring(document).xpath(xpath)))
        assert [shape(etree.fromstring(each)) for each in comparable(streamed)] == wanted, document
        compared += len(wanted)
    assert compared > 100
