import asyncio

import pytest
from confluent_kafka import TopicPartition

from broker.transport.kafka import counting, reader
from broker.transport.log import Message
from tests.kafka.clients import until, wait
from tests.kafka.fixtures import make_log, unique
from tests.transport.kafka.relay import numbered


@pytest.fixture
async def log(kafka, topics):
    await (log := make_log(kafka, topics)).open()
    yield log
    await log.close()


@pytest.fixture
def marked(clients):
    """A topic of two partitions with twelve records, among markers and aborted ones."""
    clients.create(topic := unique(), partitions=2)
    producer = clients.producer(transactional_id=topic)
    producer.list_topics(topic)
    for number in range(16):
        producer.begin_transaction()
        value = b"%d" % number if number < 12 else b"aborted"
        producer.produce(topic, value, partition=number % 3 % 2, timestamp=10**12 + number)
        producer.flush()
        producer.commit_transaction() if number < 12 else producer.abort_transaction()
    until(lambda: len(clients.read(topic)) == 12)
    return topic


async def test_the_last_records_and_their_count_leave_markers_out(log, marked, monkeypatch):
    for count in (0, 1, 2, 7, 12, 100):
        starts, found = await log.tail(marked, count), []
        assert await log.count(marked, starts) == min(count, 12)
        while (page := await log.read(marked, starts, 100)).records:
            starts, found = page.offsets, found + [record.value for record in page.records]
        assert found == numbered(12)[max(0, 12 - count) :]
    assert await log.count(marked, {}) == 12
    await log.append(marked, [Message(b"one more")])
    assert await log.count(marked, {}) == 13
    monkeypatch.setattr(counting, "_COUNT_BYTES", 0)
    assert await log.count(marked, {0: 1, 1: 1}) >= 11


async def test_a_page_says_that_retention_has_passed_its_start(log, clients, target):
    await log.append(target, list(map(Message, numbered(10, size=1000))))
    wait(clients.admin.delete_records([TopicPartition(target, 0, 7)]))
    assert (await log.read(target, {0: 6}, 10)).gap
    page = await log.read(target, {0: 7}, 10, max_bytes=1500)
    assert not page.gap and page.offsets == {0: 9}


async def test_many_waiting_readers_share_a_few_connections(log, clients, target, monkeypatch):
    monkeypatch.setattr(reader, "_LONG_POLLS", 2)
    clients.create(doomed := unique())
    reads = [asyncio.create_task(log.read(target, {0: 0}, 1, 60)) for _ in range(200)]
    await asyncio.to_thread(until, lambda: len(log._reader._waiters) == 198)
    deleted = asyncio.create_task(log.read(doomed, {0: 0}, 1, 600))
    assert len(log._cluster.pool._all) < 20
    await log.append(target, [Message(b"news")])
    assert {page.records[0].value for page in await asyncio.gather(*reads)} == {b"news"}
    await log.delete_topic(doomed)
    await log.delete_topic(doomed)
    assert not (await deleted).records and doomed not in await log.topic_names()
