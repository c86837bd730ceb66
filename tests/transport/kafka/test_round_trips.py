"""Other people's clients on both sides of a real `xpush serve`."""

import subprocess
from pathlib import Path

import httpx

from tests.api.processes import XPUSH, environment
from tests.kafka import jars
from tests.kafka.clients import PATIENCE, until
from tests.transport.kafka.relay import values
from tests.transport.kafka.secured import PASSWORD, USER
from tests.transport.kafka.trial import serve


def subscribe(server, xpath, topic):
    fields = {"id": "s", "xpath": xpath, "topic": topic}
    return httpx.post(
        f"{server.url}/v1/subscriptions", json=fields, trust_env=False, timeout=PATIENCE
    )


def test_javas_client_finds_each_key_where_it_would_put_it(java, kafka, clients, topics):
    [source] = topics.inputs
    clients.create(source, target := f"{source}.out", partitions=7)
    program = jars.java(Path(__file__).with_name("RoundTrip.java"), kafka, source, target, 100)
    with serve(kafka, topics) as server:
        subscribe(server, "/order[@id mod 2 = 0]", target).raise_for_status()
        output = subprocess.check_output(program, text=True, timeout=3 * PATIENCE)
    lines = [line.split("\t")[1:] for line in output.splitlines() if line.startswith("delivery")]
    assert {line[0] for line in lines} == {f"<order id='{id}'/>" for id in range(0, 200, 2)}
    assert len(clients.read(target)) == 100
    for _, partition, sender, origin, ids, count in lines:
        assert origin.split(":")[:2] == [source, partition]
        assert (sender, ids, count) == ("java", "s", "1")


def test_confluent_kafka_gets_its_own_bytes_back(kafka, clients, topics):
    [source], target = topics.inputs, f"{topics.inputs[0]}.out"
    wanted = '<?xml version="1.0" encoding="UTF-16"?><a n="é"/>'.encode("utf-16")
    headers = [("trace", b"\xff"), ("trace", None), ("xpush-source", b"forged")]
    with serve(kafka, topics) as server:
        subscribe(server, "/a[@n = 'é']", target).raise_for_status()
        sent = [b"<a n='e'/>", None, b'{"n": 1}', wanted]
        clients.send(source, sent, key=b"\x00k", headers=headers, compression_type="zstd")
        [record] = clients.received(target, 1)
        assert values(clients.received(topics.dead_letters, 1)) == [b'{"n": 1}']
    assert (record.key(), record.value()) == (b"\x00k", wanted)
    assert record.headers() == [
        *headers[:2],
        ("xpush-source", f"{source}:0:3".encode()),
        ("xpush-subscriptions", b"s"),
        ("xpush-matches", b"1"),
    ]


def test_tail_prints_the_last_deliveries_though_a_marker_follows_each(kafka, clients, topics):
    [source], target = topics.inputs, f"{topics.inputs[0]}.out"
    with serve(kafka, topics) as server:
        subscribe(server, "/n", target).raise_for_status()
        for number in (1, 2, 3):
            clients.send(source, [b"<n>%d</n>" % number])
            clients.received(target, number)
        command = [*XPUSH, "tail", target, "--values", "--url", server.url, "-n"]
        one, two = (
            subprocess.check_output([*command, count], env=environment(), timeout=PATIENCE)
            for count in "12"
        )
    assert (one.split(), two.split()) == ([b"<n>3</n>"], [b"<n>2</n>", b"<n>3</n>"])


def login(secured, password):
    return {
        "XPUSH_KAFKA_TLS_CA": secured.ca,
        "XPUSH_KAFKA_SASL_MECHANISM": "SCRAM-SHA-512",
        "XPUSH_KAFKA_SASL_USERNAME": USER,
        "XPUSH_KAFKA_SASL_PASSWORD": password,
        "XPUSH_LOG_LEVEL": "debug",
    }


def test_sasl_over_tls(secured, topics):
    target, clients = f"{secured.admit(topics)}.out", secured.clients
    with serve(secured.cluster.listener("SASL_SSL"), topics, **login(secured, PASSWORD)) as server:
        denied = subscribe(server, "/a", "not-granted")
        subscribe(server, "/a", target).raise_for_status()
        clients.send(topics.inputs[0], [b"<b/>", b"<a/>"])
        assert values(clients.received(target, 1)) == [b"<a/>"]
        assert server.stop() == 0
        assert PASSWORD not in server.log()
    assert denied.is_error and "denied" in denied.json()["detail"]


def test_a_wrong_password_ends_the_server_with_one_line(secured, topics):
    server = serve(secured.cluster.listener("SASL_SSL"), topics, **login(secured, "s3cret-typo"))
    until(lambda: server.process.poll() is not None)
    log = server.log()
    server.close()
    assert server.process.returncode != 0
    assert "rejects the user name or the password" in log.splitlines()[-1]
    assert "s3cret" not in log and "Traceback" not in log
