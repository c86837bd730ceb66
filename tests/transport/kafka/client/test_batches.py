"""The codec against aiokafka's, which was written apart from it."""

import random
import struct
import tracemalloc

import pytest
from aiokafka.partitioner import murmur2
from aiokafka.record import MemoryRecords
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c as crc32c

from broker.routing.delivery import Delivery
from broker.transport.kafka.client.batches import ProducerState, pack, unpack
from broker.transport.kafka.client.records import partition_of, read_records, write_records
from broker.transport.log import Message, Partition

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
    return base.to_bytes(8) + pack(records, count, ProducerState(1, 0, 0, False), codec)[8:]


def rewritten(data, old, new):
    """A batch with some bytes replaced by as many others, and the checksum to match."""
    checked = data[21:].replace(old, new, 1)
    assert checked != data[21:]
    return data[:17] + crc32c(checked).to_bytes(4) + checked


def read(data, start=0, budget=1 << 30, limit=1 << 26):
    return unpack(data, PARTITION, start, (), budget=budget, batch_limit=limit)


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("seed", range(4))
def test_each_reads_what_the_other_writes(codec, seed):
    sent = messages(seed)
    theirs = MemoryRecords(batch(sent, 0, codec)).next_batch()
    assert theirs.validate_crc() and as_messages(theirs) == sent

    builder = DefaultRecordBatchBuilder(2, CODECS.index(codec), 0, -1, -1, -1, 1 << 30)
    for offset, (value, key, headers) in enumerate(sent):
        builder.append(offset, 5000 - offset, key, value, list(headers))
    run = read(bytes(builder.build()), 1)
    assert as_messages(run.records) == sent[1:] and run.end == len(sent)
    places = [(each.topic, each.partition, each.offset, each.timestamp) for each in run.records]
    assert places == [("t", 3, offset, 5000 - offset) for offset in range(1, len(sent))]


@pytest.mark.parametrize("seed", range(4))
def test_a_delivery_is_written_with_the_headers_that_it_shows(seed):
    chance, forged = (
        random.Random(seed),
        Message(b"v", None, [("xpush-matches", b"9"), ("h", None)]),
    )
    deliveries = [
        Delivery(
            record,
            record.key,
            record.value or b"",
            chance.choice([None, None, None, [("own", b"1")]]),
            chance.choice([["s"], ["é" * 100], ["a", "b"], []]),
            chance.choice([None, None, (("content-type", b"text/plain"),)]),
        )
        for record in read(batch([*messages(seed), *[forged] * 20], 1 << 40), 1 << 40).records
    ]
    assert as_messages(MemoryRecords(batch(deliveries)).next_batch()) == as_messages(deliveries)


def test_a_batch_holds_what_fits_its_limit_and_at_least_one():
    sent = [Message(b"x" * 100)] * 10
    assert write_records(sent, range(10), 0)[1] == 1
    data, count = write_records(sent, range(10), 350)
    assert count == 3 and len(data) <= 350


def test_reading_stops_at_a_partial_batch_at_the_budget_and_at_a_damaged_batch():
    first, second = batch([Message(b"1")]), batch([Message(b"2")], 1)
    damaged = second[:-2] + b"3" + second[-1:]
    for data, budget in [(second[:-1], 10_000), (second, 1), (damaged, 10_000)]:
        run = read(first + data, 0, budget)
        assert [record.value for record in run.records] == [b"1"] and run.end == 1
    chunk = read(damaged + batch([Message(b"3")], 2), 1)
    assert (chunk.end, chunk.records) == (2, [])
    assert chunk.bad == ("its checksum is wrong", False, damaged)


def test_a_chunk_has_one_leader_epoch_and_shows_what_compaction_took():
    def in_epoch(epoch, base):
        data = batch([Message(b"v")], base)
        return data[:12] + epoch.to_bytes(4) + data[16:]

    data = in_epoch(4, 0) + in_epoch(4, 3) + in_epoch(5, 4)
    assert (read(data).end, read(data).epoch, read(data).compacted) == (4, 4, 2)
    assert read(in_epoch(4, 0) + in_epoch(4, 1)).compacted == -1


def test_snappy_with_redpandas_little_endian_header():
    sent = messages(1)
    data = rewritten(batch(sent, 0, "snappy"), struct.pack(">ii", 1, 1), struct.pack("<ii", 1, 1))
    assert as_messages(read(data).records) == sent


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize(
    "sent",
    [
        [Message(bytes(2 << 20))],
        [Message(b"")] * 50_000,
        [Message(b"", None, [("", b"")] * 99_000)],
    ],
    ids=["bytes", "records", "headers"],
)
def test_a_batch_is_not_expanded_past_the_limit(codec, sent):
    data = batch(sent, 7, codec)
    tracemalloc.start()
    chunk = read(data, 7, limit=1 << 20)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert chunk.bad.too_large and chunk.end == 7 + len(sent)
    assert peak < (1 << 20) + 2 * len(data)
    assert len(read(data, 7).records) == len(sent)


@pytest.mark.parametrize("codec", CODECS)
def test_any_damage_under_a_right_checksum_is_read_or_reported(codec):
    chance, whole = random.Random(1), batch([Message(b"value" * 9, b"key")] * 3, 0, codec)
    reported = 0
    for _ in range(500):
        data = bytearray(whole)
        data[chance.randrange(21, len(data))] ^= chance.randrange(1, 256)
        data[17:21] = crc32c(bytes(data[21:])).to_bytes(4)
        reported += read(bytes(data)).bad is not None
    assert reported


def test_damaged_records_are_read_within_their_bounds_or_refused():
    chance, refused = random.Random(1), 0
    whole, _ = write_records([Message(b"value", b"key", [("h", b"v")])] * 3, range(3), 1000)
    for _ in range(5000):
        data = bytearray(whole[: chance.randint(1, len(whole))])
        data[chance.randrange(len(data))] = chance.randrange(256)
        try:
            records, _ = read_records(bytes(data), "t", 0, 0, 0, False, 0, 1 << 20)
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
