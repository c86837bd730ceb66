"""Replicas of `xpush serve` on one input under load, for a test to do harm to."""

import contextlib
import signal
import time

import httpx
from confluent_kafka import IsolationLevel, KafkaException, TopicPartition
from confluent_kafka.admin import OffsetSpec

from tests.api.processes import ServerProcess
from tests.kafka.clients import PATIENCE, Clients, until, wait
from tests.kafka.fixtures import unique_topics
from tests.transport.kafka import traffic

SESSION_SECONDS = 3


def serve(servers, topics, *arguments, **variables):
    """A replica of the group that is named after the subscriptions topic."""
    return ServerProcess(
        *("--kafka", servers, "--input", *topics.inputs, "--group", topics.subscriptions),
        *("--subscriptions-topic", topics.subscriptions),
        *("--dead-letter-topic", topics.dead_letters, *arguments),
        **variables,
    )


class Trial(contextlib.ExitStack):
    def __init__(self, servers, **variables):
        super().__init__()
        self.clients = Clients(servers)
        self.topics = unique_topics()
        [self.source] = self.topics.inputs
        self.group = self.topics.subscriptions
        self.targets = [f"{self.source}.out{number}" for number in range(5)]
        self.subscriptions = traffic.subscriptions(self.targets)
        self.http = self.enter_context(httpx.Client(trust_env=False, timeout=PATIENCE))
        self._variables = {"XPUSH_KAFKA_SESSION_TIMEOUT": SESSION_SECONDS, **variables}

    def replica(self, *arguments):
        server = serve(self.clients.servers, self.topics, *arguments, **self._variables)
        return self.enter_context(server)

    def begin(self, *arguments, aborting=False, **input_settings):
        """Create the topics, subscribe through a first replica, start the load; return it."""
        self.clients.create(self.source, partitions=traffic.PARTITIONS, **input_settings)
        self.clients.create(*self.targets[:2], partitions=3)
        self._positions = self.enter_context(self.clients.watching(self.group, self.source))
        first = self.replica(*arguments)
        bulk = f"{first.url}/v1/subscriptions/bulk"
        self.http.post(bulk, json=self.subscriptions).raise_for_status()
        self.traffic = traffic.Traffic(self.clients, self.source, aborting=aborting)
        self.callback(self.traffic.stop)
        self.catch_up()
        return first

    def catch_up(self):
        """Wait until more has been sent, and all that was sent by then has been routed."""
        before = len(self.traffic.sent)
        until(lambda: len(self.traffic.sent) >= before + 200)
        self._reach(self.traffic.ends())

    def wait_for_a_commit(self, seconds):
        def routed():
            return sum(until(lambda: _despite_kafka(self._positions), seconds).values())

        before = routed()
        until(lambda: routed() > before, seconds)

    def ready(self, replica):
        return self.http.get(f"{replica.url}/readyz").is_success

    def assignment(self):
        """How many partitions each member has, as Kafka's own tools show it."""
        [group] = wait(self.clients.admin.describe_consumer_groups([self.group]))
        return sorted(len(member.assignment.topic_partitions) for member in group.members)

    def freeze_in_a_transaction(self, replica):
        """Stop the process at a moment when it has written deliveries and not committed them."""

        def caught():
            replica.process.send_signal(signal.SIGSTOP)
            written = self.ends(IsolationLevel.READ_UNCOMMITTED)
            for _ in range(25):
                committed = self.ends(IsolationLevel.READ_COMMITTED)
                if all(a >= b for a, b in zip(committed, written, strict=True)):
                    replica.process.send_signal(signal.SIGCONT)
                    return False
                time.sleep(0.02)
            return True

        until(caught)

    def finish(self):
        """Stop the load, wait until it is all routed, and return what each topic is owed."""
        self.traffic.stop()
        self._reach(self.traffic.ends())
        return traffic.owed(self.traffic.sent, self.subscriptions, self.topics.dead_letters)

    def read(self, topic):
        """Once the topic has no transaction open."""
        written = self.ends(IsolationLevel.READ_UNCOMMITTED, topic)
        until(lambda: sum(self.ends(IsolationLevel.READ_COMMITTED, topic)) >= sum(written))
        return self.clients.read(topic)

    def audit(self, **allowances):
        due = self.finish()
        for topic in [*self.targets, self.topics.dead_letters]:
            assert due[topic]
            traffic.audit(self.read(topic), due[topic], self.traffic.sent, **allowances)
        print(f"\n{len(self.traffic.sent):,} messages, {sum(map(len, due.values())):,} deliveries")

    def _reach(self, ends):
        def reached():
            offsets = self._positions()
            return all(offsets[partition] >= end for partition, end in ends.items())

        until(lambda: _despite_kafka(reached), 2 * PATIENCE)

    def ends(self, isolation, topic=None):
        topic = topic or self.targets[0]

        def ends():
            numbers = sorted(self.clients.topics()[topic].partitions)
            request = {TopicPartition(topic, each): OffsetSpec.latest() for each in numbers}
            found = self.clients.admin.list_offsets(request, isolation_level=isolation)
            return [found[each].result(10).offset for each in request]

        return until(lambda: _despite_kafka(ends))


def _despite_kafka(question):
    """An observer is refused too, or left unanswered, while a broker comes back."""
    try:
        return question()
    except (KafkaException, TimeoutError):
        return None
