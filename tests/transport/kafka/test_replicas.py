"""Real replicas that share their subscriptions through Kafka alone."""

import contextlib
import signal
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import OffsetSpec

from tests.kafka.clients import PATIENCE, wait
from tests.transport.kafka.relay import header
from tests.transport.kafka.trial import serve


@pytest.fixture
def http():
    with httpx.Client(trust_env=False, timeout=PATIENCE) as client:
        yield client


def test_two_replicas_agree(kafka, clients, topics, target, http):
    [source] = topics.inputs
    clients.create(source, partitions=2)
    with serve(kafka, topics) as one, serve(kafka, topics) as other, ThreadPoolExecutor(2) as pool:
        urls = [f"{each.url}/v1/subscriptions" for each in (one, other)]

        # A change is in force on both as soon as either has answered.
        producer = clients.producer()
        producer.list_topics(source)
        for number in range(20):
            fields = {"xpath": f"/a[. = {number}]", "topic": target}
            http.put(f"{urls[number % 2]}/s{number}", json=fields).raise_for_status()
            for partition in (0, 1):
                producer.produce(source, b"<a>%d</a>" % number, partition=partition)
            producer.flush()
        ids = [header(each, "xpush-subscriptions") for each in clients.received(target, 40)]
        assert sorted(ids) == sorted(f"s{number}" for number in [*range(20)] * 2)

        # Of two that create one id at once, one wins, and both then show the winner's.
        for number in range(20):
            bids = [{"id": f"r{number}", "xpath": xpath, "topic": target} for xpath in ("/x", "/y")]
            replies = list(pool.map(lambda url, bid: http.post(url, json=bid), urls, bids))
            assert sorted(reply.status_code for reply in replies) == [201, 409]
            [winner] = [reply.json()["xpath"] for reply in replies if reply.is_success]
            assert [http.get(f"{url}/r{number}").json()["xpath"] for url in urls] == [winner] * 2


def test_a_bulk_call_cut_short_leaves_nothing_and_a_starting_replica_misses_nothing(
    kafka, clients, topics, target, http
):
    def bulk(server, prefix):
        items = [{"id": f"{prefix}{n}", "xpath": f"/a[. = {n}]", "topic": target} for n in numbers]
        with contextlib.suppress(httpx.TransportError):
            http.post(f"{server.url}/v1/subscriptions/bulk", json=items).raise_for_status()

    def journal_end():
        request = {TopicPartition(topics.subscriptions, 0): OffsetSpec.latest()}
        return wait(clients.admin.list_offsets(request))[0].offset

    numbers = range(10_000)
    with (
        serve(kafka, topics, XPUSH_KAFKA_SESSION_TIMEOUT=3) as server,
        ThreadPoolExecutor() as pool,
    ):
        bulk(server, "kept")
        before = journal_end()
        call = pool.submit(bulk, server, "cut")
        while journal_end() == before and not call.done():
            pass
        server.stop(signal.SIGKILL)
    clients.send(topics.inputs[0], [b"<a>0</a>", b"<a>9999</a>"])
    with serve(kafka, topics) as server:
        total = http.get(f"{server.url}/v1/subscriptions?limit=1").json()["total"]
        first, last = (header(each, "xpush-subscriptions") for each in clients.received(target, 2))
    # On a busy machine the kill can come after the commit.
    assert (total, first, last) in [
        (10_000, "kept0", "kept9999"),
        (20_000, "cut0,kept0", "cut9999,kept9999"),
    ]
