"""The codec against aiokafka's, which was written apart from it."""

import random

import pytest
from aiokafka.partitioner import murmur2
from aiokafka.record import MemoryRecords
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from broker.transport.kafka.client.batches import Stamp, pack, unpack
from broker.transport.kafka.client.records import partition_of, read_records, write_records
from broker.transport.log import Message, Partition, Unavailable

PARTITION = Partition("t", 3)
CODECS = ["none", "gzip", "snappy", "lz4", "zstd"]


def messages(seed):
    chance = random.Random(seed)

    def data():
        size = chance.choice([None, 0, 1, 63, 64, 200, 8191, 8192])
        return None if size is None else chance.randbytes(size)

    def headers():
        return tuple((chance.choice(["", "h", "é☃"]), data()) for _ in range(chance.randrange(3)))

    return [Message(data(), data(), headers()) for _ in range(chance.randint(1, 150))]


def as_messages(records):
    return [Message(each.value, each.key, tuple(each.headers)) for each in records]


def batch(sent, base=0, codec="none"):
    records, count = write_records(sent, range(len(sent)), 1 << 30)
    return base.to_bytes(8) + pack(records, count, Stamp(1, 0, 0, False), codec)[8:]


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("seed", range(4))
def test_each_reads_what_the_other_writes(codec, seed):
    sent = messages(seed)
    theirs = MemoryRecords(batch(sent, 0, codec)).next_batch()
    assert theirs.validate_crc() and as_messages(theirs) == sent

    builder = DefaultRecordBatchBuilder(2, CODECS.index(codec), 0, -1, -1, -1, 1 << 30)
    for offset, (value, key, headers) in enumerate(sent):
        builder.append(offset, 5000 - offset, key, value, list(headers))
    run = unpack(bytes(builder.build()), PARTITION, 1, (), 1 << 30)
    assert as_messages(run.records) == sent[1:] and run.end == len(sent)
    places = [(each.topic, each.partition, each.offset, each.timestamp) for each in run.records]
    assert places == [("t", 3, offset, 5000 - offset) for offset in range(1, len(sent))]


def test_a_batch_holds_what_fits_its_limit_and_at_least_one():
    sent = [Message(b"x" * 100)] * 10
    assert write_records(sent, range(10), 0)[1] == 1
    data, count = write_records(sent, range(10), 350)
    assert count == 3 and len(data) <= 350


def test_reading_stops_at_a_partial_batch_at_the_budget_and_at_a_damaged_batch():
    first, second = batch([Message(b"1")]), batch([Message(b"2")], 1)
    damaged = second[:-2] + b"3" + second[-1:]
    for data, budget in [(second[:-1], 10_000), (second, 1), (damaged, 10_000)]:
        run = unpack(first + data, PARTITION, 0, (), budget)
        assert [record.value for record in run.records] == [b"1"] and run.end == 1
    with pytest.raises(Unavailable, match="t:3:1: its checksum is wrong"):
        unpack(damaged, PARTITION, 1, (), 10_000)


def test_damaged_records_are_read_within_their_bounds_or_refused():
    chance, refused = random.Random(1), 0
    whole, _ = write_records([Message(b"value", b"key", [("h", b"v")])] * 3, range(3), 1000)
    for _ in range(5000):
        data = bytearray(whole[: chance.randint(1, len(whole))])
        data[chance.randrange(len(data))] = chance.randrange(256)
        try:
            records = read_records(bytes(data), "t", 0, 0, 0, False, 0)
        except ValueError:
            refused += 1
        else:
            assert all((record.value or b"") in data for record in records)
    assert 0 < refused < 5000


def test_keys_are_hashed_by_murmur2():
    chance = random.Random(1)
    for size in [*range(40)] * 10:
        key, width = chance.randbytes(size), chance.randint(1, 1000)
        assert partition_of(key, width) == (murmur2(key) & 0x7FFFFFFF) % width
