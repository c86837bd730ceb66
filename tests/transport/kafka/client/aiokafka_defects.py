"""The defects of aiokafka that docs/kafka.md lists, on a real broker.

These test aiokafka and not the transport, so pytest runs them only when it is given this file.
One that fails has been mended.
"""

import asyncio
import contextlib
import logging

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRebalanceListener, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, MessageSizeTooLargeError, UnknownTopicOrPartitionError

from tests.kafka.fixtures import unique
from tests.transport.kafka.oddities import (
    EAGER_COMPACTION,
    leave_an_empty_marker,
    send_latin1_header,
)
from tests.transport.kafka.relay import values
from tests.transport.kafka.secured import PASSWORD, USER


@pytest.fixture
def name(secured):
    """A topic, and the user's right to it and to the group and transactional id of that name."""
    secured.clients.create(name := unique(), max_message_bytes=1000)
    secured.grant("TOPIC", name, "READ", "WRITE")
    secured.grant("GROUP", name, "READ")
    secured.grant("TRANSACTIONAL_ID", name, "WRITE")
    return name


@pytest.fixture
def login(secured):
    return {
        "bootstrap_servers": secured.servers,
        "security_protocol": "SASL_PLAINTEXT",
        "sasl_plain_username": USER,
        "sasl_plain_password": PASSWORD,
    }


async def test_a_commit_succeeds_after_a_rejected_send(login, name):
    async with AIOKafkaProducer(transactional_id=name, **login) as producer:
        await producer.begin_transaction()
        sent = await producer.send(name, b"x" * 2000)
        await producer.commit_transaction()
    assert isinstance(sent.exception(), MessageSizeTooLargeError)


async def test_an_abort_after_an_authorisation_error_leaves_the_transaction_open(
    secured, login, name
):
    async with AIOKafkaProducer(transactional_id=name, **login) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(name, b"in the transaction")
        with pytest.raises(KafkaError):
            await producer.send_offsets_to_transaction({TopicPartition(name, 0): 1}, unique())
        await producer.abort_transaction()
    secured.clients.send(name, [b"behind it"])
    assert secured.clients.read(name) == []
    secured.clients.producer(transactional_id=name)
    assert values(secured.clients.received(name, 1)) == [b"behind it"]


async def test_an_error_fetching_an_offset_reads_as_no_offset(secured, login, name):
    partition = TopicPartition(name, 0)
    async with AIOKafkaConsumer(group_id=name, enable_auto_commit=False, **login) as consumer:
        consumer.assign([partition])
        await consumer.commit({partition: 7})
        assert await consumer.committed(partition) == 7
        secured.revoke("GROUP", name, "READ")
        assert await consumer.committed(partition) is None


async def test_a_deleted_topic_hangs_a_transaction_past_every_timeout(secured, login, name):
    async with AIOKafkaProducer(
        transactional_id=name, request_timeout_ms=1000, **login
    ) as producer:
        async with producer.transaction():
            await producer.send_and_wait(name, b"1")
        secured.clients.delete(name)
        await producer.begin_transaction()
        sent = await producer.send(name, b"2")
        committing = asyncio.ensure_future(producer.commit_transaction())
        done, _ = await asyncio.wait([sent, committing], timeout=3)
        secured.clients.create(name)  # The only way out.
        await asyncio.gather(sent, committing, return_exceptions=True)
    assert not done


async def test_an_empty_marker_stops_a_reader(kafka, clients):
    clients.create(topic := unique(), **EAGER_COMPACTION)
    await asyncio.to_thread(leave_an_empty_marker, clients, topic)
    async with reader(kafka, topic, isolation_level="read_committed") as consumer:
        with pytest.raises(KafkaError, match="Control batch did not contain any records"):
            await consumer.getone()


async def test_a_header_name_that_is_not_utf8_stops_a_reader(kafka, target):
    await send_latin1_header(kafka, target)
    async with reader(kafka, target) as consumer:
        with pytest.raises(UnicodeDecodeError):
            await consumer.getone()


async def test_one_who_does_not_own_a_partition_can_commit_its_offset(login, name):
    partition = TopicPartition(name, 0)
    async with (
        AIOKafkaConsumer(name, group_id=name, enable_auto_commit=False, **login) as owner,
        AIOKafkaProducer(transactional_id=name, **login) as stranger,
    ):
        assert owner.assignment() == {partition}
        async with stranger.transaction():
            await stranger.send_offsets_to_transaction({partition: 7}, name)
        async with asyncio.timeout(30):
            while await owner.committed(partition) != 7:
                await asyncio.sleep(0.05)


async def test_records_come_before_the_listener_ends_and_its_error_is_swallowed(
    kafka, clients, target
):
    clients.send(target, [b"1"])
    first_read = asyncio.Event()

    class Listener(ConsumerRebalanceListener):
        def on_partitions_revoked(self, revoked):
            pass

        async def on_partitions_assigned(self, assigned):
            await first_read.wait()
            raise RuntimeError("could not take the partitions over")

    async with asyncio.timeout(60), reader(kafka, group_id=unique()) as consumer:
        consumer.subscribe([target], listener=Listener())
        assert (await consumer.getone()).value == b"1"
        first_read.set()
        await asyncio.to_thread(clients.send, target, [b"2"])
        assert (await consumer.getone()).value == b"2"


async def test_a_batch_is_sent_whatever_the_request_size(kafka, clients, target):
    async with AIOKafkaProducer(bootstrap_servers=kafka, max_request_size=100) as producer:
        batch = producer.create_batch()
        batch.append(key=None, value=b"x" * 5000, timestamp=None)
        await (await producer.send_batch(batch, target, partition=0))
    assert len(clients.read(target)) == 1


async def test_a_missing_topic_takes_the_whole_timeout(login, name):
    async with AIOKafkaProducer(request_timeout_ms=1500, **login) as producer:
        sending = asyncio.ensure_future(producer.send(f"{name}.missing", b"1"))
        assert not (await asyncio.wait([sending], timeout=1))[0]
        with pytest.raises(UnknownTopicOrPartitionError):
            await sending


async def test_a_topic_that_cannot_be_created_raises_nothing(login):
    async with contextlib.AsyncExitStack() as stack:
        admin = AIOKafkaAdminClient(**login)
        stack.push_async_callback(admin.close)
        await admin.start()
        answer = await admin.create_topics([NewTopic(unique(), 1, 1)])
    assert answer.topic_errors[0][1] != 0


async def test_asking_about_a_topic_creates_it(kafka, clients):
    async with AIOKafkaProducer(bootstrap_servers=kafka) as producer:
        await producer.partitions_for(topic := unique())
    assert topic in clients.topics()


async def test_the_password_is_logged(login, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(logging.getLogger("aiokafka.conn"), "filters", [])
    async with AIOKafkaProducer(**login):
        assert PASSWORD in caplog.text


def reader(servers, *topics, **settings):
    return AIOKafkaConsumer(
        *topics, bootstrap_servers=servers, auto_offset_reset="earliest", **settings
    )
