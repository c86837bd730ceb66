"""What hosted services and bad networks do, played by a proxy before a real broker."""

import random
import time

import pytest

from broker.transport.kafka.client import pool
from broker.transport.log import Damage, Message, TooLarge, Unavailable
from tests.kafka.clients import until
from tests.kafka.fixtures import unique
from tests.kafka.proxy import FETCH, PRODUCE, Proxy
from tests.transport.kafka.relay import Relay, header, numbered, values

EVENT_HUBS = 1_046_528


def closing_over(limit):
    return lambda _, frame: frame if len(frame) <= limit else None


def test_requests_keep_to_the_setting(kafka, clients, topics):
    clients.create(*(targets := [unique() for _ in range(3)]), partitions=3)
    sent = numbered(300, size=1000)
    with (
        Proxy(kafka) as proxy,
        Relay(proxy.servers, topics, *targets, request_bytes=20_000) as relay,
    ):
        clients.send(topics.inputs[0], sent)
        relay.wait(300)
    assert 15_000 < max(size for _, size in proxy.requests) <= 20_000
    assert values(clients.received(targets[2], 300)) == sent


@pytest.mark.parametrize(
    ("limit", "size", "count"), [(EVENT_HUBS, 600_000, 2), (150_000, 1000, 900)]
)
def test_requests_shrink_after_a_close(kafka, clients, topics, limit, size, count, caplog):
    clients.create(source := topics.inputs[0], *(targets := [unique(), unique()]))
    clients.send(source, sent := numbered(count, size=size))
    with (
        Proxy(kafka, on_request=closing_over(limit)) as proxy,
        Relay(proxy.servers, topics, *targets) as relay,
    ):
        relay.wait(count)
    assert [values(clients.received(each, count)) for each in targets] == [sent, sent]
    assert not clients.read(topics.dead_letters)
    assert "XPUSH_KAFKA_REQUEST_BYTES" in caplog.text


def test_a_record_that_no_request_can_hold_becomes_a_dead_letter(kafka, clients, topics, target):
    with (
        Proxy(kafka, on_request=closing_over(200_000)) as proxy,
        Relay(proxy.servers, topics, target) as relay,
    ):
        clients.send(topics.inputs[0], [b"first", bytes(250_000), b"last"])
        relay.wait(3)
        with pytest.raises(TooLarge, match="limit on a request"):
            relay.call(relay.log.append(target, [Message(bytes(300_000))]))
    assert values(clients.received(target, 2)) == [b"first", b"last"]
    [letter] = clients.read(topics.dead_letters)
    assert header(letter, "xpush-shortened") == "250000"


def test_a_batch_damaged_on_its_way_to_kafka_is_sent_again(kafka, clients, topics, target):
    damaged = []

    def damage(key, frame):
        if key == PRODUCE and len(damaged) < 3:
            damaged.append(frame)
            return frame.replace(b"precious", b"pernicio")
        return frame

    with Proxy(kafka, on_request=damage) as proxy, Relay(proxy.servers, topics, target) as relay:
        clients.send(topics.inputs[0], [b"precious"])
        relay.wait(1)
    assert len(damaged) == 3 and not clients.read(topics.dead_letters)
    assert values(clients.received(target, 1)) == [b"precious"]


def test_a_damaged_input_batch_is_reported_and_can_be_passed_over(kafka, clients, topics, target):
    def damage(key, frame):
        return frame.replace(b"precious", b"pernicio") if key == FETCH else frame

    clients.create(source := topics.inputs[0], partitions=2)
    for batch in ([b"before"], [b"precious", b"beside"], [b"after"]):
        clients.send(source, batch, partition=0, linger_ms=1000)
    with Proxy(kafka, on_response=damage) as proxy:
        with Relay(proxy.servers, topics, target) as relay:
            until(lambda: "XPUSH_KAFKA_SKIP_DAMAGED=true" in (relay.log.trouble() or ""))
            assert f"{source}:0, offsets 1 to 2: its checksum is wrong" in relay.log.trouble()
            with pytest.raises(Unavailable, match="checksum"):
                relay.call(relay.log.read(source, {0: 1}, 10))
            clients.send(source, [b"other"], partition=1)
            relay.wait(2)
        with Relay(proxy.servers, topics, target, skip_damaged=True) as relay:
            relay.wait(2)
            page = relay.call(relay.log.read(source, {0: 1}, 10))
            assert page.damaged == relay.log.damage() == [Damage(source, 0, 1, 3)]
            assert page.offsets == {0: 3}
    assert values(clients.received(target, 3)) == [b"before", b"other", b"after"]
    [letter] = clients.read(topics.dead_letters)
    assert b"beside" in letter.value() and "offsets 1 to 2" in header(letter, "xpush-error")


def test_a_batch_that_expands_too_far_becomes_a_dead_letter(kafka, clients, topics, target):
    with Relay(kafka, topics, target, batch_bytes=4 << 20) as relay:
        for value in (bytes(5 << 20), b"next"):
            large = {"compression_type": "zstd", "message_max_bytes": 10 << 20}
            clients.send(topics.inputs[0], [value], **large)
        relay.wait(2)
    assert values(clients.received(target, 1)) == [b"next"]
    [letter] = clients.read(topics.dead_letters)
    assert "expands to more than 4,194,304 bytes" in header(letter, "xpush-error")


def test_an_idle_connection_is_not_trusted(kafka, topics, monkeypatch):
    """A load balancer forgets one in silence, and a request on it would wait for its timeout."""
    monkeypatch.setattr(pool, "_IDLE_SECONDS", 0.05)
    with Proxy(kafka) as proxy, Relay(proxy.servers, topics) as relay:
        relay.call(relay.log.subscriptions.append([("a", b"1")]))
        connections = relay.log.subscriptions._cluster.pool._all
        before = set(connections)
        time.sleep(0.1)
        relay.call(relay.log.subscriptions.append([("a", b"2")]))
        assert before and connections and not before & connections


def test_connections_that_close_at_any_moment_cost_nothing(kafka, clients, topics, target):
    chance, calm = random.Random(1), True

    def sometimes(_, frame):
        return frame if calm or chance.random() > 0.04 else None

    with (
        Proxy(kafka, on_request=sometimes, on_response=sometimes) as proxy,
        Relay(proxy.servers, topics, target) as relay,
    ):
        calm, producer = False, clients.producer()
        for number, value in enumerate(sent := numbered(40), 1):
            producer.produce(topics.inputs[0], value)
            relay.wait(number)
        calm = True
    assert values(clients.received(target, 40)) == sent
