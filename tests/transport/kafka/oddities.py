"""Puts into a topic what brokers accept or leave behind, and ordinary clients do not write."""

import asyncio
import contextlib

from aiokafka.record import MemoryRecords

from broker.transport.kafka import KafkaConfig
from broker.transport.kafka.client import protocol
from broker.transport.kafka.client.batches import pack
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.codes import Rejected
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.client.records import write_records
from broker.transport.log import Message, Partition
from tests.kafka.clients import until
from tests.kafka.fixtures import unique

EAGER_COMPACTION = {
    "cleanup_policy": "compact",
    "segment_ms": 100,
    "delete_retention_ms": 0,
    "min_cleanable_dirty_ratio": 0.0,
}


@contextlib.asynccontextmanager
async def connected(servers, topic, **settings):
    cluster = Cluster(KafkaConfig(servers=tuple(servers.split(",")), **settings))
    try:
        await cluster.locate([topic])
        yield cluster
    finally:
        await cluster.close()


async def send_latin1_header(servers, topic):
    """As a C program can: one record, whose header is named café in ISO-8859-1."""
    partition = Partition(topic, 0)
    records, count = write_records([Message(b"v", None, [("caf?", b"x")])], [0], 0)
    async with connected(servers, topic) as cluster:
        await (producer := Producer(cluster)).start()
        batch = pack(records.replace(b"caf?", b"caf\xe9"), count, producer.state(partition), "none")
        backoff = cluster.backoff()
        while code := (await producer.send({partition: (batch, count)}))[partition].error:
            await backoff.wait(Rejected("write", code))


def leave_an_empty_marker(clients, topic, value=b"filler"):
    """Abort a transaction in an EAGER_COMPACTION topic, and write until its marker is emptied."""
    producer = clients.producer(transactional_id=(name := unique()))
    producer.list_topics(topic)
    producer.begin_transaction()
    producer.produce(topic, b"aborted", b"aborted", 0)
    producer.flush()
    clients.producer(transactional_id=name)  # Aborts it, with a marker of a new epoch.

    def emptied():
        clients.send(topic, [value], key=b"filler", partition=0)
        return asyncio.run(_has_empty_marker(clients.servers, topic))

    until(emptied)


async def _has_empty_marker(servers, topic):
    partition, offset = Partition(topic, 0), 0
    async with connected(servers, topic) as cluster:
        while True:  # A fetch ends with its segment.
            answers = await cluster.ask_leaders(
                protocol.FETCH, {partition: (-1, offset, 1 << 24)}, 0, 1 << 24
            )
            batches = MemoryRecords(bytes(answers[partition].records or b""))
            if not batches.has_next():
                return False
            while batch := batches.next_batch():
                if batch.is_control_batch and not list(batch):
                    return True
                offset = batch.next_offset
