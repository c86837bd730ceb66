import asyncio
import itertools

import pytest

from broker.transport.log import JournalGap, TopicRefused
from tests.kafka.clients import until
from tests.kafka.fixtures import make_log
from tests.transport.kafka.oddities import EAGER_COMPACTION


@pytest.fixture
async def log(kafka, topics):
    yield (log := make_log(kafka, topics))
    await log.close()


async def entries(journal, start):
    return [entry async for chunk in journal.read(start) for entry in chunk]


async def test_a_retention_too_short_for_tombstones_is_refused(log, clients, topics):
    clients.create(topics.subscriptions, cleanup_policy="compact", delete_retention_ms=60_000)
    with pytest.raises(TopicRefused, match=r"set its delete\.retention\.ms to at least 600000"):
        await log.open()


async def test_a_reader_that_missed_a_tombstone_is_told_to_start_again(log, clients, topics):
    journal, topic, numbers = log.subscriptions, topics.subscriptions, itertools.count()
    await log.open()
    await journal.append([("kept", b"1"), ("revoked", b"2")])
    assert len(await entries(journal, 0)) == 2
    for name, value in EAGER_COMPACTION.items():
        clients.alter(topic, name.replace("_", "."), str(value))
    await journal.append([("revoked", None)])

    def forgotten():
        clients.send(topic, [b""], key=b"filler/%d" % next(numbers))
        return b"revoked" not in {record.key() for record in clients.read(topic)}

    await asyncio.to_thread(until, forgotten)
    for _ in range(2):
        with pytest.raises(JournalGap):
            await entries(journal, 2)
    found = await entries(journal, 0)
    assert [key for _, key, _ in found if "filler" not in key] == ["kept"]
    await journal.append([("new", b"3")])
    assert [key for _, key, _ in await entries(journal, found[-1][0] + 1)] == ["new"]


async def test_the_consumers_topic_is_made_by_its_first_write(log, clients, topics):
    await log.open()
    assert await entries(log.consumers, 0) == [] and topics.consumers not in clients.topics()
    await log.consumers.append([("a", b"1")])
    assert await entries(log.consumers, 0) == [(0, "a", b"1")]
    assert clients.settings(topics.consumers)["cleanup.policy"] == "compact"
