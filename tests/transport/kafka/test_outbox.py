"""Target topics that refuse. Those that deny access are in test_security.py."""

import random

import pytest

from broker.transport.log import Message, TooLarge
from tests.kafka.clients import until
from tests.kafka.fixtures import unique
from tests.transport.kafka.relay import Relay, header, numbered, values


@pytest.mark.parametrize("exactly_once", [True, False])
def test_a_deleted_topic_costs_only_its_own_deliveries(kafka, clients, topics, exactly_once):
    [source], good, bad = topics.inputs, unique(), unique()
    clients.create(good, bad)
    with Relay(kafka, topics, good, bad, exactly_once=exactly_once) as relay:
        clients.send(source, numbered(5))
        relay.wait(5)
        clients.delete(bad)
        clients.send(source, numbered(5, 5))
        relay.wait(10)
        assert bad not in clients.topics()
        clients.create(bad)
        clients.send(source, numbered(5, 10))
        relay.wait(15)
    assert values(clients.received(good, 15)) == numbered(15)
    assert values(clients.received(bad, 5)) == numbered(5, 10)
    letters = clients.read(topics.dead_letters)
    assert values(letters) == numbered(5, 5)
    assert header(letters[0], "xpush-target") == bad
    assert header(letters[0], "xpush-error").endswith(f"{bad}: the topic does not exist")


@pytest.mark.parametrize("compression", ["none", "lz4"])
def test_a_small_topic_gets_all_that_fits_in_order(kafka, clients, topics, compression):
    good, small = unique(), unique()
    clients.create(good)
    clients.create(small, max_message_bytes=1000)
    noise = random.Random(1).randbytes(3000).replace(b"!", b"?")
    sent = [b"%d" % n + noise[: 1100 + n * 7 if n % 3 else 100] for n in range(200)]
    with Relay(kafka, topics, good, small, compression=compression) as relay:
        clients.send(topics.inputs[0], sent)
        relay.wait(200)
    assert values(clients.received(good, 200)) == sent
    assert values(clients.read(small)) == sent[::3]
    letters = clients.read(topics.dead_letters)
    assert values(letters) == [value for value in sent if len(value) > 1000]
    assert "max.message.bytes" in header(letters[0], "xpush-error")


def test_a_compacted_topic_refuses_only_records_with_no_key(kafka, clients, topics):
    [source], compacted = topics.inputs, unique()
    clients.create(source)
    clients.create(compacted, cleanup_policy="compact")
    for value, key in [(b"1", b"a"), (b"2", None), (b"3", b"b")]:
        clients.send(source, [value], key=key)
    with Relay(kafka, topics, compacted):
        [letter] = clients.received(topics.dead_letters, 1)
        assert values(clients.received(compacted, 2)) == [b"1", b"3"]
    assert letter.value() == b"2" and "no key" in header(letter, "xpush-error")


def test_a_dead_letter_that_is_too_large_is_shortened_in_its_place(kafka, clients, topics):
    clients.create(topics.dead_letters, max_message_bytes=2000)
    sent = [b"!first", b"!" + b"x" * 5000, b"!last"]
    with Relay(kafka, topics):
        clients.send(topics.inputs[0], sent)
        first, cut, last = clients.received(topics.dead_letters, 3)
    assert (first.value(), last.value()) == (sent[0], sent[2])
    assert sent[1].startswith(cut.value()) and 1500 < len(cut.value()) < 2000
    assert header(cut, "xpush-shortened") == "5001"
    assert "shortened" in header(cut, "xpush-error")


def test_a_deleted_dead_letter_topic_is_created_again(kafka, clients, topics):
    with Relay(kafka, topics) as relay:
        clients.delete(topics.dead_letters)
        clients.send(topics.inputs[0], [b"!"])
        relay.wait(1)
    assert values(clients.received(topics.dead_letters, 1)) == [b"!"]


def test_routing_waits_while_dead_letters_are_refused_and_then_repeats_nothing(
    kafka, clients, topics
):
    clients.create(target := unique())
    clients.create(topics.dead_letters, cleanup_policy="compact")
    with Relay(kafka, topics, target) as relay:
        clients.send(topics.inputs[0], [b"1", b"!", b"2"], linger_ms=100)
        until(lambda: topics.dead_letters in (relay.log.trouble() or ""))
        clients.alter(topics.dead_letters, "cleanup.policy", "delete")
        relay.wait(3)
        until(lambda: relay.log.trouble() is None)
    assert values(clients.received(target, 2)) == [b"1", b"2"]
    assert values(clients.read(topics.dead_letters)) == [b"!"]


def test_topics_that_the_broker_creates_take_its_largest_message(kafka, clients, topics):
    [source], target, large = topics.inputs, unique(), b"x" * (3 << 20)
    with Relay(kafka, topics, target, message_bytes=len(large)) as relay:
        relay.call(relay.log.create_topics([target]))
        with pytest.raises(TooLarge, match=source):
            relay.call(relay.log.append(source, [Message(large * 2)]))
        assert relay.call(relay.log.append(source, [Message(large)])) == [(0, 0)]
        assert values(clients.received(target, 1)) == [large]
