"""Another client's view of a cluster, through librdkafka. Every call blocks."""

import contextlib
import time

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
)

from tests.kafka.fixtures import unique

PATIENCE = 60


def until(condition, seconds=PATIENCE):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)
    return value


class Clients:
    def __init__(self, servers):
        self.servers = servers
        self._common = {
            "bootstrap.servers": servers,
            "log_level": 0,
            "allow.auto.create.topics": False,
            "reconnect.backoff.max.ms": 500,
        }
        self.admin = AdminClient(self._common)
        # Kept, since they may have requests under way.
        self._replaced = []

    def topics(self):
        """librdkafka goes on asking a broker that is frozen, so a silent client is replaced."""

        def listing():
            try:
                return self.admin.list_topics(timeout=2)
            except KafkaException:
                self._replaced.append(self.admin)
                self.admin = AdminClient(self._common)
                return None

        return until(listing).topics

    def in_sync(self):
        partitions = [p for topic in self.topics().values() for p in topic.partitions.values()]
        return all(len(each.isrs) == len(each.replicas) for each in partitions)

    @contextlib.contextmanager
    def watching(self, group, topic):
        """A function that gives the group's committed offsets in the topic, by partition.

        It asks through a consumer that never joins. librdkafka's admin client can hang or crash
        when a group's coordinator moves.
        """
        own = {"group.id": group, "enable.auto.commit": False}
        consumer = Consumer(self._common | own | {"isolation.level": "read_uncommitted"})
        partitions = [TopicPartition(topic, each) for each in self.topics()[topic].partitions]

        def positions():
            found = consumer.committed(partitions, 10)
            return {each.partition: max(each.offset, 0) for each in found}

        with contextlib.closing(consumer):
            yield positions

    def commit(self, group, topic, offset):
        """As an operator's tool does, for the first partition."""
        with contextlib.closing(Consumer(self._common | {"group.id": group})) as consumer:
            consumer.commit(offsets=[TopicPartition(topic, 0, offset)], asynchronous=False)

    def create(self, *names, partitions=1, nodes=None, **settings):
        """`nodes` lists the brokers of each partition."""
        layout = {"replica_assignment": nodes} if nodes else {}
        partitions = len(nodes) if nodes else partitions
        settings = {name.replace("_", "."): str(value) for name, value in settings.items()}
        topics = [NewTopic(name, partitions, config=settings, **layout) for name in names]
        wait(self.admin.create_topics(topics))
        until(lambda: self.topics().keys() >= set(names))

    def delete(self, *names):
        wait(self.admin.delete_topics(list(names)))
        until(lambda: self.topics().keys().isdisjoint(names))

    def settings(self, topic):
        [found] = wait(self.admin.describe_configs([ConfigResource("topic", topic)]))
        return {name: entry.value for name, entry in found.items()}

    def alter(self, topic, name, value):
        entry = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
        change = ConfigResource("topic", topic, incremental_configs=[entry])
        wait(self.admin.incremental_alter_configs([change]))
        until(lambda: self.settings(topic)[name] == value)

    def producer(self, **settings):
        own = {"enable.idempotence": True, "partitioner": "murmur2_random", "linger.ms": 2}
        given = {name.replace("_", "."): value for name, value in settings.items()}
        producer = Producer(self._common | own | given)
        if "transactional_id" in settings:
            producer.init_transactions(PATIENCE)
        return producer

    def send(self, topic, values, *, key=None, headers=None, partition=-1, **settings):
        producer, errors = self.producer(**settings), []
        producer.list_topics(topic, PATIENCE)
        for value in values:
            report = {"on_delivery": lambda error, _: errors.append(error)}
            producer.produce(topic, value, key, partition, headers=headers, **report)
        assert producer.flush(PATIENCE) == 0 and not any(errors), errors

    def read(self, *topics, **options):
        return list(self.scan(*topics, **options))

    def scan(self, *topics, isolation="read_committed"):
        """All that the topics hold now, each partition in order."""
        known = self.topics()
        left = {(topic, number) for topic in topics for number in known[topic].partitions}
        own = {"group.id": unique(), "enable.auto.commit": False, "enable.partition.eof": True}
        own |= {"isolation.level": isolation, "fetch.wait.max.ms": 10}
        consumer = Consumer(self._common | own)
        deadline = time.monotonic() + 10 * PATIENCE
        try:
            consumer.assign([TopicPartition(*each, -2) for each in left])
            while left:
                assert time.monotonic() < deadline
                for record in consumer.consume(10_000, 0.02):
                    if not record.error():
                        yield record
                    elif record.error().code() == KafkaError._PARTITION_EOF:
                        left.discard((record.topic(), record.partition()))
                    elif not record.error().retriable():
                        raise KafkaException(record.error())
        finally:
            consumer.close()

    def received(self, topic, count):
        """A topic's records, once there are at least `count`."""
        return until(lambda: len(records := self.read(topic)) >= count and records)


def wait(futures):
    return [future.result(PATIENCE) for future in futures.values()]
