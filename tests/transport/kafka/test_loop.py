import asyncio
import itertools
import threading
import time
from collections import defaultdict
from dataclasses import replace

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

from broker.transport.kafka import feed
from broker.transport.kafka.client.codes import Unreachable
from broker.transport.kafka.client.pool import Pool
from broker.transport.kafka.client.producer import Producer
from broker.transport.log import Message, Partition, Position, Unavailable
from tests.kafka.clients import until, wait
from tests.kafka.fixtures import unique, unique_topics
from tests.transport.kafka.oddities import (
    EAGER_COMPACTION,
    leave_an_empty_marker,
    send_latin1_header,
)
from tests.transport.kafka.relay import Relay, header, numbered, values


@pytest.mark.parametrize("exactly_once", [True, False])
def test_a_restart_goes_on_from_the_position_and_its_note(
    kafka, clients, topics, target, exactly_once
):
    [source] = topics.inputs
    for start in (0, 3000):
        with Relay(kafka, topics, target, exactly_once=exactly_once) as relay:
            clients.send(source, numbered(3000, start), key=b"k", headers=[("h", None)])
            relay.wait(3000)
            positions = relay.call(relay.log.positions())
    assert positions == {Partition(source, 0): Position(6000, "6000")}
    records = clients.received(target, 6000)
    assert values(records) == numbered(6000)
    assert records[-1].key() == b"k"
    assert records[-1].headers() == [("h", None), ("xpush-source", f"{source}:0:5999".encode())]


def test_keys_keep_their_partition_and_the_keyless_their_order(kafka, clients, topics):
    [source], target = topics.inputs, unique()
    clients.create(source, target, partitions=5)
    producer = clients.producer(sticky_partitioning_linger_ms=0)
    for number in range(2000):
        producer.produce(source, b"%d" % number, b"k" * (number % 50) if number % 2 else None)
    producer.flush()
    with Relay(kafka, topics, target):
        records = clients.received(target, 2000)
    keyless = defaultdict(list)
    for record in records:
        _, partition, offset = header(record, "xpush-source").split(":")
        if record.key() is None:
            keyless[partition].append((record.partition(), int(offset)))
        else:
            assert record.partition() == int(partition)
    assert len(keyless) == 5
    for places in keyless.values():
        assert len({partition for partition, _ in places}) == 1 and places == sorted(places)


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_compressed_input_and_output(kafka, clients, topics, target, codec):
    sent = numbered(500, size=1000)
    with Relay(kafka, topics, target, compression=codec):
        clients.send(topics.inputs[0], sent, compression_type=codec)
        assert values(clients.received(target, 500)) == sent


def test_only_committed_input_is_routed_and_the_position_passes_its_markers(
    kafka, clients, topics, target
):
    [source] = topics.inputs
    with Relay(kafka, topics, target) as relay:
        producer = clients.producer(transactional_id=unique())
        producer.list_topics(source)
        for value in [b"kept 1", b"aborted", b"kept 2", b"aborted"]:
            producer.begin_transaction()
            producer.produce(source, value)
            producer.flush()
            producer.abort_transaction() if value == b"aborted" else producer.commit_transaction()
        at_end = {Partition(source, 0): Position(8, "2")}
        until(lambda: relay.call(relay.log.positions()) == at_end)
    assert values(clients.read(target)) == [b"kept 1", b"kept 2"]


def test_a_header_name_that_is_not_utf8_does_not_stop_routing(kafka, clients, topics, target):
    with Relay(kafka, topics, target):
        asyncio.run(send_latin1_header(kafka, topics.inputs[0]))
        [record] = clients.received(target, 1)
    assert record.headers()[0] == ("caf\ufffd", b"x")


def test_a_pattern_takes_in_new_topics_and_new_partitions(kafka, clients, target):
    prefix = unique()
    topics = unique_topics(inputs=(f"{prefix}-named",), input_pattern=rf"{prefix}\.[a-z]")
    with Relay(kafka, topics, target, start="end") as relay:
        until(lambda: relay.log.trouble() is None)
        clients.create(f"{prefix}.a", f"{prefix}.1")
        wait(clients.admin.create_partitions([NewPartitions(f"{prefix}-named", 2)]))
        clients.send(f"{prefix}.1", [b"no input"])
        clients.send(f"{prefix}.a", [b"new topic"])
        clients.send(f"{prefix}-named", [b"new partition"], partition=1)
        relay.wait(2)
    assert sorted(values(clients.received(target, 2))) == [b"new partition", b"new topic"]


def test_only_a_new_group_starts_at_the_end(kafka, clients, topics, target):
    [source] = topics.inputs
    clients.create(source)
    clients.send(source, [b"before"])
    with Relay(kafka, topics, target, start="end"):
        pass
    clients.send(source, [b"while away"])
    with Relay(kafka, topics, target, start="end"):
        assert values(clients.received(target, 1)) == [b"while away"]


def test_input_lost_to_retention_is_passed_over_with_a_warning(
    kafka, clients, topics, target, caplog
):
    [source] = topics.inputs
    with Relay(kafka, topics, target, start="end"):
        pass
    clients.send(source, numbered(10))
    wait(clients.admin.delete_records([TopicPartition(source, 0, 7)]))
    with Relay(kafka, topics, target):
        assert values(clients.received(target, 3)) == numbered(3, 7)
    assert "no longer has offset 0; going on from 7" in caplog.text


def test_a_position_past_the_end_sends_nothing_again(kafka, clients, topics, target, caplog):
    clients.create(source := topics.inputs[0])
    clients.send(source, numbered(1000))
    clients.commit(topics.subscriptions, source, 1001)
    with Relay(kafka, topics, target) as relay:
        until(lambda: relay.call(relay.log.positions())[Partition(source, 0)].offset == 1000)
    clients.send(source, [b"new"])
    with Relay(kafka, topics, target):
        assert values(clients.received(target, 1)) == [b"new"]
    assert "ends before the position, 1001: it was truncated; going on from 1000" in caplog.text


def test_records_that_routing_leaves_for_later_are_offered_again(kafka, clients, topics, target):
    class Slow(Relay):
        async def route(self, batches):
            kept = [
                replace(each, records=each.records[: 0 if number else 7])
                for number, each in enumerate(batches)
            ]
            results = await super().route(kept)
            for whole, part, routed in zip(batches, kept, results, strict=True):
                routed.unrouted = len(whole.records) - len(part.records)
            return results

    clients.create(source := topics.inputs[0], partitions=2)
    for partition in (0, 1):
        clients.send(source, numbered(50, 50 * partition), partition=partition)
    with Slow(kafka, topics, target) as relay:
        found = list(map(int, values(clients.received(target, 100))))
        assert set(relay.call(relay.log.positions()).values()) == {Position(50, "50")}
    assert sorted(found, key=lambda number: number // 50) == list(range(100))


def test_a_deleted_input_is_created_again_and_read_from_its_start(kafka, clients, topics, target):
    [source] = topics.inputs
    with Relay(kafka, topics, target) as relay:
        clients.send(source, numbered(3))
        relay.wait(3)
        wait(clients.admin.delete_topics([source]))
        until(lambda: relay.log.trouble())
        until(lambda: relay.log.trouble() is None)
        clients.send(source, numbered(5, 3))
        assert values(clients.received(target, 8)) == numbered(8)


def test_a_replica_frozen_with_a_batch_in_hand_cannot_commit_it(kafka, clients, topics, target):
    [source] = topics.inputs
    thaw = threading.Event()
    with Relay(kafka, topics, target, session_timeout=1.5) as old:
        old.gate.clear()
        clients.send(source, numbered(100))
        until(lambda: old.offered)
        old.freeze(thaw)
        with Relay(kafka, topics, target) as new:
            new.wait(100)
            assert new.log.leads() and not old.log.leads()
            old.gate.set()
            thaw.set()
            until(lambda: old.log.trouble() is None and new.log.trouble() is None)
            clients.send(source, numbered(100, 100))
            until(lambda: old.routed() + new.routed() == 200)
    assert values(clients.read(target)) == numbered(200)


def test_stalled_routing_stops_the_fetching(kafka, clients, topics, target, monkeypatch):
    monkeypatch.setattr(feed, "_BUFFER_BYTES", 200_000)
    monkeypatch.setattr(feed, "_FETCH_BYTES", 100_000)
    sent = numbered(3000, size=1000)
    with Relay(kafka, topics, target) as relay:
        relay.gate.clear()
        clients.send(topics.inputs[0], sent, batch_size=50_000)
        until(lambda: relay.offered)
        time.sleep(0.5)
        assert relay.log._loop._feed.records < 400
        relay.gate.set()
        assert values(clients.received(target, 3000)) == sent


def test_a_marker_emptied_by_compaction_is_passed_over(kafka, clients, topics, target):
    [source] = topics.inputs
    clients.create(source, **EAGER_COMPACTION)
    leave_an_empty_marker(clients, source)
    clients.send(source, [b"last"], key=b"last")
    with Relay(kafka, topics, target):
        until(lambda: b"last" in values(clients.read(target)))
    assert set(values(clients.read(target))) == {b"filler", b"last"}


@pytest.mark.parametrize("arrives", [True, False])
def test_a_commit_that_gets_no_answer_counts_once(
    kafka, clients, topics, target, monkeypatch, arrives
):
    async def unanswered(producer):
        monkeypatch.undo()
        if arrives:
            await producer.commit()
        raise Unavailable("no answer")

    monkeypatch.setattr(Producer, "commit", unanswered)
    with Relay(kafka, topics, target) as relay:
        clients.send(topics.inputs[0], numbered(1000))
        relay.wait(1000)
    assert relay.routed() == 1000 and relay.commits[-1][1].note == "1000"
    assert values(clients.received(target, 1000)) == numbered(1000)


def test_a_batch_that_is_sent_twice_is_written_once(kafka, clients, topics, target, monkeypatch):
    send = Pool.send

    async def unanswered(pool, address, api, *rest):
        answer = await send(pool, address, api, *rest)
        if api.name == "Produce" and next(losses):
            raise Unreachable("no answer")
        return answer

    losses = itertools.cycle([True, False])
    monkeypatch.setattr(Pool, "send", unanswered)
    with Relay(kafka, topics, target) as relay:
        for start in (0, 10):
            messages = [Message(value) for value in numbered(10, start)]
            places = relay.call(relay.log.append(topics.inputs[0], messages))
            assert places == [(0, start + number) for number in range(10)]
            relay.wait(start + 10)
    assert values(clients.received(target, 20)) == numbered(20)
