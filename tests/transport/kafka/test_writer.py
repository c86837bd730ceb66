"""Each of the guards against an old owner, without the others to hide its failure."""

import asyncio
import threading

import pytest

from broker.routing.delivery import Delivery
from broker.routing.records import Routed
from broker.transport.kafka.client import offsets
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.membership import Membership
from broker.transport.kafka.client.offsets import Commit, GroupMember
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.outbox import Outbox
from broker.transport.kafka.positions import Checkpoint
from broker.transport.kafka.writer import Writer
from broker.transport.log import Message, Partition, Unavailable
from tests.kafka.clients import PATIENCE
from tests.kafka.fixtures import unique
from tests.kafka.proxy import PRODUCE, Proxy
from tests.transport.kafka.oddities import connected
from tests.transport.kafka.relay import values


async def test_a_past_generation_cannot_commit_even_with_a_fresh_producer(
    kafka, clients, topics, target
):
    source = Partition(target, 0)

    async def write(member, value):
        await (producer := Producer(cluster, unique())).start()
        writer = Writer(cluster, Admin(cluster, topics), member, [producer])
        routed = Routed(topics.dead_letters, {target: [Delivery(None, None, value, (), ())]})
        await writer.commit({source: routed}, {source: Checkpoint(len(value))})

    async def inputs():
        return {target: 1}

    async with connected(kafka, target, group=unique(), session_timeout=60) as cluster:
        membership = Membership(cluster, inputs)
        old, new = await membership.join(), await membership.join()
        await write(new.member, b"new")
        with pytest.raises(Unavailable, match="the group has gone on without this replica"):
            await write(old.member, b"stale")
        await write(new.member, b"next")
        assert await offsets.committed(cluster, new.member.group) == {source: Commit(4)}
    assert values(clients.received(target, 2)) == [b"new", b"next"]


@pytest.mark.parametrize("taken_over", [False, True])
async def test_a_position_is_not_read_while_a_transaction_may_move_it(kafka, target, taken_over):
    source, group = Partition(target, 0), unique()
    async with connected(kafka, target) as cluster:
        await offsets.commit(cluster, GroupMember(group), {source: Commit(1)})
        await (old := Producer(cluster, group)).start()
        await old.send_offsets(GroupMember(group), {source: Commit(2)})
        reading = asyncio.create_task(offsets.committed(cluster, group, [source]))
        assert await offsets.recently_committed(cluster, group, [source], 0.2) == {
            source: Commit(1)
        }
        assert not reading.done()
        if taken_over:
            await Producer(cluster, group).start()
            with pytest.raises(Unavailable, match="taken over"):
                await old.commit()
        else:
            await old.commit()
        assert await reading == {source: Commit(1 if taken_over else 2)}


@pytest.mark.parametrize("version", [1, 2])
async def test_a_write_that_arrives_after_its_abort_is_never_committed(
    kafka, clients, topics, target, version, monkeypatch
):
    aborted, arrived, name = threading.Event(), threading.Event(), unique()

    def delay(key, frame):
        if key == PRODUCE and b"too late" in frame:
            aborted.wait(PATIENCE)
        return frame

    def note(key, frame):
        if key == PRODUCE and aborted.is_set():
            arrived.set()
        return frame

    async def write(cluster, producer, value):
        outbox = Outbox(cluster, Admin(cluster, topics), producer, strict=True)
        outbox.add(target, [Message(value)], 0)
        await outbox.write()

    if version == 1:
        monkeypatch.setattr(Cluster, "feature_level", lambda *_: asyncio.sleep(0, 1))
    with Proxy(kafka, on_request=delay, on_response=note) as proxy:
        async with connected(proxy.servers, target) as cluster:
            await (producer := Producer(cluster, name)).start()
            await write(cluster, producer, b"in time")
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(write(cluster, producer, b"too late"), 0.3)
            await producer.abort()
            await asyncio.sleep(0.1)
            aborted.set()
            await asyncio.to_thread(arrived.wait, 1)
            await (producer := Producer(cluster, name)).start()
            await write(cluster, producer, b"next")
            await producer.commit()
    assert values(clients.received(target, 1)) == [b"next"]
