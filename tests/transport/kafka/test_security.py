import logging

import pytest

from broker.transport.log import LogError, Message, TopicRefused
from tests.kafka.clients import until
from tests.kafka.fixtures import make_log, unique, unique_topics
from tests.transport.kafka.relay import Relay, header, numbered, values
from tests.transport.kafka.secured import KEY_PASSWORD, PASSWORD


@pytest.mark.parametrize("way", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "certificate"])
def test_a_round_trip_with_the_documented_acls_logs_no_secret(secured, topics, way, caplog):
    caplog.set_level(logging.DEBUG)
    target = f"{secured.admit(topics)}.out"
    listener, login = "SASL_SSL", secured.login | {"sasl_mechanism": way}
    if way == "certificate":
        listener = "SSL"
        login = {"tls_cert": secured.certificate, "tls_key": secured.key}
        login["tls_key_password"] = KEY_PASSWORD
    servers = secured.cluster.listener(listener)
    with Relay(servers, topics, target, tls_ca=secured.ca, **login) as relay:
        relay.call(relay.log.create_topics([target]))
        relay.call(relay.log.append(topics.inputs[0], [Message(b"a private message")]))
        [record] = relay.call(relay.log.read(target, {0: 0}, 10, 30)).records
    assert record.value == b"a private message"
    assert "routing" in caplog.text
    for secret in (PASSWORD, KEY_PASSWORD, "private"):
        assert secret not in caplog.text


@pytest.mark.parametrize(
    ("listener", "changes", "reason"),
    [
        (
            "SASL_SSL",
            {"sasl_password": "s3cret-but-wrong"},
            "rejects the user name or the password",
        ),
        ("SASL_SSL", {"sasl_mechanism": "SCRAM-SHA-512", "sasl_username": "x"}, "rejects the user"),
        ("SASL_SSL", {"tls": True, "tls_ca": None}, "is not trusted"),
        ("SASL_SSL", {"tls_ca": None}, "TLS or SASL"),
        ("SASL_SSL", {"sasl": None}, "TLS or SASL"),
        ("SASL_PLAINTEXT", {"tls_ca": None, "sasl_mechanism": "SCRAM-SHA-256"}, "does not offer"),
        ("SSL", {"sasl": None}, "TLS"),
        ("PLAINTEXT", {"tls_ca": None}, "does not use SASL"),
        ("PLAINTEXT", {"sasl": None}, "TLS"),
    ],
)
async def test_wrong_settings_get_one_line(secured, topics, listener, changes, reason):
    settings = {"tls_ca": secured.ca} | ({} if "sasl" in changes else secured.login | changes)
    servers = secured.cluster.listener(listener)
    log = make_log(servers, topics, timeout=2, **settings)
    with pytest.raises(LogError, match=reason) as caught:
        await log.open()
    await log.close()
    assert servers in str(caught.value)
    assert "\n" not in str(caught.value) and "s3cret" not in str(caught.value)


async def test_a_certificate_for_another_name_is_not_trusted(secured, topics):
    servers = secured.cluster.listener("SASL_SSL").replace("127.0.0.1", "localhost")
    log = make_log(servers, topics, tls_ca=secured.ca, **secured.login)
    with pytest.raises(LogError, match="not trusted: Hostname mismatch"):
        await log.open()
    await log.close()


@pytest.mark.parametrize("left", [[], ["DESCRIBE"]])
def test_a_topic_that_becomes_denied_costs_only_its_own_deliveries(secured, topics, left):
    clients, [source] = secured.clients, topics.inputs
    good, denied = f"{secured.admit(topics)}.out", unique()
    clients.create(good, denied)
    secured.grant("TOPIC", denied, "WRITE", *left)
    with Relay(secured.servers, topics, good, denied, **secured.login) as relay:
        clients.send(source, numbered(3))
        relay.wait(3)
        secured.revoke("TOPIC", denied, "WRITE")
        clients.send(source, numbered(3, 3))
        relay.wait(6)
        with pytest.raises(TopicRefused, match="denied"):
            relay.call(relay.log.create_topics([f"{denied}.new"]))
        with pytest.raises(TopicRefused, match="denied"):
            relay.call(relay.log.read(denied, {0: 0}, 1))
    assert values(clients.received(good, 6)) == numbered(6)
    assert values(clients.read(denied)) == numbered(3)
    letters = clients.received(topics.dead_letters, 3)
    assert values(letters) == numbered(3, 3)
    assert header(letters[0], "xpush-error").endswith("access to the topic is denied")


def test_a_deleted_topic_is_found_out_without_the_right_to_create(secured, topics):
    secured.admit(topics)
    secured.grant("TOPIC", missing := unique(), "WRITE")
    with Relay(secured.servers, topics, missing, **secured.login):
        secured.clients.send(topics.inputs[0], [b"1"])
        [letter] = secured.clients.received(topics.dead_letters, 1)
    assert header(letter, "xpush-error").endswith("the topic does not exist")


def test_a_dead_letter_is_shortened_without_the_right_to_read_the_limit(secured, topics):
    secured.admit(topics)
    secured.clients.create(topics.dead_letters, max_message_bytes=2000)
    with Relay(secured.servers, topics, **secured.login):
        secured.clients.send(topics.inputs[0], [b"!" * 50_000])
        [letter] = secured.clients.received(topics.dead_letters, 1)
    assert 1000 < len(letter.value()) < 2000 and header(letter, "xpush-shortened") == "50000"


def test_denied_transactions_name_the_setting_that_does_without_them(secured, topics):
    target = f"{secured.admit(topics, transactions=False)}.out"
    secured.clients.create(target)
    with Relay(secured.servers, topics, target, **secured.login) as relay:
        until(lambda: "XPUSH_DELIVERY=at-least-once" in (relay.log.trouble() or ""))
    with Relay(secured.servers, topics, target, exactly_once=False, **secured.login):
        secured.clients.send(topics.inputs[0], numbered(3))
        assert values(secured.clients.received(target, 3)) == numbered(3)


def test_an_input_that_may_not_be_read_does_not_stop_the_others(secured):
    denied, name = unique(), unique()
    topics = unique_topics(
        inputs=(f"{name}.in", denied),
        dead_letters=f"{name}.dead-letters",
        subscriptions=f"{name}.subscriptions",
    )
    target = f"{secured.admit(topics)}.out"
    secured.clients.create(target, denied)
    secured.grant("TOPIC", denied, "DESCRIBE")
    with Relay(secured.servers, topics, target, **secured.login) as relay:
        secured.clients.send(topics.inputs[0], [b"1"])
        assert values(secured.clients.received(target, 1)) == [b"1"]
        assert relay.log.trouble() == f"cannot read {denied}:0: access to the topic is denied"
