"""Each of the guards against an old owner, without the others to hide its failure."""

import asyncio

import pytest

from broker.routing.delivery import Delivery
from broker.routing.records import Routed
from broker.transport.kafka.client import offsets
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.membership import Membership
from broker.transport.kafka.client.offsets import Committer
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.writer import Writer
from broker.transport.log import Partition, Position, Unavailable
from tests.kafka.fixtures import unique
from tests.transport.kafka.oddities import connected
from tests.transport.kafka.relay import values


async def test_a_past_generation_cannot_commit_even_with_a_fresh_producer(
    kafka, clients, topics, target
):
    source = Partition(target, 0)

    async def write(committer, value):
        writer = Writer(cluster, Admin(cluster, topics), committer, unique())
        await writer.start()
        routed = Routed(topics.dead_letters, {target: [Delivery(None, None, value, (), ())]})
        await writer.commit({source: routed}, {source: Position(len(value))})

    async def inputs():
        return {target: 1}

    async with connected(kafka, target, group=unique(), session_timeout=60) as cluster:
        membership = Membership(cluster, inputs)
        old, new = await membership.join(), await membership.join()
        await write(new.committer, b"new")
        with pytest.raises(Unavailable, match="the group has gone on without this replica"):
            await write(old.committer, b"stale")
        await write(new.committer, b"next")
        assert await offsets.committed(cluster, new.committer.group) == {source: Position(4)}
    assert values(clients.received(target, 2)) == [b"new", b"next"]


@pytest.mark.parametrize("taken_over", [False, True])
async def test_a_position_is_not_read_while_a_transaction_may_move_it(kafka, target, taken_over):
    source, group = Partition(target, 0), unique()
    async with connected(kafka, target) as cluster:
        await offsets.commit(cluster, Committer(group), {source: Position(1)})
        await (old := Producer(cluster, group)).start()
        await old.begin(group)
        await old.move(Committer(group), {source: Position(2)})
        reading = asyncio.create_task(offsets.committed(cluster, group, [source]))
        assert await offsets.committed(cluster, group, [source], settle=0.2) == {source: (1, "")}
        assert not reading.done()
        if taken_over:
            await Producer(cluster, group).start()
            with pytest.raises(Unavailable, match="taken over"):
                await old.commit()
        else:
            await old.commit()
        assert await reading == {source: Position(1 if taken_over else 2)}
