"""Partitions that are down or truncated, on two brokers of which the second comes and goes."""

import contextlib
import os
import signal

import pytest

from broker.transport.log import Partition
from tests.kafka.clients import Clients, until
from tests.kafka.cluster import Cluster
from tests.kafka.fixtures import unique, unique_topics
from tests.transport.kafka.relay import Relay, header, numbered, values

QUICK = {"park_after": 0.5, "timeout": 3}


@pytest.fixture(scope="module")
def pair(java):
    with Cluster(2, core=1, settings={"replica.lag.time.max.ms": 2000}) as cluster:
        # Kafka's own topics are made while there is one broker to put them on.
        with Relay(first(cluster), topics := unique_topics()) as relay:
            Clients(first(cluster)).send(topics.inputs[0], [b"first"])
            relay.wait(1)
        cluster.start(1)
        yield cluster


@pytest.fixture(scope="module")
def clients(pair):
    return Clients(first(pair))


@pytest.fixture
def topics(clients):
    topics = unique_topics()
    clients.create(topics.dead_letters, nodes=[[0]])
    own = (topics.subscriptions, topics.tallies, topics.parked)
    clients.create(*own, nodes=[[0]], cleanup_policy="compact")
    return topics


def first(cluster):
    return cluster.servers.split(",")[0]


@contextlib.contextmanager
def frozen(cluster):
    cluster.processes[1].send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        cluster.processes[1].send_signal(signal.SIGCONT)


def test_one_replica_of_the_subscriptions_gets_a_warning(pair, topics, caplog):
    with Relay(first(pair), topics):
        assert f"{topics.subscriptions} has one replica on a cluster of 2 brokers" in caplog.text


@pytest.mark.parametrize("exactly_once", [True, False])
def test_targets_that_are_down_hold_up_nobody_and_miss_nothing(pair, clients, topics, exactly_once):
    [source], well, split, short = topics.inputs, unique(), unique(), unique()
    clients.create(source, nodes=[[0], [0]])
    clients.create(well, nodes=[[0]])
    clients.create(split, nodes=[[0], [1]])  # One partition loses its leader,
    clients.create(short, nodes=[[0, 1]], min_insync_replicas=2)  # and this one a replica.
    producer, sent = clients.producer(), []

    def send(count):
        for value in numbered(count, len(sent), size=2000):
            key = b"k%d" % (len(sent) % 7) if len(sent) % 3 else None
            producer.produce(source, value, key, len(sent) % 2, headers=[("h", value[:9])])
            sent.append((value, key))
        producer.flush()

    def replica():
        return Relay(first(pair), topics, well, split, short, exactly_once=exactly_once, **QUICK)

    def delivered(topic):
        return until(lambda: len(set(values(found := clients.read(topic)))) == len(sent) and found)

    with contextlib.ExitStack() as outage:
        with replica() as relay:
            send(10)
            relay.wait(10)
            outage.enter_context(frozen(pair))
            send(1000)
            delivered(well)
            until(lambda: "and 1 more are parked" in relay.log.conditions().get("parked", ""))
            relay.wait(1010)
        with replica() as relay:  # It finds what the other has parked.
            send(10)
            relay.wait(10)
            relay.ready()
            outage.close()
            until(lambda: send(5) or not relay.log.conditions())
            send(5)
            found = {topic: delivered(topic) for topic in (well, split, short)}
            positions = relay.call(relay.log.positions())
    assert sum(int(each.note) for each in positions.values()) == len(sent)
    for records in found.values():
        assert len(records) == len(sent) or not exactly_once
        last = {}
        for record in {each.value(): each for each in reversed(records)}.values():
            number = int(record.value())
            assert (record.value(), record.key()) == sent[number]
            assert [name for name, _ in record.headers()] == ["h", "xpush-source"]
            lane = (number % 2, record.partition())
            assert number < last.get(lane, len(sent)) or not exactly_once
            last[lane] = number
    assert not clients.read(topics.dead_letters)
    left = {record.key(): record.value() for record in clients.read(topics.parked)}
    assert len(left) > 1000 and not (exactly_once and any(left.values()))


def test_a_leaderless_input_and_a_parked_topic_that_is_deleted(pair, clients, topics):
    [source], target, doomed = topics.inputs, unique(), unique()
    clients.create(source, nodes=[[0], [1]])
    clients.create(target, nodes=[[0]])
    clients.create(doomed, nodes=[[1]])
    clients.send(source, [b"behind"], partition=1)
    with contextlib.ExitStack() as outage:
        outage.enter_context(frozen(pair))
        until(lambda: clients.topics()[source].partitions[1].leader < 0)
        with Relay(first(pair), topics, target, doomed, **QUICK) as relay:
            clients.send(source, [b"ahead"], partition=0)
            assert values(clients.received(target, 1)) == [b"ahead"]
            until(lambda: f"{source}:1: a partition has no leader" in (relay.log.trouble() or ""))
            clients.admin.delete_topics([doomed])
            [letter] = clients.received(topics.dead_letters, 1)
            assert (letter.value(), header(letter, "xpush-target")) == (b"ahead", doomed)
            outage.close()
            assert values(clients.received(target, 2)) == [b"ahead", b"behind"]


def test_a_log_that_was_truncated_and_has_grown_again(pair, clients, topics, caplog):
    """One replica runs meanwhile, and another group's starts only when the log is longer."""
    [source], targets = topics.inputs, [unique(), unique()]
    clients.create(source, nodes=[[1]])
    clients.create(*targets, nodes=[[0]])
    segment = pair.folder / "data-1" / f"{source}-0" / f"{0:020}.log"

    def other():
        return Relay(first(pair), topics, targets[1], group=unique_group)

    unique_group = unique()
    clients.send(source, numbered(10))
    size = segment.stat().st_size
    clients.send(source, numbered(10, 10))
    with Relay(first(pair), topics, targets[0]) as running:
        with other() as relay:
            relay.wait(20)
        running.wait(20)
        pair.stop(1)
        os.truncate(segment, size)
        pair.start(1)
        clients.send(source, numbered(30, 20))
        with other() as relay:
            for target in targets:
                assert values(clients.received(target, 50)) == numbered(50)
        assert running.call(running.log.positions())[Partition(source, 0)].offset == 40
    assert caplog.text.count("was truncated at offset 10, after routing had reached 20") == 2
