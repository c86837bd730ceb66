"""Kafka's quotas, and transactions that take too long under them."""

import random
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

from broker.transport.log import Message, Unavailable
from tests.kafka.clients import until
from tests.kafka.fixtures import unique
from tests.kafka.jars import RELEASE
from tests.kafka.operations import set_quotas
from tests.transport.kafka.relay import Relay, header, numbered, values

# Kafka averages over ten seconds, so a new client gets ten seconds' worth before it must wait.
RATE = 20_000


@pytest.fixture
def limited(kafka):
    """Gives the settings of a client with these quotas."""
    if RELEASE < (2, 6):
        pytest.skip("the request that sets a quota came with Kafka 2.6")

    def settings(**quotas):
        set_quotas(kafka, name := unique(), **quotas)
        return {"client_id": name}

    return settings


def wait_while_ready(relay, count):
    """Returns the conditions that it showed meanwhile."""
    shown = {}
    until(
        lambda: (
            shown.update(relay.log.conditions()) or relay.log.trouble() or relay.routed() >= count
        )
    )
    assert relay.log.trouble() is None
    return shown | relay.log.conditions()


def test_a_pause_longer_than_every_timeout_is_waited_out(
    kafka, clients, topics, target, limited, caplog
):
    sent = [*numbered(1, size=14 * RATE), *numbered(3, 1)]
    short = {"timeout": 3, "session_timeout": 3, "park_after": 1}
    with Relay(kafka, topics, target, **short, **limited(producer_byte_rate=RATE)) as relay:
        relay.ready()
        clients.send(topics.inputs[0], sent[:1])
        wait_while_ready(relay, 1)
        clients.send(topics.inputs[0], sent[1:])
        assert "Produce requests must wait" in wait_while_ready(relay, 4)["throttled"]
    assert values(clients.read(target, isolation="read_uncommitted")) == sent
    assert "throttled by a Kafka quota" in caplog.text and "held up" not in caplog.text


def test_a_fetch_quota_slows_routing_and_no_more(kafka, clients, topics, target, limited):
    clients.create(source := topics.inputs[0])
    clients.send(source, sent := numbered(210, size=1000), batch_size=5000)
    with Relay(kafka, topics, target, **limited(consumer_byte_rate=RATE)) as relay:
        relay.ready()
        assert "Fetch requests must wait" in wait_while_ready(relay, len(sent))["throttled"]
    assert values(clients.received(target, len(sent))) == sent


def test_reading_resumes_soon_after_a_fetch_quota_is_lifted(kafka, topics, limited):
    """The quota falls below what has just been read, so Kafka asks for a pause of minutes."""
    settings, entries = limited(consumer_byte_rate=10**9), [("key", bytes(30 * RATE))] * 10

    async def count(journal):
        return sum([len(some) async for some in journal.read(0)])

    with Relay(kafka, topics, **settings) as relay, ThreadPoolExecutor(1) as thread:
        journal = relay.log.subscriptions
        relay.call(journal.append(entries))
        assert relay.call(count(journal)) == len(entries)
        set_quotas(kafka, settings["client_id"], consumer_byte_rate=RATE)
        reading = thread.submit(lambda: relay.call(count(journal)))
        until(lambda: "throttled" in relay.log.conditions())
        set_quotas(kafka, settings["client_id"], consumer_byte_rate=None)
        assert reading.result() == len(entries)


def test_a_publisher_is_told_of_a_long_pause_and_nothing_is_stored(kafka, clients, topics, limited):
    [source] = topics.inputs
    with Relay(kafka, topics, **limited(producer_byte_rate=RATE)) as relay:
        relay.call(relay.log.append(source, [Message(bytes(40 * RATE))]))
        with pytest.raises(Unavailable, match="throttled by a Kafka quota: try again in"):
            relay.call(relay.log.append(source, [Message(b"refused")]))
        relay.call(relay.log.subscriptions.append([("changes", b"go on")]))
    assert len(clients.read(source)) == 1


def test_what_one_message_cannot_deliver_in_time_becomes_short_dead_letters(
    kafka, clients, topics, limited
):
    [source], targets = topics.inputs, [unique() for _ in range(8)]
    clients.create(source, *targets)
    clients.send(source, [large := bytes(300_000), b"next"])
    settings = limited(producer_byte_rate=100_000) | {"request_bytes": 400_000}
    with Relay(kafka, topics, *targets, transaction_timeout=2, **settings) as relay:
        relay.wait(1)
        set_quotas(kafka, settings["client_id"], producer_byte_rate=None)
        relay.wait(2)
    letters = clients.read(topics.dead_letters)
    late = [header(letter, "xpush-target") for letter in letters]
    assert 0 < len(late) < len(targets)
    assert "XPUSH_KAFKA_TRANSACTION_TIMEOUT" in header(letters[0], "xpush-error")
    assert header(letters[0], "xpush-shortened") == "300000" and len(letters[0].value()) < 30_000
    received = [(each.topic(), each.value()) for each in clients.read(*targets)]
    due = [(topic, large) for topic in targets if topic not in late]
    assert sorted(received) == sorted(due + [(topic, b"next") for topic in targets])


def test_a_timeout_longer_than_the_cluster_allows_is_lowered(kafka, clients, topics, target):
    with Relay(kafka, topics, target, transaction_timeout=86_400):
        clients.send(topics.inputs[0], [b"1"])
        assert values(clients.received(target, 1)) == [b"1"]


@pytest.mark.parametrize("exist", [True, False])
def test_memory_does_not_grow_with_fan_out_times_size(kafka, clients, topics, exist):
    targets, message = [unique() for _ in range(60)], b"x" + random.Random(1).randbytes(900_000)
    with Relay(kafka, topics, *targets) as relay:
        if exist:
            clients.create(*targets)
        tracemalloc.start()
        clients.send(topics.inputs[0], [message])
        relay.wait(1)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        [(_, routed)] = relay.commits
    assert len(routed.dead_letters) == (0 if exist else 60)
    assert peak < 20 * len(message)
    clients.delete(*targets if exist else [topics.dead_letters])
