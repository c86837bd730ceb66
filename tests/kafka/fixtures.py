"""Fixtures for tests on real Kafka. TEST_KAFKA names a cluster to use in place of a new one."""

import os
import uuid

import pytest

from broker.transport.kafka import KafkaConfig, KafkaLog
from broker.transport.topics import Topics
from tests.kafka.cluster import Cluster
from tests.kafka.jars import missing_tool


def require_java():
    if tool := missing_tool():
        reason = f"tests on real Kafka need {tool}"
        if os.environ.get("CI"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


@pytest.fixture(scope="session")
def java():
    """For tests that start a JVM of their own."""
    require_java()


@pytest.fixture(scope="session")
def kafka():
    """A cluster's HOST:PORT list. Tests share it, so each names its own topics and groups."""
    if servers := os.environ.get("TEST_KAFKA"):
        yield servers
        return
    require_java()
    with Cluster(heap="768m") as cluster:
        yield cluster.servers


def unique(name="t"):
    return f"{name}-{uuid.uuid4().hex[:10]}"


def unique_topics(**changes):
    name = unique()
    own = {
        "inputs": (f"{name}.in",),
        "dead_letters": f"{name}.dead-letters",
        "subscriptions": f"{name}.subscriptions",
    }
    return Topics(**own | changes)


def make_log(servers, topics, **settings):
    """Not yet open. Logs with the same topics are in one group: a restart, or replicas."""
    own = {"servers": tuple(servers.split(",")), "group": topics.subscriptions}
    return KafkaLog(KafkaConfig(**own | settings), topics)
