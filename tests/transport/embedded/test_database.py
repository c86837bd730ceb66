import asyncio
import sqlite3
import time
import tracemalloc
from contextlib import closing

import pytest

from broker.routing.delivery import Delivery
from broker.routing.records import Routed
from broker.transport.embedded import EmbeddedLog, Retention
from broker.transport.embedded.database import Append, Database
from broker.transport.embedded.schema import LIVE
from broker.transport.log import Claim, Message, Position, Unavailable
from tests.service.sites import numbered, publish, records, route, until, values

KILOBYTE = [Message(b"x" * 960)]


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path)) as opened:
        yield opened


def offsets(database, topic):
    return [record.offset for record in database.read(topic, 0, 1000).records]


def rows(database, table):
    return database._writer.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


async def allow(log, pages):
    """Make the disk seem full after so many more pages."""
    execute = log.database._writer.execute
    (used,) = await log.writing(lambda: execute("PRAGMA page_count").fetchone())
    await log.writing(lambda: execute(f"PRAGMA max_page_count = {used + pages}").fetchone())


def test_size_keeps_the_newest_and_offsets_outlive_their_records(tmp_path):
    with closing(Database(tmp_path)) as database:
        for _ in range(10):
            database.write({"out": KILOBYTE}, {})
        database.trim(Retention(bytes=3000), lambda _: False)
        assert offsets(database, "out") == [7, 8, 9]
        time.sleep(0.01)
        database.trim(Retention(seconds=0.001), lambda _: False)
        assert offsets(database, "out") == []
    with closing(Database(tmp_path)) as database:
        assert database.write({"out": KILOBYTE}, {}) == {"out": 10}
        database.trim(Retention(bytes=1000), lambda _: False)
        assert offsets(database, "out") == [10]


def test_retention_spares_what_routing_or_a_job_has_yet_to_read(database):
    def kept():
        database.trim(Retention(seconds=0.001, bytes=1), lambda name: name == "in")
        return offsets(database, "in")

    for _ in range(3):
        database.write({"in": KILOBYTE * 2}, {})
    time.sleep(0.01)
    assert kept() == [0, 1, 2, 3, 4, 5]
    database.write({}, {(LIVE, "in"): Position(5), ("job", "in"): Position(2)})
    assert kept() == [2, 3, 4, 5]
    database.forget("job")
    assert kept() == [4, 5]


def test_a_full_disk_stores_nothing_of_a_write_and_the_next_one_works(database):
    (pages,) = database._writer.execute("PRAGMA page_count").fetchone()
    database._writer.execute(f"PRAGMA max_page_count = {pages + 5}")
    with pytest.raises(sqlite3.OperationalError, match="full"):
        database.write({"a": KILOBYTE, "b": KILOBYTE * 500}, {(LIVE, "in"): Position(1)})
    assert (database.topics, database.positions) == ({}, {})
    assert database.write({"a": KILOBYTE}, {}) == {"a": 0}


async def test_routing_outlives_a_full_disk(embedded, monkeypatch):
    monkeypatch.setattr("broker.transport.embedded.loop._RETRY_SECONDS", 0.02)
    log = embedded.log()
    service = await embedded.start(log)
    await service.subscriptions.put_all([embedded.subscription(id, topic=id) for id in "abc"])
    message = b"<m>%s</m>" % (b"x" * 200_000)

    await allow(log, 70)
    await publish(service, [message])
    assert "full" in await until(lambda: log.trouble() and service.trouble())
    with pytest.raises(Unavailable, match="full"):
        await publish(service, [message])
    await allow(log, 10_000)
    for id in "abc":
        assert await values(service, embedded.topic(id), 1) == [message]
    await until(lambda: service.trouble() is None)


async def test_a_full_disk_fails_readiness_with_no_backlog_until_there_is_room(
    embedded, monkeypatch
):
    monkeypatch.setattr("broker.transport.embedded.log._TRIM_SECONDS", 0.02)
    service = await embedded.start(log := embedded.log())
    await until(lambda: service.trouble() is None)
    await allow(log, 20)
    with pytest.raises(Unavailable, match="full"):
        await publish(service, [b"<m>%s</m>" % (b"x" * 200_000)])
    await route(service, [b"<fits/>"])
    await log._appender.probe()
    assert "full" in service.trouble()
    await allow(log, 10_000)
    await until(lambda: service.trouble() is None)


def test_a_value_is_stored_once_for_all_its_topics_and_goes_with_the_last(database, tmp_path):
    value, names = b"x" * (2 << 20), [f"t{n}" for n in range(600)]
    tracemalloc.start()
    database.write({name: [Message(value, name.encode())] for name in names}, {})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * len(value)
    assert sum(each.stat().st_size for each in tmp_path.iterdir()) < 2 * len(value)
    for name in names[1:]:
        database.delete_topic(name)
    while database.trim(Retention(), lambda _: False):
        pass
    (record,) = database.read("t0", 0, 10).records
    assert (record.key, record.value) == (b"t0", value)
    database.write({"t0": KILOBYTE}, {})
    database.trim(Retention(bytes=1000), lambda _: False)
    assert (offsets(database, "t0"), rows(database, "chunks"), rows(database, "shares")) == (
        [1],
        1,
        0,
    )


def test_a_page_is_bounded_by_the_size_of_its_shared_values(database):
    values = [Message(bytes([n]) * 100_000) for n in range(10)]
    database.write({"a": values, "b": values}, {})
    page = database.read("b", 2, 100, 250_000)
    assert [each.value for each in page.records] == [each.value for each in values[2:5]]


def test_a_deleted_topic_leaves_its_place_to_another_that_starts_empty(tmp_path):
    with closing(Database(tmp_path)) as database:
        database.write({"old": KILOBYTE * 3}, {})
        database.delete_topic("old")
    with closing(Database(tmp_path)) as database:
        assert database.write({"old": [Message(b"again")]}, {}) == {"old": 0}
        database.trim(Retention(), lambda _: False)
        assert database.write({"new": [Message(b"new")], "newer": []}, {}) == {"new": 0, "newer": 0}
    with closing(Database(tmp_path)) as database:
        found = {
            name: [each.value for each in database.read(name, 0, 10).records]
            for name in database.topics
        }
        assert found == {"old": [b"again"], "new": [b"new"], "newer": []}
        assert rows(database, "chunks") == 2
        assert sorted(each.base >> 40 for each in database.topics.values()) == [1, 2, 3]


def test_expired_keys_are_removed(database):
    now = int(time.time() * 1000)
    claims = [Claim(b"old", None, b"", now - 1), Claim(b"new", None, b"", now + 3_600_000)]
    database.append([Append("in", KILOBYTE, each) for each in claims], lambda _: True)
    database.trim(Retention(), lambda _: True)
    assert rows(database, "claims") == 1


async def test_what_routing_leaves_for_later_is_offered_again(embedded):
    class TwoAtATime:
        async def route(self, batches):
            (batch,) = batches
            some = [Delivery(each, None, each.value, [], []) for each in batch.records[:2]]
            left = len(batch.records) - len(some)
            return [Routed(embedded.topics.dead_letters, {embedded.out: some}, unrouted=left)]

        def committed(self, batch, routed):
            if not routed.unrouted:
                log.drain()

    async with embedded.opened() as log:
        await log.create_topics([embedded.out])
        await log.append(embedded.input, list(map(Message, numbered(range(5)))))
        await log.run(TwoAtATime())
        page = await log.read(embedded.out, {0: 0}, 10)
        assert [each.value for each in page.records] == numbered(range(5))
        assert list((await log.positions()).values()) == [Position(5)]


async def test_routing_does_not_bring_a_deleted_topic_back(embedded):
    service = await embedded.start(log := embedded.log())
    await service.subscriptions.create(embedded.subscription("s"))
    await log.delete_topic(embedded.out)
    await route(service, [b"<m/>"])
    assert await values(service, embedded.topics.dead_letters) == [b"<m/>"]
    assert embedded.out not in await log.topic_names()


async def test_retention_runs_by_itself_and_an_old_cursor_goes_on(embedded, monkeypatch):
    monkeypatch.setattr("broker.transport.embedded.log._TRIM_SECONDS", 0.02)
    log = EmbeddedLog(embedded.folder, embedded.topics, Retention(bytes=1))
    service = await embedded.start(log)
    await service.subscriptions.create(embedded.subscription("s"))
    for number in range(3):
        await route(service, numbered([number]))
    await until(lambda: log.database.topics[embedded.out].start == 2)
    assert [(await log.read(embedded.out, {0: at}, 10)).gap for at in (1, 2)] == [True, False]
    reading = await service.messages.read(embedded.out, after="0-0")
    assert [record.value for _, record in reading.items] == numbered([2])


async def test_publishers_at_once_each_learn_their_own_offset(embedded):
    service = await embedded.start()
    receipts = await asyncio.gather(*(publish(service, numbered([n, n])) for n in range(50)))
    stored = await records(service, embedded.input)
    for number, pair in enumerate(receipts):
        assert [stored[each.offset].value for each in pair] == numbered([number, number])


async def test_a_folder_serves_one_broker_at_a_time(embedded):
    first = await embedded.start()
    with pytest.raises(Unavailable, match="another broker is using"):
        await embedded.start()
    await route(first, [b"<m/>"])
    await first.stop()
    assert await values(await embedded.start(), embedded.input) == [b"<m/>"]


@pytest.mark.parametrize(
    ("statement", "reason"),
    [("PRAGMA user_version = 3", "upgrade"), ("PRAGMA application_id = 7", "another program")],
)
def test_a_file_that_is_not_ours_to_read_is_refused(tmp_path, statement, reason):
    Database(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / "log.sqlite")) as connection:
        connection.execute(statement)
    with pytest.raises(Unavailable, match=reason):
        Database(tmp_path)


@pytest.mark.parametrize("path", ["log", "log/log.sqlite"])
async def test_a_file_in_the_way_is_named_and_left_alone(embedded, path):
    obstacle = embedded.folder / path
    obstacle.parent.mkdir(exist_ok=True)
    obstacle.write_text("some notes\n" * 100)
    with pytest.raises(Unavailable, match="cannot be used"):
        await embedded.start()
    assert obstacle.read_text() == "some notes\n" * 100
