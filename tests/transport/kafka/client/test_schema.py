"""The codec of requests and responses, against bytes laid out by hand."""

import random

import pytest

from broker.transport.kafka.client import protocol, schema

FIELDS = "a:i16 _b:i8=7 late:i32@2=9 rows[ name:str data:bytes ] numbers:i64[]@0-1"


@pytest.mark.parametrize(
    ("version", "flexible", "laid_out", "late", "numbers"),
    [
        (1, False, "fffe 07 00000001 0002c3a9 ffffffff 00000001 0000000000000100", 9, [256]),
        (2, True, "fffe 07 00000005 02 03c3a9 00 00 00", 5, ()),
    ],
)
def test_a_struct_in_two_versions(version, flexible, laid_out, late, numbers):
    data = b"".join(schema.write(FIELDS, (-2, 5, [("é", None)], [256]), version, flexible))
    assert data == bytes.fromhex(laid_out)
    row, size = schema.read(FIELDS, data + b"more", version, flexible)
    assert row == (-2, late, [("é", None)], numbers) and size == len(data)
    assert row.rows[0].name == "é"


def test_tagged_fields_are_passed_over_or_kept():
    data = bytes.fromhex("01 02 0001ff 8101026162")
    assert schema.read("a:i8", data, flexible=True) == ((1,), len(data))
    assert schema.read("a:i8 tags:tags", data, flexible=True)[0].tags == {0: b"\xff", 129: b"ab"}


def test_a_string_too_long_for_its_length_is_refused():
    with pytest.raises(ValueError, match="too long"):
        schema.write("a:str", ("x" * 32_768,))


@pytest.mark.parametrize("version", [4, 10])
def test_damaged_answers_are_read_within_their_bounds_or_refused(version):
    fields, flexible, chance = protocol.METADATA.response, version > 8, random.Random(1)
    topics = [(0, "t", bytes(16), [(0, 1, 2, [1, 2], [1])] * 2)] * 2
    whole = b"".join(schema.write(fields, (0, [(1, "h", 9)], "c", 1, topics), version, flexible))
    assert schema.read(fields, whole, version, flexible)[0].topics[1].partitions[1].in_sync == [1]
    refused = 0
    for _ in range(3000):
        data = bytearray(whole)
        data[chance.randrange(len(data))] = chance.randrange(256)
        try:
            assert schema.read(fields, bytes(data), version, flexible)[1] <= len(data)
        except ValueError:
            refused += 1
    assert 0 < refused < 3000
