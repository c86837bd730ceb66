"""What the service relies on, of either log."""

import asyncio
import time

import pytest

from broker.routing.delivery import Delivery
from broker.routing.records import PlainRecord, Routed
from broker.transport.log import Extent, LogError, Message, Partition, Position, newest
from broker.transport.topics import Topics


async def test_records_come_back_as_they_were_stored(site):
    sent = [
        Message(b"\0\xff", b"", [("é", b""), ("é", None)]),
        Message(None, b"k"),
        Message(b""),
        Message(b"x" * 200_000),
    ]
    async with site.opened() as log:
        assert await log.append(site.input, sent) == [(0, offset) for offset in range(4)]
        assert await log.extents(site.input) == {0: Extent(0, 4)}
        assert await log.extents(site.topic("missing")) == {}
        page = await log.read(site.input, {0: 0}, 10)
        assert [(each.value, each.key, list(each.headers)) for each in page.records] == [
            (each.value, each.key, list(each.headers)) for each in sent
        ]
        page = await log.read(site.input, {0: 1}, 2)
        assert ([each.offset for each in page.records], page.offsets) == ([1, 2], {0: 3})


async def test_a_time_is_found(site):
    async with site.opened() as log:
        times = []
        for _ in range(4):
            times.append(int(time.time() * 1000))
            await log.append(site.input, [Message(b"a"), Message(b"b")])
            await asyncio.sleep(0.005)
        times.append(int(time.time() * 1000))
        starts = [(await log.extents(site.input, each))[0].start for each in times]
    assert starts == [0, 2, 4, 6, 8]


async def test_a_cursor_moves_with_its_deliveries_and_fences_the_one_before(site):
    partition, source = Partition(site.input, 0), PlainRecord(site.input, 0, 0, 0, None, b"", ())

    def routed(value):
        deliveries = {site.out: [Delivery(source, None, value, [], ["s"])]}
        return Routed(site.topics.dead_letters, deliveries, note=value.decode())

    async with site.opened() as log:
        await log.create_topics([site.out])
        async with log.cursor("job") as old:
            await old.commit(partition, 1, routed(b"first"))
            async with log.cursor("job") as new:
                assert new.positions == {partition: Position(1, "first")}
                with pytest.raises(LogError):
                    await old.commit(partition, 2, routed(b"stale"))
                await new.commit(partition, 2, routed(b"second"))
        assert await log.positions("job") == {partition: Position(2, "second")}
        assert await log.positions() == {}
        found, offsets = [], {0: 0}
        while len(found) < 2:
            records, offsets, *_ = await log.read(site.out, offsets, 10, wait=30)
            found += [each.value for each in records]
        assert found == [b"first", b"second"]


def test_the_newest_are_shared_among_partitions():
    extents = {0: Extent(0, 100), 1: Extent(5, 7), 2: Extent(50, 100)}
    assert newest(extents, 22) == {0: Extent(90, 100), 1: Extent(5, 7), 2: Extent(90, 100)}
    assert newest(extents, 1000) == extents


@pytest.mark.parametrize(
    "wrong",
    [
        {"inputs": ()},
        {"inputs": ("a b",)},
        {"inputs": ("xpush.dead-letters",)},
        {"input_pattern": "("},
        {"dead_letters": "xpush.subscriptions"},
    ],
)
def test_topics_that_cannot_work_are_refused(wrong):
    with pytest.raises(ValueError, match=r"topic|pattern"):
        Topics(**wrong)


def test_no_pattern_makes_an_internal_topic_an_input():
    topics = Topics(input_pattern=".*")
    internal = (topics.dead_letters, topics.subscriptions, topics.tallies, "__consumer_offsets")
    assert topics.is_input("anything")
    assert not any(map(topics.is_input, internal))
