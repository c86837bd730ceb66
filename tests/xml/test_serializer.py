import json
import random
from pathlib import Path

import pytest
import xmltodict

from broker.errors import MessageError
from broker.xml.reader import Reader
from broker.xml.serializer import JsonWriter, text_of
from tests.xml.messages import random_message
from tests.xml.oracle import contents

EXAMPLES = sorted(Path(__file__).parents[2].glob("examples/**/*.xml"))


def elements(tape):
    return [node for node in range(len(tape)) if tape.kind_of(node) == "element"]


def random_tapes(seed, count):
    rng, reader = random.Random(seed), Reader()
    for _ in range(count):
        message = random_message(rng)
        try:
            yield message, reader.read(message)
        except MessageError:
            continue


def test_what_is_written_reads_back_the_same_with_every_cdata_section():
    for message, tape in random_tapes(1, 400):
        written = text_of(tape, 0).encode()
        assert contents(Reader().read(written)) == contents(tape), message
        assert written.count(b"<![CDATA[") == message.count(b"<![CDATA[")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_json_of_the_examples_is_xmltodicts(path):
    tape = Reader().read(path.read_bytes())
    assert json.loads(JsonWriter(tape).text_of(0)) == xmltodict.parse(path.read_bytes())


def test_json_of_any_element_is_xmltodicts_of_its_xml():
    compared = 0
    for message, tape in random_tapes(2, 400):
        writer = JsonWriter(tape)
        for node in elements(tape):
            # Expat knows neither XML 1.1 nor names beyond the Basic Multilingual Plane.
            xml = text_of(tape, node).replace("𐐀", "Ж")
            if not xml.startswith("<?xml"):
                compared += 1
                assert json.loads(writer.text_of(node).replace("𐐀", "Ж")) == xmltodict.parse(xml), (
                    message
                )
    assert compared > 500


def test_the_convention():
    tape = Reader().read(
        '<?xml version="1.1"?><a n="1">\u3000x<b/><c xmlns="u">"\\&#29;</c>'
        '<b xmlns="v"> </b>y\xa0<!--z--></a>'.encode()
    )
    assert JsonWriter(tape).text_of(0) == (
        '{"a":{"@n":"1","b":[null,{"@xmlns":"v"}],"c":{"@xmlns":"u","#text":"\\"\\\\"},"#text":"xy"}}'
    )
