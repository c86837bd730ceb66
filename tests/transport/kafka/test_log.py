"""What is Kafka's alone. Both logs also pass tests/transport/test_log.py."""

import socket

import pytest

from broker.transport.kafka import KafkaConfig
from broker.transport.kafka.client.membership import assign
from broker.transport.log import LogError, Partition
from tests.kafka.cluster import free_ports
from tests.kafka.fixtures import make_log
from tests.transport.kafka.relay import Relay


async def refusal(servers, topics, **settings):
    log = make_log(servers, topics, **settings)
    with pytest.raises(LogError) as caught:
        await log.open()
    await log.close()
    return str(caught.value)


async def test_an_address_where_nothing_listens(topics):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    reason = await refusal(address, topics, timeout=0.5)
    assert reason == f"cannot reach Kafka at {address}: connection refused"


async def test_an_address_that_never_answers(topics):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        reason = await refusal(address, topics, timeout=0.2)
    assert reason == f"Kafka at {address} did not answer in 0.2 s"


def test_one_live_address_is_enough(kafka, topics):
    with Relay(f"127.0.0.1:{free_ports(1)[0]},{kafka}", topics) as relay:
        assert topics.inputs[0] in relay.call(relay.log.topic_names())


def test_topics_are_created_as_their_use_requires(kafka, clients, topics):
    with Relay(kafka, topics, input_partitions=3):
        known = clients.topics()
    assert len(known[topics.inputs[0]].partitions) == 3
    for journal in (topics.subscriptions, topics.tallies):
        assert len(known[journal].partitions) == 1
        assert clients.settings(journal)["cleanup.policy"] == "compact"


async def test_a_subscriptions_topic_that_would_expire_is_refused(kafka, clients, topics):
    clients.create(topics.subscriptions, retention_ms=3600_000)
    assert "set its cleanup.policy to compact" in await refusal(kafka, topics)


async def test_a_topic_that_cannot_be_created_gives_kafkas_reason(kafka, topics):
    assert "replication factor" in (await refusal(kafka, topics, replication_factor=99)).lower()


def test_partitions_are_assigned_evenly_among_those_who_read_them():
    owned = assign({"a": {"x": 2, "y": 1}, "b": {"x": 3}, "c": {"x": 3}})
    assert owned == {
        "a": [Partition("x", 0), Partition("y", 0)],
        "b": [Partition("x", 1)],
        "c": [Partition("x", 2)],
    }


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"servers": ()}, "at least one"),
        ({"servers": ("kafka:port",)}, "write HOST:PORT"),
        ({"servers": ("kafka:70000",)}, "write HOST:PORT"),
        ({"servers": ("kafka://user:s3cret@kafka:9092",)}, "write HOST:PORT"),
        ({"group": ""}, "group"),
        ({"compression": "zip"}, "one of none, gzip"),
        ({"input_partitions": 0}, "input_partitions"),
        ({"sasl_password": "s3cret"}, "needs a mechanism"),
        ({"tls_key": "key.pem"}, "needs its certificate"),
        ({"tls_ca": "missing.pem"}, "missing.pem: No such file"),
        ({"tls_ca": __file__}, "no certificate in PEM form"),
        ({"tls_cert": __file__, "tls_key_password": "s3cret"}, "not a pair in PEM form"),
    ],
)
def test_settings_that_cannot_work(settings, reason):
    with pytest.raises(ValueError, match=reason) as caught:
        KafkaConfig(**{"servers": ("kafka",)} | settings)
    assert "s3cret" not in str(caught.value)


def test_addresses_and_secrets():
    login = {"sasl_mechanism": "PLAIN", "sasl_username": "u", "sasl_password": "s3cret"}
    config = KafkaConfig(servers=("kafka", " 127.0.0.1:1", "[::1]:2"), **login)
    assert config.addresses() == [("kafka", 9092), ("127.0.0.1", 1), ("::1", 2)]
    assert "s3cret" not in repr(config)
