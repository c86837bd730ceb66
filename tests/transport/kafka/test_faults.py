"""Harm done to real replicas under load. Nothing may be lost, repeated or reordered.

Each fault happens once. With SOAK_SECONDS, as in `make soak`, each is repeated for that long, on
three brokers.
"""

import os
import signal
import time

import pytest
from confluent_kafka import IsolationLevel

from tests.kafka.clients import until
from tests.kafka.cluster import Cluster
from tests.transport.kafka import traffic
from tests.transport.kafka.oddities import EAGER_COMPACTION, leave_an_empty_marker
from tests.transport.kafka.relay import header
from tests.transport.kafka.trial import Trial

SOAK_SECONDS = float(os.environ.get("SOAK_SECONDS") or 0)


def rounds():
    deadline = time.monotonic() + SOAK_SECONDS
    yield
    while time.monotonic() < deadline:
        yield


@pytest.fixture(scope="module")
def cluster(java):
    """One that a test may stop."""
    with Cluster(3 if SOAK_SECONDS else 1) as cluster:
        yield cluster


@pytest.fixture
def servers(java, request):
    if SOAK_SECONDS:
        return request.getfixturevalue("cluster").servers
    return request.getfixturevalue("kafka")


@pytest.fixture
def trial(servers):
    with Trial(servers) as trial:
        yield trial


def test_killed_in_mid_batch(trial):
    replica = trial.begin()
    for _ in rounds():
        trial.freeze_in_a_transaction(replica)
        replica.stop(signal.SIGKILL)
        replica = trial.replica()
        trial.catch_up()
    trial.audit()
    every = trial.targets[0]
    assert len(trial.clients.read(every, isolation="read_uncommitted")) > len(trial.read(every))


def test_killed_without_transactions_loses_nothing(servers):
    with Trial(servers, XPUSH_DELIVERY="at-least-once") as trial:
        replica = trial.begin()
        for _ in rounds():
            replica.stop(signal.SIGKILL)
            replica = trial.replica()
            trial.catch_up()
        trial.audit(repeats=True)
        # No offset is taken by a transaction's marker.
        records = trial.read(trial.targets[0])
        assert sum(trial.ends(IsolationLevel.READ_UNCOMMITTED)) == len(records)


def test_frozen_past_its_timeout_and_resumed(trial):
    replicas = [trial.begin(), trial.replica()]
    for _ in rounds():
        until(lambda: trial.assignment() == [2, 2])
        trial.freeze_in_a_transaction(replicas[0])
        trial.catch_up()
        assert trial.assignment() == [4]
        replicas[0].process.send_signal(signal.SIGCONT)
        until(lambda: trial.assignment() == [2, 2] and trial.ready(replicas[0]))
        trial.catch_up()
        replicas.reverse()
    trial.audit()


def test_replicas_and_workers_joining_and_leaving(trial):
    replica = trial.begin()
    for _ in rounds():
        workers = trial.replica("--workers", 2)
        until(lambda: trial.assignment() == [1, 1, 2])
        trial.catch_up()
        assert replica.stop() == 0
        trial.catch_up()
        replica = trial.replica()
        assert workers.stop() == 0
        trial.catch_up()
    trial.audit()
    # Each one drained: no transaction had to be aborted.
    every = trial.targets[0]
    aborted = len(trial.clients.read(every, isolation="read_uncommitted")) - len(trial.read(every))
    assert aborted == 0


def test_a_target_topic_deleted(trial):
    replica, doomed = trial.begin(), trial.targets[1]
    for _ in rounds():
        trial.catch_up()
    before = trial.clients.read(doomed)
    trial.clients.delete(doomed)
    trial.catch_up()
    gone = trial.traffic.ends()
    trial.catch_up()
    due, sent = trial.finish(), trial.traffic.sent

    for topic in set(trial.targets) - {doomed}:
        traffic.audit(trial.read(topic), due[topic], sent)
    letters = trial.read(trial.topics.dead_letters)
    refused = [each for each in letters if "xpush-target" in dict(each.headers())]
    assert {header(each, "xpush-target") for each in refused} == {doomed}
    unreadable = [each for each in letters if "xpush-target" not in dict(each.headers())]
    traffic.audit(unreadable, due[trial.topics.dead_letters], sent)
    # What the topic took in its last moments went with it. From then on all is a dead letter.
    assert not set(map(traffic.source, before)) & set(map(traffic.source, refused))
    taken = {place for place in due[doomed] if place[1] < gone[place[0]]}
    traffic.audit(refused, due[doomed], sent, optional=taken)

    def standing():
        return trial.http.get(f"{replica.url}/v1/subscriptions/s1").json()

    until(lambda: standing()["status"] == "failing")
    assert doomed in standing()["reason"] and trial.ready(replica)


def test_aborted_transactions_and_compaction_on_the_input(trial):
    replica = trial.begin(aborting=True, **EAGER_COMPACTION)
    for _ in rounds():
        assert replica.stop() == 0
        leave_an_empty_marker(trial.clients, trial.source, b"<filler/>")
        replica = trial.replica()
        trial.catch_up()
    trial.finish()
    kept = {(each.partition(), each.offset()) for each in trial.clients.read(trial.source)}
    compacted = trial.traffic.sent.keys() - kept
    assert compacted and trial.traffic.aborted
    trial.audit(optional=compacted)


def test_kafka_frozen_and_then_restarted(cluster):
    with Trial(cluster.servers, XPUSH_KAFKA_TIMEOUT=5) as trial:
        replica = trial.begin()
        for _ in rounds():
            for process in cluster.processes.values():
                process.send_signal(signal.SIGSTOP)
            until(lambda: not trial.ready(replica))
            for process in cluster.processes.values():
                process.send_signal(signal.SIGCONT)
            trial.catch_up()

            cluster.stop(*cluster.nodes)
            until(lambda: not trial.ready(replica))
            assert trial.http.get(f"{replica.url}/healthz").is_success
            assert trial.http.post(f"{replica.url}/v1/messages", content="<a/>").status_code == 503
            cluster.start(*cluster.nodes)
            trial.catch_up()
            until(lambda: trial.ready(replica))
        trial.audit()
