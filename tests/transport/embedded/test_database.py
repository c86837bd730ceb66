import asyncio
import sqlite3
import time
from contextlib import closing

import pytest

from broker.transport.embedded import EmbeddedLog, Retention
from broker.transport.embedded.database import LIVE, Database
from broker.transport.log import Message, Position, Unavailable
from tests.service.sites import numbered, publish, records, route, until, values

KILOBYTE = [Message(b"x" * 988)]


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path)) as opened:
        yield opened


def offsets(database, topic):
    return [record.offset for record in database.read(topic, 0, 1000)]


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
    monkeypatch.setattr("broker.transport.embedded.log._RETRY_SECONDS", 0.02)
    log = embedded.log()
    service = await embedded.start(log)
    await service.subscriptions.put_all([embedded.subscription(id, topic=id) for id in "abc"])
    message = b"<m>%s</m>" % (b"x" * 200_000)

    async def allow(pages):
        execute = log.database._writer.execute
        (used,) = await log.writing(lambda: execute("PRAGMA page_count").fetchone())
        await log.writing(lambda: execute(f"PRAGMA max_page_count = {used + pages}").fetchone())

    await allow(70)
    await publish(service, [message])
    assert "full" in await until(lambda: log.trouble() and service.trouble())
    with pytest.raises(Unavailable, match="full"):
        await publish(service, [message])
    await allow(10_000)
    for id in "abc":
        assert await values(service, embedded.topic(id), 1) == [message]
    await until(lambda: service.trouble() is None)


async def test_retention_runs_by_itself_and_an_old_cursor_goes_on(embedded, monkeypatch):
    monkeypatch.setattr("broker.transport.embedded.log._TRIM_SECONDS", 0.02)
    log = EmbeddedLog(embedded.folder, embedded.topics, Retention(bytes=1))
    service = await embedded.start(log)
    await service.subscriptions.create(embedded.subscription("s"))
    for number in range(3):
        await route(service, numbered([number]))
    await until(lambda: log.database.topics[embedded.out].start == 2)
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
    [("PRAGMA user_version = 2", "upgrade"), ("PRAGMA application_id = 7", "another program")],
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
